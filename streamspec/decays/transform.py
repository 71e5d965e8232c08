"""The density of blows: each one's plain transform, since a taper would weigh the force and the
response differently.

The frames are cut only where a ring-down has died, and each part is weighed as a whole by its age.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamspec.decays.blows import Blow
from streamspec.decays.search import Decays, noise_of
from streamspec.fourier.cells import diagonal
from streamspec.fourier.periodogram import products
from streamspec.model.axis import Axis
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import half_sine
from streamspec.spectrum.intervals import as_worth

_POINTS, _MOST_POINTS = 4, 2**22  # in a Fourier cell, and for all the channels together
_NOISE_FRAMES = 2**15
_QUIET = 3  # times its length, for which a ring-down is followed into the noise


@dataclass(frozen=True, eq=False)
class Energies:
    """Each channel's power in equal parts of the band."""

    band: tuple[float, float]
    sums: Array  # from the band's low edge to each edge

    def band_powers(self, edges: Array) -> Array:
        own = np.linspace(*self.band, len(self.sums))
        return np.column_stack([np.diff(np.interp(edges, own, sums)) for sums in self.sums.T])

    def granger(self, source: int, target: int, given: list[int], hertz: Array) -> Array:
        raise ValueError("causality is not defined for a transient; pass transient=False")


def parts_of(blows: list[Blow], first: int, longest: float) -> list[tuple[int, int, int]]:
    """From frame `first` on: the start and stop of each, and the frame whose age it has."""
    cuts, ages = [first], {}
    for before, blow in zip([None, *blows], blows, strict=False):
        lead = max(blow.start - 4, first)
        if before is None or before.has_died:
            cuts += [lead] * (before is not None or lead - first > min(longest, blow.stop - lead))
            ages[cuts[-1]] = blow.start
        if (end := blow.start + _QUIET * (blow.quiet - blow.start)) + longest < blow.stop:
            cuts.append(end)
    parts = []
    for start, stop in pairwise([*cuts, blows[-1].stop]):
        count = 1 if start in ages else 1 + int((stop - start) // longest)
        for a, b in pairwise(np.linspace(start, stop, count + 1).astype(int).tolist()):
            parts += [(a, b, ages.get(start, (a + b) // 2))] * (b > a)
    return parts


def settled(frames: Array, remove_mean: bool) -> Array:
    """Less the level that they settle to. The mean would take part of a force with it."""
    tail = frames[len(frames) // 2 :]
    weights = half_sine(len(tail)) ** 2
    return frames - tail[0] - weights @ (tail - tail[0]) / weights.sum() if remove_mean else frames


def densities(
    parts: list[Array], weights: Array, onward: Decays | None, axis: Axis, bins: int
) -> tuple[Array, Energies]:
    """(bins, m, m), where each of the `weights` multiplies a part's energy.

    The last part goes `onward` past its end as these decays do.
    """
    m, (low, high) = parts[0].shape[1], axis.band
    cells = max(map(len, parts)) * (high - low) / axis.rate
    merged = int(np.ceil(max(cells, min(_POINTS * cells, _MOST_POINTS / m)) / bins))
    step = (high - low) / (bins * merged)
    scales = np.max([np.abs(part).max(axis=0) for part in parts], axis=0)
    gains = 1 / np.where(scales > 0, scales, np.inf)
    csd, powers = np.zeros((bins, m, m), complex), np.zeros((bins * merged, m))
    from scipy.signal import ZoomFFT  # slow to import, and seldom needed

    for part, weight in zip(parts, weights, strict=True):
        edges = [low + step / 2, high + step / 2]
        values = ZoomFFT(len(part), edges, len(powers), fs=axis.rate)(part * gains, axis=0)
        if onward is not None and part is parts[-1]:
            angles = axis.angle(low + step * (np.arange(len(powers)) + 0.5))
            values += _beyond(onward, angles, len(part), axis.real_model) * gains
        csd += weight * products(np.ascontiguousarray(values)[:, None], merged)
        powers += weight * np.abs(values) ** 2
    units = axis.sides / axis.rate * np.outer(scales, scales)
    sums = np.cumsum(np.vstack([np.zeros(m), powers]), axis=0) * step * units.diagonal()
    return csd * units, Energies(axis.band, sums)


def worth(parts: list[Array], weights: Array, csd: Array, axis: Axis) -> Array:
    """A blow's own transform is sure, so only the noise makes its density unsure."""
    part, lengths = max(parts, key=len), np.array([len(part) for part in parts])
    part = part[-_NOISE_FRAMES:]
    if len(part) < 32:
        return np.ones(csd.shape[:2], np.float32)
    at = np.rint(axis.centres(len(csd)) / axis.rate * len(part)).astype(int) % len(part)
    noise = noise_of(part, len(part))[at] / len(part) * (weights @ lengths) * axis.sides / axis.rate
    shares = np.minimum(noise / np.maximum(diagonal(csd), 1e-300), 1)
    cells = (weights @ lengths) ** 2 / (weights**2 @ lengths) * np.ptp(axis.band) / axis.rate
    return as_worth(shares * (2 - shares) / max(cells / len(csd), 1))


def _beyond(decays: Decays, angles: Array, start: int, real: bool) -> Array:
    """The transform of decays that go on from frame `start`."""
    total = np.zeros((len(angles), decays.amplitudes.shape[1]), complex)
    terms = list(zip(decays.poles, decays.amplitudes, strict=True))
    for pole, amplitude in terms + [(p.conjugate(), a.conj()) for p, a in terms if real]:
        total -= amplitude / np.expm1(pole - 1j * angles)[:, None]
    return np.asarray(total * np.exp(-1j * start * angles)[:, None])
