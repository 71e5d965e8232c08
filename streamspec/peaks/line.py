"""A tone or a mode as the search holds it: in bins, and in channels of unit variance."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.fourier.periodogram import Periodogram
from streamspec.model.peak import HUMP, Kind, Peak
from streamspec.numerics.jit import kernel
from streamspec.numerics.linalg import Array
from streamspec.peaks.resonance import Resonance

_CHANCE = 1e-5  # that noise passes for an entry of a shape; a mode's errors are twice a tone's
_STEADY = 0.03  # cells: the half-width of a line that has 95 % of its power in one tone


@dataclass(frozen=True, eq=False)
class Source:
    """A resonance in the series `rows @ filter`, which shows in the channels as `pattern`.

    Its power lies between the ends of `core`, or in skirts that fall away from there. The filter
    was chosen from the data among `freedom` more directions than one.
    """

    resonance: Resonance
    filter: Array
    pattern: Array
    core: tuple[float, float]
    freedom: int = 0
    is_expected: bool = False  # from the last spectrum

    def gain(self, filter: Array | None) -> float:
        """On its power, in a filtered series or else in all the channels together."""
        return float(
            np.vdot(self.pattern, self.pattern).real
            if filter is None
            else abs(self.pattern.dot(filter)) ** 2
        )


@dataclass(frozen=True, eq=False)
class Line:
    """Its covariance is shape shape*. For real frames its mirror image has as much again.

    A steady tone has an `amplitude` and no `source`, and a mode the reverse. A line too narrow to
    resolve has both: the tone that holds most of it, and the skirts.
    """

    position: float
    width: float
    position_error: float
    width_error: float
    shape: Array
    amplitude: Array | None = None
    source: Source | None = None
    is_finished: bool = False
    spread: float = 0.0


def skirts(lines: list[Line], x: Array, filter: Array | None = None) -> Array:
    """The power that these lines' resonances add to a filtered series, or to all the channels."""
    total = np.zeros(len(x))
    for source in (line.source for line in lines if line.source):
        source.resonance.add_line(x, source.gain(filter), total)
    return total


def as_peaks(lines: list[Line], periodogram: Periodogram, mixing: Array) -> list[Peak]:
    """Those in the band, in the feed's units and channels. It is `peak_of` for many at once."""
    if not lines:
        return []
    axis, size = periodogram.axis, periodogram.window.size
    numbers = np.array(
        [(v.position, v.width, v.position_error, v.width_error, v.spread) for v in lines], float
    )
    shapes = np.array([line.shape for line in lines], complex)
    if shapes.shape[1] > 1:
        variances = _variances(shapes, numbers[:, 0], numbers[:, 1], periodogram)
        shapes *= _shrinkage(np.abs(shapes) ** 2, variances, (np.abs(mixing) ** 2).sum(axis=0))
    shapes = shapes @ mixing.T
    hertz, sizes = axis.hertz(2 * np.pi * numbers[:, 0] / size), np.abs(shapes)
    powers = (sizes**2).sum(axis=1)
    kept = np.flatnonzero((axis.band[0] <= hertz) & (hertz <= axis.band[1]) & (powers > 0))
    kept = kept[np.argsort(hertz[kept], kind="stable")]
    hertz, powers, shapes = hertz[kept], powers[kept], shapes[kept]
    largest = np.arange(len(kept)), sizes[kept].argmax(axis=1)
    pivots = shapes[largest]
    shapes *= (pivots.conj() / np.abs(pivots) / np.sqrt(powers))[:, None]
    shapes.imag[largest] = 0.0
    _, widths, errors, width_errors, spreads = numbers[kept].T * (axis.rate / size)
    natural = np.fmax(np.hypot(hertz, widths), np.fmax(width_errors, 1e-300))
    with np.errstate(invalid="ignore"):  # an error may be infinite
        damping_errors = width_errors / natural * np.abs(hertz) / natural
    columns = [hertz, widths / natural, axis.sides * powers, errors, damping_errors, spreads]
    narrow = periodogram.cell * (_STEADY if periodogram.frames is not None else 0.5)
    broad, peaks = -np.inf if axis.one_sided else size / 64, []
    for k, shape, row in zip(kept.tolist(), shapes, np.transpose(columns).tolist(), strict=True):
        frequency, damping, power, error, damping_error, spread = row
        kind = _kind(lines[k], damping, narrow, broad)
        peaks.append(
            Peak(
                frequency,
                damping,
                power,
                shape.copy(),
                error,
                damping_error,
                kind=kind,
                spread=spread,
            )
        )
    return peaks


def _variances(shapes: Array, positions: Array, widths: Array, periodogram: Periodogram) -> Array:
    """Of each shape's entries, from what lies beside it in the bins `around` its line."""
    rows, reach = periodogram.rows, np.maximum(2 * widths, 8 * periodogram.cell)
    if periodogram.real:
        firsts, ends = np.rint([positions - reach, positions + reach]).clip(0, len(rows))
        counts = np.maximum(ends - firsts, 1).astype(int)
    else:
        counts = 2 * np.minimum(np.rint(reach), len(rows) // 2).astype(int)
        firsts = np.rint(positions) - counts // 2
    variances = np.zeros(shapes.shape)
    _beside(np.ascontiguousarray(rows), shapes, firsts.astype(int), counts, variances)
    return np.asarray(variances / (counts[:, None] * periodogram.window.size * periodogram.worth))


@kernel
def _beside(rows: Array, shapes: Array, firsts: Array, counts: Array, sums: Array) -> None:
    """Add up each channel's power in each line's bins, less the part along the line's shape."""
    for j in range(len(shapes)):
        power = 1e-300
        for c in range(shapes.shape[1]):
            power += (shapes[j, c] * shapes[j, c].conjugate()).real
        for k in range(firsts[j], firsts[j] + counts[j]):
            at = k % len(rows)
            for i in range(rows.shape[1]):
                along = 0j
                for c in range(shapes.shape[1]):
                    along += rows[at, i, c] * shapes[j, c].conjugate()
                along *= 1 / power
                for c in range(shapes.shape[1]):
                    other = rows[at, i, c] - along * shapes[j, c]
                    sums[j, c] += other.real * other.real + other.imag * other.imag


def _shrinkage(powers: Array, variances: Array, units: Array) -> Array:
    """A channel in far larger `units` would make much of what is only its noise.

    So an entry that chance could give is shrunk, in so far as its error rivals the sure entries.
    """
    is_sure = powers > variances * math.log(len(units) / _CHANCE)
    is_sure[np.arange(len(powers)), (powers / (variances + 1e-300)).argmax(axis=1)] = True
    usual = ((powers * is_sure) @ units / is_sure.sum(axis=1))[:, None]
    return np.where(is_sure, 1, (usual / (usual + variances * units + 1e-300)) ** 2)


def _kind(line: Line, damping: float, narrow: float, broad: float) -> Kind:
    """A line under the `narrow` width is a tone, and only one over the `broad` can be a hump."""
    if line.spread or line.source is None or line.width < narrow:
        return "tone"
    return "hump" if damping > HUMP and line.width > broad else "mode"
