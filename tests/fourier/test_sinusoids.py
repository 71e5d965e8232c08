"""Tones are planted in frames, and recovered from the bins around them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window, transform_size
from streamspec.model.axis import Axis
from streamspec.peaks import projection, sinusoids
from streamspec.peaks.sinusoids import SinusoidFitter
from tests.support import both_fields, compiled_or_not, noise

FRAMES = 701
SIZE = transform_size(FRAMES)


def window_of(gaps=False):
    values = np.ones(FRAMES)
    if gaps:
        values[200:260] = values[500:503] = 0
    return Window(values / np.linalg.norm(values), SIZE)


def planted(window, positions, amplitudes, real):
    """A real tone is a complex one plus its conjugate."""
    times = np.arange(FRAMES) - window.centre
    y = np.exp(2j * np.pi * np.outer(times, positions) / SIZE) @ amplitudes
    return 2 * y.real if real else y


def periodogram_of(window, y):
    real = not np.iscomplexobj(y)
    axis = Axis(1.0, (0.0 if real else -0.5, 0.5), real)
    return Periodogram(window.transform(y)[:, None], window, axis, np.zeros(y.shape[1]), frames=y)


def fitter_of(window, y, position, constant=False):
    periodogram = periodogram_of(window, y)
    bins = periodogram.around(position, 24)
    return SinusoidFitter(periodogram, bins, periodogram.rows[bins, 0], constant)


@both_fields
def test_frames_without_their_tones_are_their_noise(real):
    window, positions = window_of(), np.array([0.7, 100.25, 101.0, 383.4])
    amplitudes, rest = noise(0, 4, 3, real=False), noise(1, FRAMES, 3, real=real)
    y = rest + planted(window, positions, amplitudes, real)
    periodogram = periodogram_of(window, y.copy())
    assert_allclose(sinusoids.without(periodogram, positions, amplitudes), rest, atol=1e-10)
    assert np.array_equal(periodogram.frames, y)


@both_fields
@pytest.mark.parametrize("position", [1.3, 100.5, 57.123, SIZE / 2 - 0.8])
def test_the_transform_of_a_tone_is_that_of_its_frames(real, position):
    """Each image is within the kernel's reach. Beyond that, a taper must make it negligible."""
    window, amplitude = window_of(gaps=True), noise(0, 1, 2, real=False)
    periodogram = periodogram_of(window, planted(window, [position], amplitude, real))
    bins = periodogram.around(position, 40)
    ours = sinusoids.transform_of(periodogram, bins, position, amplitude[0])
    assert_allclose(ours, periodogram.rows[bins, 0], atol=1e-6 * np.sqrt(FRAMES))


@compiled_or_not(projection)
@both_fields
@pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])
@pytest.mark.parametrize(
    "positions",
    [[90.37], [90.1, 90.7], [88.9, 90.0, 91.2], [1.6]],
    ids=["one", "half-a-cell-apart", "three", "beside-its-image"],
)
def test_clean_tones_are_recovered_exactly(real, gaps, positions):
    window, positions = window_of(gaps), np.array(positions)
    amplitudes = noise(2, len(positions), 2, real=False)
    fitter = fitter_of(window, planted(window, positions, amplitudes, real), positions[0])
    found = fitter.fit(positions + np.array([-0.15, 0.1, 0.2])[: len(positions)]).positions
    assert_allclose(found, positions, atol=1e-5, rtol=0)
    assert_allclose(fitter.amplitudes(found), amplitudes, atol=1e-4)


def test_a_slow_tone_is_recovered_though_the_mean_took_part_of_it():
    window, amplitude = window_of(), np.array([[0.6 + 0.3j]])
    y = planted(window, [1.4], amplitude, real=True)
    fitter = fitter_of(window, y - y.mean(), 1.4, constant=True)
    found = fitter.fit(np.array([1.2])).positions
    assert_allclose(found, [1.4], atol=1e-5)
    assert_allclose(fitter.amplitudes(found), amplitude, atol=1e-4)


@compiled_or_not(projection)
def test_the_best_addition_is_where_a_tone_is_still_missing():
    window = window_of()
    y = planted(window, [90.0, 92.3], np.array([[10], [1j]]), real=True)
    fitter = fitter_of(window, y, 90)
    held = fitter.held([90.0])
    assert fitter.best_addition(held, (85.1, 95.0, 0.2)) == pytest.approx(92.3)
    assert np.isnan(fitter.best_addition(held, (89.8, 90.3, 0.1), closest=0.5))


@compiled_or_not(projection)
@both_fields
def test_the_best_addition_and_the_rest_are_those_of_plain_least_squares(real):
    window, trials = window_of(gaps=True), np.arange(0.8, 9, 0.37)
    periodogram = periodogram_of(window, noise(3, FRAMES, 2, real=real))
    bins = periodogram.around(4, 24)
    values = periodogram.rows[bins, 0]

    def rest(positions):
        frames = [planted(window, [p], np.array([[a]]), real) for p in positions for a in (1, 1j)]
        basis = window.transform(np.hstack(frames))[bins]
        stacked = (np.vstack([part.real, part.imag]) for part in (basis, values))
        return values - basis @ np.linalg.lstsq(*stacked)[0]

    fitter, direction = SinusoidFitter(periodogram, bins, values, False), np.array([0.6, 0.8j])
    held = fitter.held([2.2, 5.1])
    assert_allclose(held.rest.T, rest([2.2, 5.1]), atol=1e-6)
    assert_allclose(held.left(direction)[0], np.abs(rest([2.2, 5.1]) @ direction) ** 2, atol=1e-5)
    best = min(trials, key=lambda trial: np.linalg.norm(rest([2.2, 5.1, trial])))
    assert fitter.best_addition(held, (0.8, 9.0, 0.37)) == pytest.approx(best)


@compiled_or_not(projection)
@both_fields
@pytest.mark.parametrize("position", [0.7, 9.5, 19.2])
def test_the_transform_of_a_tone_runs_round_a_small_circle(real, position):
    window, amplitude = Window(np.ones(37) / np.sqrt(37), 40), np.array([0.3 - 0.8j])
    y = np.exp(2j * np.pi * position / 40 * (np.arange(37) - window.centre))[:, None] * amplitude
    periodogram = periodogram_of(window, 2 * y.real if real else y)
    bins = periodogram.around(position, 40)
    ours = sinusoids.transform_of(periodogram, bins, position, amplitude)
    assert_allclose(ours, periodogram.rows[bins % len(periodogram.rows), 0], atol=1e-6)


def test_in_noise_the_error_and_the_information_are_those_of_the_cramer_rao_bound():
    window, errors, information = window_of(), [], []
    clean = planted(window, [90.3], np.array([[0.5]]), real=False)
    for seed in range(200):
        fitter = fitter_of(window, clean + noise(seed, FRAMES, 1, real=False), 90)
        fit = fitter.fit(np.array([90.0]))
        errors.append(fit.positions[0] - 90.3)
        information.append(fit.information[0, 0])
    bound = np.sqrt(6 / (0.5**2 * FRAMES**3)) * SIZE / (2 * np.pi)
    # The scatter of 200 values is known to 5 %.
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(bound, rel=0.2)
    assert (2 * np.mean(information)) ** -0.5 == pytest.approx(bound, rel=0.05)
