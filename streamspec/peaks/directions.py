"""Modes that the model's poles show in one direction, under the skirts of louder ones."""

from collections.abc import Iterator

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.numerics.linalg import Array, adjoint
from streamspec.numerics.series import wrapped
from streamspec.peaks.contrast import LEAST_HEIGHT
from streamspec.peaks.line import Line
from streamspec.spectrum.density import Density

_FLANK = 3  # half-widths from a pole, where a resonance has fallen to a tenth


def hidden_modes(
    density: Density, poles: Array, known: list[Line], periodogram: Periodogram
) -> Iterator[tuple[float, float, Array]]:
    """Position, half-width and filter, for the poles that no known line accounts for.

    A pole is its angle plus i times its half-width. The filter is the direction in which the
    density there stands highest over that on each side.
    """
    (first, last), table, bin = density.ends, density.table, periodogram.angle(1)
    angles = first + (poles.real - first) % (2 * np.pi)
    widths = np.maximum(poles.imag, max(bin * periodogram.cell, (last - first) / len(table)))
    wanted = (angles - _FLANK * widths > first) & (angles + _FLANK * widths < last)
    for line in known:
        apart = np.abs(wrapped(angles - bin * line.position))
        wanted &= apart > widths / 2 + bin * periodogram.cell
    angles, widths = angles[wanted], widths[wanted]
    places = (angles + _FLANK * widths * np.array([[-1], [0], [1]]) - first) / (last - first)
    below, middle, above = table[(places * len(table)).astype(int)].conj()
    around = (below + above) / 2
    unroot = np.linalg.inv(np.linalg.cholesky(around + 1e-12 * around * np.eye(table.shape[1])))
    heights, vectors = np.linalg.eigh(unroot @ middle @ adjoint(unroot))
    for k in np.argsort(-heights[:, -1]):
        if heights[k, -1] > LEAST_HEIGHT:
            filter = adjoint(unroot[k]) @ vectors[k, :, -1]
            yield angles[k] / bin, widths[k] / bin, filter / np.linalg.norm(filter)
