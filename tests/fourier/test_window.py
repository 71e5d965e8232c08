"""The transform and the tone kernel, against plain sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.fourier import window as module
from streamspec.fourier.window import KERNEL_REACH, KERNEL_STEPS, Window, ramp, transform_size
from tests.support import both_fields, compiled_or_not, noise

lengths = pytest.mark.parametrize("frames", [7, 64, 101, 640, 999])
with_gaps = pytest.mark.parametrize("gaps", [False, True], ids=["whole", "gaps"])


def lopsided(frames, gaps):
    values = np.hanning(frames + 2)[1:-1] * np.exp(2 * np.arange(frames) / frames)
    if gaps:
        values[frames // 3 : frames // 2] = values[-2] = 0
    return Window(values / np.linalg.norm(values), transform_size(frames))


def plain_sum(window, positions, y):
    times = np.arange(len(y)) - window.centre
    return np.exp(-2j * np.pi * np.outer(positions, times) / window.size) * window.values @ y


@compiled_or_not(module)
@both_fields
@lengths
@with_gaps
def test_the_transform_is_a_plain_sum_at_the_half_bins(real, frames, gaps):
    window, y = lopsided(frames, gaps), noise(0, frames, 3, real=real)
    positions = np.arange(window.size // 2 if real else window.size) + 0.5
    assert_allclose(window.transform(y), plain_sum(window, positions, y), atol=1e-11)


@both_fields
@lengths
def test_the_bins_hold_the_weighted_power_of_the_frames(real, frames):
    window, y = lopsided(frames, gaps=True), noise(1, frames, 2, real=real)
    powers = np.mean(np.abs(window.transform(y)) ** 2, axis=0)
    assert_allclose(powers, window.values**2 @ np.abs(y) ** 2, rtol=1e-12)


@lengths
@with_gaps
def test_the_kernel_is_the_transform_of_a_unit_tone(frames, gaps):
    window = lopsided(frames, gaps)
    entries = np.arange(0, len(window.tone), 7)
    truth = plain_sum(window, entries / KERNEL_STEPS - KERNEL_REACH - 1, np.ones(frames))
    assert_allclose(window.tone[entries], truth, atol=1e-8 * window.values.sum(), rtol=0)


@with_gaps
def test_the_leakage_shares_out_all_of_a_tone(gaps):
    assert lopsided(101, gaps).leakage.sum() == pytest.approx(1)


def test_a_hann_window_has_its_textbook_widths():
    values = np.sin(np.pi * (np.arange(256) + 0.5) / 256) ** 2
    window = Window(values / np.linalg.norm(values), 256)
    assert (window.resolution, window.redundancy) == pytest.approx((3 / 2, 35 / 18))


@pytest.mark.parametrize("frames", [1, 8, 33])
def test_the_squares_of_a_ramp_and_its_mirror_image_add_to_one(frames):
    assert_allclose(ramp(frames) ** 2 + ramp(frames)[::-1] ** 2, 1)


def test_the_size_is_the_least_that_halves_down_to_under_eight():
    sizes = sorted(k * 2**n for k in (4, 5, 6, 7) for n in range(2, 12))
    for frames in range(16, 3000):
        assert transform_size(frames) == next(size for size in sizes if size >= frames)
