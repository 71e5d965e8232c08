"""A record of only a few cycles, whose lines are too crowded to stand over anything.

It shows by repeating itself. The period is where it differs least from itself shifted, and is then
refined by least squares on all the harmonics together.
"""

import numpy as np

from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.linalg import Array
from streamspec.peaks.contrast import beyond_chance
from streamspec.peaks.line import Line

_FEWEST, _MOST = 1.7, 5.0  # cycles; past that, harmonics have room between them
_POINTS = 128  # to which the frames are averaged, to look for a period
_ALIKE = 0.15  # the power of the difference from one period to the next, over that of both
_HARMONICS, _FITTED_FRAMES = 48, 2**12
_STANDS = 100.0  # the fundamental's power, over what is left at the slowest frequencies


def few_cycles(periodogram: Periodogram) -> list[Line]:
    """The harmonics that stand over the noise, or none if the frames do not repeat so slowly."""
    frames, window = periodogram.frames, periodogram.window
    if frames is None or not periodogram.real or window.has_gaps or len(frames) < 32:
        return []
    slow = np.abs(periodogram.rows[: int(2 * _MOST * window.size / len(frames)), 0]) ** 2
    is_slow = 2 * slow.sum(axis=0) / window.size > 0.5  # the channels have unit variance
    if not is_slow.any() or not (cycles := _cycles(frames[:, is_slow])):
        return []
    merged = -(-len(frames) // _FITTED_FRAMES)
    means = frames[: len(frames) // merged * merged].reshape(-1, merged, frames.shape[1]).mean(1)
    times = merged * np.arange(len(means)) + (merged - 1) / 2 - window.centre
    orders = np.arange(1, min(_HARMONICS, int(len(means) / (2.2 * cycles))) + 1)

    def fitted(angle: float, series: Array) -> tuple[Array, Array]:
        phases = np.outer(times, angle * orders)
        basis = np.column_stack([np.cos(phases), -np.sin(phases), np.ones(len(times))])
        weights = np.linalg.solve(basis.T @ basis, basis.T @ series)
        return weights, series - basis @ weights

    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    first = 2 * np.pi * cycles / len(frames)
    angle = minimize_scalar(
        lambda angle: np.sum(fitted(angle, means[:, is_slow])[1] ** 2),
        bounds=(0.97 * first, 1.03 * first),
        options={"xatol": 1e-9 * first},
    ).x
    weights, left = fitted(angle, means)
    amplitudes = (weights[: len(orders)] + 1j * weights[len(orders) : -1]) / 2
    powers = np.abs(np.fft.rfft(left, axis=0) / len(left)) ** 2 + FLOOR / len(left)
    # The harmonics take about 1 / cycles of the noise with them.
    powers /= 1 - 1 / cycles
    if np.max(np.abs(amplitudes[0]) ** 2 / powers[1 : int(2 * _MOST)].mean(axis=0)) < _STANDS:
        return []
    bins = np.clip(np.rint(cycles * orders)[:, None] + np.arange(-8, 9), 1, len(powers) - 1)
    noise = powers[bins.astype(int)].mean(axis=1)
    heights = np.abs(amplitudes) ** 2 / noise
    information = 2 * np.sum(orders[:, None] ** 2 * heights) * np.var(times) * (1 - 1 / cycles)
    scale = window.size / (2 * np.pi)
    error = scale / np.sqrt(information)
    is_line = heights.max(axis=1) > 2 * beyond_chance(1, heights.size)
    amplitudes /= np.sinc(merged * angle * orders / (2 * np.pi))[:, None]
    amplitudes *= np.sinc(angle * orders / (2 * np.pi))[:, None]
    return [
        Line(k * angle * scale, 0.0, k * error, k * error, amplitude, amplitude, is_finished=True)
        for k, amplitude in zip(orders[is_line].tolist(), amplitudes[is_line], strict=True)
    ]


def _cycles(frames: Array) -> float:
    """Roughly how many the frames hold, or 0 (after de Cheveigné and Kawahara)."""
    merged = max(1, len(frames) // _POINTS)
    means = frames[: len(frames) // merged * merged].reshape(-1, merged, frames.shape[1]).mean(1)
    lags = np.arange(int(len(means) / (_MOST + 0.5)), int(len(means) / _FEWEST) + 2)
    unlike = np.array(
        [
            np.sum((means[lag:] - means[:-lag]) ** 2)
            / (len(means) - lag)
            / np.sum(means[lag:].var(axis=0) + means[:-lag].var(axis=0) + FLOOR)
            for lag in lags
        ]
    )
    is_dip = (unlike[1:-1] < np.minimum(unlike[:-2], _ALIKE)) & (unlike[1:-1] <= unlike[2:])
    if not is_dip.any():
        return 0.0
    k = 1 + int(is_dip.argmax())
    low, middle, high = unlike[k - 1 : k + 2]
    return float(len(frames) / merged / (lags[k] + (low - high) / (2 * (low - 2 * middle + high))))
