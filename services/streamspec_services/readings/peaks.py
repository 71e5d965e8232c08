"""A named peak: the strongest one in a range of frequencies."""

from dataclasses import dataclass

from streamspec import Spectrum
from streamspec.transport.readings import NamedPeak


@dataclass(frozen=True)
class PeakRange:
    name: str
    frequency: tuple[float, float]

    def find(self, spectrum: Spectrum) -> NamedPeak:
        low, high = self.frequency
        inside = [peak for peak in spectrum.peaks if low <= peak.frequency <= high]
        if (peak := max(inside, key=lambda peak: peak.power, default=None)) is None:
            return NamedPeak(self.name, self.frequency)
        numbers = peak.frequency, peak.frequency_error, peak.damping, peak.damping_error, peak.power
        return NamedPeak(self.name, self.frequency, int(peak.id), *map(float, numbers))
