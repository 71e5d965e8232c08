"""The peaks that a signal usually has, and how far each strays."""

import math
from dataclasses import dataclass, fields
from statistics import fmean

import numpy as np

from streamspec import Peak
from streamspec.base.state import Saved, State
from streamspec.numerics.linalg import Array

# As a share of a frequency. The mains keeps to a range this wide, and so does what it drives.
LEAST_SHIFT = 2e-3

_ERRORS = 4.0
_BROADER = 4.0  # the ratio of two peaks' reaches past which one does not account for the other
_MOST = 2000


@dataclass
class Known:
    """Means over the spectra in which it was seen."""

    frequency: float
    drift: float = 0.0  # how far from there it has lately been
    reach: float = 0.0  # in Hz; nearer peaks are this one
    power: float = 0.0
    width: float = 0.0  # half of it, in Hz
    variance: float = 0.0  # of its frequency, as seen
    error: float = 0.0  # the same, as the spectra stated it
    count: float = 0.0

    def add(self, peaks: list[Peak], resolution: float) -> None:
        self.count += 1
        frequency, error, width = centre(peaks)
        share, offset = 1 / self.count, frequency - self.frequency
        self.frequency += share * offset
        self.variance += share * (offset * (frequency - self.frequency) - self.variance)
        self.error += share * (error**2 - self.error)
        self.width += share * (width - self.width)
        self.power += share * (sum(peak.power for peak in peaks) - self.power)
        self.reach += share * (reach(peaks[0], resolution) - self.reach)


class Catalogue:
    def __init__(self) -> None:
        self.known: list[Known] = []
        self.spectra = 0

    def add(self, peaks: list[Peak], resolution: float, by_width: bool = False) -> None:
        """A mode that shows as two peaks is taken as one.

        With `by_width`, a sharp peak and a broad one at the same place are kept apart.
        """
        groups: dict[int, list[Peak]] = {}
        places, reaches = self._column("frequency"), self._column("reach")
        for peak in sorted(peaks, key=lambda peak: -peak.power):
            own, distances = reach(peak, resolution), np.abs(peak.frequency - places) / reaches
            if by_width:
                distances[(reaches > _BROADER * own) | (own > _BROADER * reaches)] = np.inf
            if distances.min(initial=np.inf) <= 1:
                groups.setdefault(int(distances.argmin()), []).append(peak)
            else:
                groups[len(self.known)] = [peak]
                self.known.append(Known(peak.frequency, reach=own))
                places, reaches = np.append(places, peak.frequency), np.append(reaches, own)
        for k, group in groups.items():
            self.known[k].add(group, resolution)
        self.spectra += 1
        if len(self.known) > _MOST:
            self.known = sorted(self.known, key=lambda known: -known.count)[:_MOST]

    def assign(self, peaks: list[Peak], share: float) -> dict[int, list[Peak]]:
        """Each peak to the nearest known one, in units of its reach, however far that is.

        Only those count that were seen in at least this share of the spectra.
        """
        seen = np.flatnonzero(self._column("count") >= share * self.spectra)
        places, reaches = self._column("frequency")[seen], self._column("reach")[seen]
        groups: dict[int, list[Peak]] = {}
        for peak in peaks if len(seen) else ():
            nearest = seen[np.argmin(np.abs(peak.frequency - places) / reaches)]
            groups.setdefault(int(nearest), []).append(peak)
        return groups

    def strangers(self, peaks: list[Peak], resolution: float, by_width: bool) -> list[Peak]:
        """Those that are near no known peak, either where it was learned or where it was last.

        It updates the `drift` of the known ones. `by_width` is as it was for `add`.
        """
        if not self.known:
            return peaks
        learned, drifts, reaches = map(self._column, ("frequency", "drift", "reach"))
        strangers = []
        for peak in sorted(peaks, key=lambda peak: peak.power):  # the strongest has the last word
            own, offsets = reach(peak, resolution), peak.frequency - learned
            room = own + np.minimum(reaches, _BROADER * own if by_width else np.inf)
            room = np.maximum(room, LEAST_SHIFT * abs(peak.frequency))
            distances = np.minimum(np.abs(offsets), np.abs(offsets - drifts)) / room
            if distances[k := int(distances.argmin())] > 1:
                strangers.append(peak)
            else:
                self.known[k].drift = float(offsets[k])
        return strangers

    def state(self) -> State:
        return {"known": [vars(known) for known in self.known], "spectra": self.spectra}

    @classmethod
    def load(cls, saved: Saved) -> "Catalogue":
        catalogue = cls()
        catalogue.spectra = saved.whole("spectra")
        for part in saved.parts("known"):
            places = (part.number(field.name, -1e40, 1e40) for field in fields(Known)[:2])
            sizes = (part.number(field.name, 0, 1e300) for field in fields(Known)[2:])
            catalogue.known.append(known := Known(*places, *sizes))
            part.require("reach", known.reach > 0)
        return catalogue

    def _column(self, name: str) -> Array:
        return np.array([getattr(known, name) for known in self.known], float)


def reach(peak: Peak, resolution: float) -> float:
    return resolution + _ERRORS * _error(peak) + abs(peak.damping * peak.frequency)


def centre(peaks: list[Peak]) -> tuple[float, float, float]:
    """The frequency, error and half-width of these peaks taken as one, each weighed by power."""
    weights = [max(peak.power, 1e-300) for peak in peaks]
    frequency = fmean([peak.frequency for peak in peaks], weights)
    widths = [abs(p.damping * p.frequency) + abs(p.frequency - frequency) for p in peaks]
    return frequency, fmean([*map(_error, peaks)], weights), fmean(widths, weights)


def _error(peak: Peak) -> float:
    return peak.frequency_error if math.isfinite(peak.frequency_error) else 0.0
