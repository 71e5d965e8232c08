"""What is done for all the peaks at once agrees with plain calculations, one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Peak
from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window
from streamspec.model.axis import Axis
from streamspec.model.peak import peak_of
from streamspec.peaks import line, tracking, wander
from streamspec.peaks.line import Line, as_peaks
from streamspec.spectrum import families
from tests.support import both_fields, compiled_or_not, noise


def periodogram_of(y, fs):
    real, window = not np.iscomplexobj(y), Window(np.ones(len(y)) / np.sqrt(len(y)), len(y))
    axis = Axis(fs, (0.0 if real else -fs / 2, 0.4 * fs), real)
    return Periodogram(window.transform(y)[:, None], window, axis, np.zeros(y.shape[1]), frames=y)


@compiled_or_not(line)
@both_fields
def test_lines_far_over_the_noise_become_the_peaks_of_their_mixed_shapes(real):
    periodogram, mixing = periodogram_of(noise(0, 256, 2, real=real), 512.0), noise(1, 3, 2)
    shapes = 50 * noise(2, 4, 2, real=False)
    places = [(90.5, 3.0), (1.2, 0.0), (120.0, 0.1), (40.0, 70.0)]  # the third is out of the band
    lines = [Line(*place, 0.1, 0.2, shape) for place, shape in zip(places, shapes, strict=True)]
    for ours, k in zip(as_peaks(lines, periodogram, mixing), [1, 3, 0], strict=True):
        shape = mixing @ shapes[k]
        power = (1 + real) * np.linalg.norm(shape) ** 2
        plain = peak_of(2 * places[k][0], 2 * places[k][1], power, shape, 0.2, 0.4)
        for key in ("frequency", "damping", "power", "shape", "frequency_error", "damping_error"):
            assert_allclose(getattr(ours, key), getattr(plain, key), atol=1e-12)


def test_noise_in_a_channel_of_large_units_stays_out_of_a_shape():
    periodogram = periodogram_of(noise(0, 256, 2), 1.0)
    tone = Line(50.0, 0.0, 0.1, 0.1, np.array([1.0, 0.03j]))
    assert abs(as_peaks([tone], periodogram, np.diag([1.0, 1e4]))[0].shape[0]) > 0.999


def plain_extent(side, least):
    side = side[: np.argmax(side < least)]
    for k in range(len(side)):
        if 10 * side[k] < min(side[: k + 1].max(), side[k:].max()):
            return np.argmin(side[: k + np.argmax(side[k:]) + 1])
    return len(side)


@compiled_or_not(wander)
@pytest.mark.parametrize("bridge", [1, 4, 7])
def test_a_band_ends_where_it_is_low_or_in_the_valley_before_another_line(bridge):
    for seed in range(100):
        power, at = np.exp(noise(seed, 80).cumsum()), seed % 80
        smooth, floor = np.convolve(power, np.ones(bridge) / bridge, "same"), power.min()
        least = max(3 * floor, 1e-3 * smooth[at])
        for side in (-1, 1):
            expected = plain_extent(smooth[at::side], least)
            assert wander._extent(power, at, side, bridge, floor) == expected


def test_sorted_ranges_give_the_pairs_that_trying_them_all_gives():
    random = np.random.default_rng(0)
    new, old = (
        [
            Peak(float(f), random.choice([0, 0.05]), 1.0, np.ones(1), error)
            for f, error in zip(
                random.integers(-50, 50, 90), random.choice([0, 0.25, np.nan], 90), strict=True
            )
        ]
        for _ in range(2)
    )
    reach = {p: 4 * p.frequency_error + p.damping * abs(p.frequency) for p in new + old}
    expected = [
        (i, j)
        for i, a in enumerate(new)
        for j, b in enumerate(old)
        if abs(a.frequency - b.frequency) <= 1 / 0.77 + reach[a] + reach[b]
    ]
    assert sorted(zip(*tracking._pairs(new, old, 0.77)[:2], strict=True)) == expected


@compiled_or_not(families)
def test_a_long_comb_is_found_among_many_peaks():
    others = np.random.default_rng(0).uniform(0, 1000, 100)
    comb = [Peak(17.3 * k, 0.0, 1 / k, np.ones(1), 1e-3, kind="tone") for k in range(1, 50)]
    peaks = comb + [Peak(f, 0.0, 1e-3, np.ones(1), 1e-3, kind="tone") for f in others]
    first = families.families_of(peaks, (0, 1000))[0]
    assert first.spacing == pytest.approx(17.3, abs=1e-3)
    assert set(comb) <= set(first.peaks)
