"""The line search's arithmetic, against plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy import linalg, optimize

from streamspec.fourier.periodogram import FLOOR, Periodogram, measured_redundancy, products
from streamspec.fourier.window import Window
from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array
from streamspec.peaks import contrast, resonance, scoring
from streamspec.peaks.found import FoundLines
from streamspec.peaks.line import Line, Source, skirts
from streamspec.peaks.remainder import Remainder
from streamspec.peaks.resonance import Resonance
from streamspec.peaks.search import LineSearch
from streamspec.peaks.series import Series
from streamspec.peaks.steering import Steering


def _noise(*shape: int) -> Array:
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def _periodogram(frames: Array) -> Periodogram:
    window = Window(np.full(len(frames), len(frames) ** -0.5), len(frames))
    rows, mean = window.transform(frames)[:, None], np.zeros(frames.shape[1], complex)
    return Periodogram(rows, window, Axis(1.0, (-0.5, 0.5), False), mean, frames=frames)


def _mode(centre: float, width: float, pattern: Array) -> Line:
    filter = pattern.conj() / np.linalg.norm(pattern)
    fit = Resonance(centre, width, 30.0, 1.0, 0.01)
    source = Source(fit, filter, filter.conj(), (centre - width, centre + width))
    return Line(centre, width, 0, 0, pattern, None, source)


def test_the_levelled_exponential() -> None:
    for t in np.linspace(-15, 15, 61):
        assert scoring.sloped(t, 12.0) == pytest.approx(np.exp(np.clip(t, -12, 12)), rel=1e-6)


@pytest.mark.parametrize("count", [1, 2, 7, 12])
def test_a_median_with_ties(count: int) -> None:
    values = np.random.default_rng(count).integers(1, 5, 20).astype(float)
    assert contrast.median(values, 3, count) == np.median(values[3 : 3 + count])


@pytest.mark.parametrize("scale", [1e-40, 1.0, 1e30])
def test_a_fit_is_at_the_least_of_whittles_cost(scale: float) -> None:
    x, worth = np.arange(200) + 0.5, 50.0
    truth = Resonance(90.0, 6.0, 40 * scale, scale, 0.0, 0.004)
    power = truth.total(x) * np.random.default_rng(1).gamma(worth, 1 / worth, len(x))
    start = Resonance(93.0, 10.0)
    fit, _ = resonance.fitted(start, x, power, np.zeros(len(x)), worth, (0, 200), 1e-9)

    def cost(p: Array) -> float:
        model = p[2] / (1 + ((x - p[0]) / p[1]) ** 2) + p[3] * np.exp(p[4] * (x - p[0]) / 100)
        return float(np.sum(np.log(model) + power / scale / model))

    best = optimize.minimize(cost, np.array([90, 6, 40, 1, 0.4]), method="Nelder-Mead", tol=1e-7).x
    assert abs(fit.centre - best[0]) < 0.1 * fit.centre_error
    assert abs(fit.width - best[1]) < 0.1 * fit.width_error
    assert fit.height / scale == pytest.approx(best[2], rel=0.01)


def test_a_joint_fit_recovers_two_resonances() -> None:
    curves = np.zeros((scoring.CURVES, 150))
    curves[scoring.X] = x = np.arange(150) + 0.5
    first, second = Resonance(60.0, 5.0, 30.0, 1.0), Resonance(75.0, 8.0, 20.0, 1.0)
    curves[scoring.POWER] = first.total(x) + second.line(x)
    starts = [Resonance(62.0, 7.0, 20.0, 2.0), Resonance(73.0, 7.0, 20.0, 2.0)]
    fits = resonance.fitted_jointly(starts, curves, 100.0)
    np.testing.assert_allclose([fit[:4] for fit in fits], [first[:4], second[:4]], rtol=0.01)


def test_curves_run_on_round_the_circle() -> None:
    periodogram, filter = _periodogram(_noise(256, 3)), _noise(3)
    others = [_mode(5.0, 3.0, _noise(2, 3)[1]), _mode(-9.0, 2.0, _noise(3, 3)[2])]
    curves = Series(periodogram, periodogram.rows, others).curves(filter, -20, 16, 3)
    power = np.abs(periodogram.rows[np.arange(-20, 28), 0] @ filter) ** 2
    x = -18.5 + 3 * np.arange(16)
    expected = x, power.reshape(16, 3).mean(axis=1), skirts(others, x, filter), skirts(others, x)
    np.testing.assert_allclose(curves[:4], expected)


@pytest.mark.parametrize("channels", [3, 9])
def test_the_pattern_is_a_regression_and_the_filter_an_eigenvector(channels: int) -> None:
    rows, filter, curves = _noise(60, 1, channels), _noise(channels), np.ones((scoring.CURVES, 30))
    curves[scoring.LINE] = 20 / (1 + (np.arange(30) - 15.0) ** 2) * (np.arange(30) > 0)
    curves[scoring.MODEL] += curves[scoring.LINE]
    model, line = (np.repeat(curves[row], 2) for row in (scoring.MODEL, scoring.LINE))
    rows += (5 * np.sqrt(line) * _noise(2, 60)[1])[:, None, None]
    steering, y = Steering(rows, filter, 0, 2, curves), rows[:, 0]
    root = np.sqrt(line / model)[:, None]
    regression = np.linalg.lstsq(root * (y @ filter)[:, None], root * y)[0][0]
    np.testing.assert_allclose(steering.pattern, regression)
    plain, scaled = y.conj().T @ y, y.conj().T / model @ y
    steered = steering.steered(np.eye(channels))
    ratio = np.vdot(steered, scaled @ steered).real / np.vdot(steered, plain @ steered).real
    assert ratio == pytest.approx(
        linalg.eigvalsh(scaled, plain)[0], rel=0.05 * (channels > 6) + 1e-9
    )


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("cell", [1, 4])
def test_candidates_are_the_local_maxima_that_pass(real: bool, cell: int) -> None:
    cells = np.random.default_rng(2).gamma(cell, 1 / cell, 500)
    cells[[0, 100, 101, 300, 400]] = 900, 400, 300, 200, 800
    found = contrast.candidates(cells[None], cell, 500 * cell, [1.0], real)
    assert {c.start + c.cells // 2 * (cells[c.start] < 100) for c in found} == (
        {100, 300, 400} if real else {0, 100, 300, 400}
    )
    for candidate in found:
        place = contrast.Place(candidate.start * cell, candidate.cells, cell, 500 * cell, 1, real)
        span = cells.take(place.span[0] // cell + np.arange(place.span[1]), mode="wrap")
        assert place.passes(place.levels(span), 1.0)


def test_a_measured_worth_passes_as_any_other() -> None:
    place = contrast.Place(4000, 2, 8, 10_000, 1, True)
    for worth in np.geomspace(0.01, 1, 40):
        for height in np.geomspace(3, 200, 30):
            levels = height, 1.0, 0.9
            assert place.passes_measured(levels, worth) == place.passes(levels, worth)


def test_coarse_views_follow_changes_to_the_bins() -> None:
    remainder = Remainder(_periodogram(_noise(1024, 2)))
    for cell, centre in ((1, 500.0), (4, 3.0), (16, 1020.0)):
        remainder.views(cell)
        source = _mode(centre, 4.0, _noise(2)).source
        assert source
        remainder.flatten(int(centre) - 30, 60, source)
        remainder.subtract(centre + 0.3, _noise(2))
        power = np.abs(remainder.flattened[:, 0].T) ** 2 + FLOOR
        means = power.reshape(2, -1, cell).mean(axis=2)
        np.testing.assert_allclose(remainder.views(cell)[:2], means)
    np.testing.assert_allclose(remainder.views(16)[2], np.sqrt(means.prod(axis=0)))


@pytest.mark.parametrize("most", [1, 4, 64])
def test_the_nearest_lines_round_the_circle(most: int) -> None:
    found, random = FoundLines(_periodogram(_noise(256, 1))), np.random.default_rng(3)
    for position in random.uniform(-20, 270, 30):
        found.add(Line(position, 0, 0, 0, np.ones(1)))
    for position, reach in random.uniform((-10, 0), (266, 200), (50, 2)):
        apart = {line: abs((line.position - position + 128) % 256 - 128) for line in found}
        expected = [line for line in sorted(apart, key=apart.__getitem__) if apart[line] < reach]
        assert found.near(position, reach, most) == expected[:most]


def test_products_and_redundancy() -> None:
    rows = _noise(50, 2, 3)
    runs = rows[:48].reshape(12, 8, 3)
    expected = np.einsum("kic,kid->kcd", runs, runs.conj()) / 4 + FLOOR * np.eye(3)
    np.testing.assert_allclose(products(rows, 4), expected)
    values = np.convolve(_noise(520), np.ones(9), "valid")
    phases, lags = values / np.abs(values), np.arange(1, 65)
    sums = np.abs([np.vdot(phases[:-lag], phases[lag:]) for lag in lags])
    excess = np.sum((sums**2 - (512 - lags)) / (512 - lags) ** 2) * (4 / np.pi) ** 2
    assert measured_redundancy(values[:, None]) == pytest.approx(1 + 2 * excess, rel=1e-5)


def test_a_search_takes_a_step_for_each_fit() -> None:
    tones = np.exp(1j * np.outer(np.arange(2048), [0.5, 1.5, 2.5])).sum(axis=1, keepdims=True)
    search = LineSearch(_periodogram(tones + _noise(2048, 1)), remove_mean=False)
    steps = search.steps()
    assert not search.lines
    assert next(steps) == len(search.lines) == 1
    assert sum(steps) >= 5
    assert len(search.lines) == 3
    assert np.mean(np.abs(search.rest.rows) ** 2) == pytest.approx(2, rel=0.1)
