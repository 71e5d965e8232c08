"""What is known of a signal's spectra: its levels and its peaks."""

from streamspec import Spectrum
from streamspec.base.state import Saved, State
from streamspec_services.alarms.catalogue import Catalogue
from streamspec_services.alarms.levels import Levels


class Usual:
    def __init__(self, levels: Levels, catalogue: Catalogue, seconds: float = 0.0) -> None:
        self.levels, self.catalogue = levels, catalogue
        self.seconds = seconds  # from the first of the spectra to the last

    @classmethod
    def like(cls, spectrum: Spectrum, memory: float) -> "Usual":
        return cls(Levels.like(spectrum, memory), Catalogue())

    def add(self, spectrum: Spectrum, memory: float, step: float) -> None:
        self.seconds += min(step, 2 * memory) * (self.catalogue.spectra > 0)
        self.levels.add(spectrum, memory, step)
        self.catalogue.add(spectrum.peaks, 1 / memory)

    def state(self) -> State:
        levels, catalogue = self.levels.state(self.seconds), self.catalogue.state()
        return {"levels": levels, "catalogue": catalogue, "seconds": self.seconds}

    @classmethod
    def load(cls, saved: Saved) -> "Usual":
        seconds, catalogue = saved.number("seconds", 0), Catalogue.load(saved.part("catalogue"))
        return cls(Levels.load(saved.part("levels"), seconds), catalogue, seconds)
