"""Whether a line is really two, closer than the record's Fourier resolution or near it.

To a predictor, two such tones look much like one wide line, so the regression gains little from
parting them. Fitting sinusoids to the Fourier transform around the line tells the cases apart:
two tones leave only noise, while a resonance or a wandering line leaves more of itself.
"""

import numpy as np
from scipy import fft
from scipy.special import fdtri

from streamspec.numerics.linalg import Array, adjoint

# In Fourier cells of the record.
_WINDOW, _INNER, _REACH, _CLOSEST = 28, 8, 4, 0.4
_STEPS = 16  # trial frequencies a cell
_FALSE_PAIR, _POOR_FIT = 1e-4, 0.002
_CURVED = 1.2  # the background itself may be this much higher in the middle
_MISFIT = 4e-3  # the share of a tone's power that the grid of trial frequencies may miss


class Doublets:
    def __init__(self, frames: Array, weights: Array) -> None:
        length = len(frames)
        ramp = np.minimum(np.arange(length) + 0.5, np.arange(length)[::-1] + 0.5) / length
        taper = np.sqrt(weights) * np.sin(np.pi / 2 * np.minimum(ramp / 0.05, 1)) ** 2
        self._real = not np.iscomplexobj(frames)
        self._cell = 2 * np.pi / length
        # So near a line, sums over short blocks stand in for sums over frames.
        starts = np.arange(0, length, max(1, length // 512))
        times = (starts + np.append(starts[1:], length) - 1) / 2
        self._cells = np.arange(-_WINDOW, _WINDOW + 1)
        self._trials = np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS
        self._spectrum = fft.fft(taper[:, None] * np.nan_to_num(frames), axis=0)
        analysis, tones = (
            np.exp(1j * self._cell * np.outer(times, k)) for k in (self._cells, self._trials)
        )
        self._atoms = adjoint(analysis) @ (np.add.reduceat(taper, starts)[:, None] * tones)

    def near(self, angle: float) -> tuple[float, float] | None:
        """The angles of two tones around this one, if two explain it and one does not."""
        centre = round(angle / self._cell)
        cells = centre + self._cells
        length = len(self._spectrum)
        usable = (
            (cells > 1) & (cells < length / 2 - 1)
            if self._real
            else np.abs(self._cells) < length / 2
        )
        if usable.sum() < _WINDOW or not usable[_WINDOW - 2 : _WINDOW + 3].all():
            return None
        offsets, Y = self._cells[usable], self._spectrum[cells[usable] % length]
        atoms = self._atoms[usable] / np.linalg.norm(self._atoms[usable], axis=0)
        Y = Y / np.maximum(np.median(np.abs(Y), axis=0), 1e-150)

        # The power that each trial frequency explains, and each pair of them.
        seen, overlap = adjoint(atoms) @ Y, adjoint(atoms) @ atoms
        products = seen @ adjoint(seen)
        single = products.diagonal().real
        apart = self._trials - self._trials[:, None] >= _CLOSEST
        pair = single + single[:, None] - 2 * (overlap.conj() * products).real
        pair = np.where(apart, pair / np.where(apart, 1 - np.abs(overlap) ** 2, 1), 0)
        best = list(np.unravel_index(pair.argmax(), pair.shape))
        residuals = Y - atoms[:, best] @ np.linalg.lstsq(atoms[:, best], Y)[0]
        left = np.sum(np.abs(residuals) ** 2, axis=1)

        distance = np.abs(offsets - self._trials[best].mean())
        inner, outer = left[distance <= _INNER], left[distance > _WINDOW / 2]
        if len(outer) < _INNER:
            return None
        freedom, noise = 2 * _independent(residuals), inner.sum() / (len(inner) - 2)
        gain = pair.max() - (1 + _MISFIT) * single.max()
        needed = fdtri(freedom + 2, freedom * (len(inner) - 2), 1 - _FALSE_PAIR)
        allowed = fdtri(freedom * (len(inner) - 2), freedom * len(outer), 1 - _POOR_FIT)
        two_needed = gain > (1 + 2 / freedom) * needed * noise
        two_enough = noise < _CURVED * allowed * outer.mean() + _MISFIT * pair.max() / len(inner)
        low, high = (centre + self._trials[best]) * self._cell
        return (low, high) if two_needed and two_enough else None


def _independent(residuals: Array) -> float:
    """How many channels of independent noise these are worth, by Satterthwaite's rule.

    On top of a strong mode every channel carries the same noise, and they are worth one.
    """
    products = residuals @ adjoint(residuals)
    powers = products.diagonal().real
    # Neighbouring cells share noise through the taper, which would read as shared channels.
    alike = np.sum(np.triu(np.abs(products) ** 2, 3))
    worth = np.sum(np.triu(np.outer(powers, powers), 3)) / alike if alike else np.inf
    return float(np.clip(worth, 1, residuals.shape[1]))
