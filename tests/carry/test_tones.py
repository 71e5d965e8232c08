"""Tones that are fitted again in blocks, against plain least squares on every frame."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from streamspec.carry import tones as module
from streamspec.carry.tones import Tones, frequency_variance
from streamspec.fourier.window import Window, transform_size
from tests.support import both_fields, compiled_or_not, noise

FRAMES, FIRST, CELL = 3000, 10**9, 2 * np.pi / 3000
ANGLES = np.array([0.4, 1.3, 1.3 + 0.7 * CELL, 2.9])
AMPLITUDES = np.array([[1, 2j], [3, 1], [-2j, 2], [0.5, 0.5]])


def window_of(frames):
    values = np.hanning(frames) ** 0.5 * np.exp(np.arange(frames) / frames)
    return Window(values / np.linalg.norm(values), transform_size(frames))


def made(angles, amplitudes, times, real):
    waves = np.exp(1j * np.outer(times, angles)) @ amplitudes
    return 2 * waves.real if real else waves


def plainly(y, window, real):
    times, weights = np.arange(FRAMES) - window.centre, window.values[:, None] * np.isfinite(y)

    def errors(x):
        amplitudes = x[4:].view(complex).reshape(4, 2)
        left = weights * (np.nan_to_num(y) - made(ANGLES + CELL * x[:4], amplitudes, times, real))
        return left.astype(complex).view(float).ravel()

    x = least_squares(errors, np.append(np.zeros(4), AMPLITUDES.view(float))).x
    return ANGLES + CELL * x[:4], x[4:].view(complex).reshape(4, 2)


@compiled_or_not(module)
@both_fields
@pytest.mark.parametrize("holes", [False, True])
def test_they_end_at_the_least_squares(real, holes):
    window, scales, mean = window_of(FRAMES), np.array([1e-6, 1e3]), np.array([1e4, -7.0])
    y = made(ANGLES, AMPLITUDES, np.arange(FRAMES) - window.centre, real)
    y += 0.3 * noise(0, FRAMES, 2, real=real)
    y[100 : 110 * holes] = np.nan
    angles, amplitudes = plainly(y, window, real)

    off, earlier = ANGLES + CELL * np.array([0.05, 0.01, -0.01, -0.05]), 40
    start = 0.9 * AMPLITUDES * np.exp(-1j * off * earlier)[:, None]
    tones = Tones(off, start, FIRST + window.centre - earlier, np.tile(np.eye(2), (4, 1, 1)))
    found, rest = tones.refitted((y + mean) * scales, FIRST, window, scales, mean)
    assert_allclose((found.angles - angles) / CELL, 0, atol=2e-3)
    assert_allclose(found.amplitudes, amplitudes, atol=0.02)
    assert np.nanstd(rest / scales, axis=0) == pytest.approx([0.3, 0.3], rel=0.05)


def test_a_crowd_that_cancels_counts_for_what_the_frames_hold():
    window, angles = window_of(FRAMES), np.array([1, 1 + 0.3 * CELL, 2])
    tones = Tones(angles, np.array([[1], [-1], [1]], complex), 0, np.ones((3, 1, 1)))
    pair = made(angles[:2], tones.amplitudes[:2], np.arange(FRAMES) - window.centre, False)
    held = window.values**2 @ np.abs(pair[:, 0]) ** 2
    assert tones.shares(window) == pytest.approx([held / 2, held / 2, 1], rel=0.01)


def test_a_frequency_s_variance_falls_as_the_cube_of_the_frames():
    ratio = frequency_variance(window_of(1000)) / frequency_variance(window_of(2000))
    assert ratio == pytest.approx(8, rel=0.02)
