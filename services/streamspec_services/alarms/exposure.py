"""How much signal lies behind a spectrum, from the counts that it carries."""

import math
from dataclasses import dataclass

from streamspec import Spectrum
from streamspec.base.state import Saved, State

_YOUNG, _FULL, _MATURE = 0.5, 1.8, 2.0  # memories


@dataclass(frozen=True)
class Exposure:
    """Times are seconds of signal, without its gaps. No clock is read."""

    memory: float
    index: int = 0
    missing: int = 0
    step: float = 0.0  # since the last spectrum
    age: float = 0.0
    weight: float = 0.0  # the integral of the fading weights
    squares: float = 0.0  # and of their squares
    passed: float = 0.0  # the step, with its gaps

    def after(self, spectrum: Spectrum) -> "Exposure":
        index, missing, memory = spectrum.index, spectrum.health.missing, self.memory
        # A stream that has gone back to a checkpoint has its old memory. A new one has none.
        if index < self.index or missing < self.missing:
            fresh = Exposure(memory).after(spectrum)
            return Exposure(memory, index, missing, 0.0, fresh.age, fresh.weight, fresh.squares)
        passed = (index - self.index) / spectrum.fs
        step = max(index - self.index - (missing - self.missing), 0) / spectrum.fs
        kept, gained = math.exp(-passed / memory), -math.expm1(-step / memory)
        weight = kept * self.weight + memory * gained
        squares = kept**2 * self.squares + memory * gained * (1 - gained / 2)
        return Exposure(memory, index, missing, step, self.age + step, weight, squares, passed)

    @property
    def seconds(self) -> float:
        """The length of an evenly weighed record that is as steady: two memories at most."""
        return self.weight**2 / self.squares if self.squares else 0.0

    @property
    def youth(self) -> float:
        """How many times a full memory's variance an estimate has."""
        return max(1.0, _FULL * self.memory / self.seconds)

    @property
    def is_enough(self) -> bool:
        return self.seconds >= _YOUNG * self.memory

    @property
    def is_mature(self) -> bool:
        """Whether it is fit to learn from."""
        return self.is_enough and self.age >= _MATURE * self.memory

    def state(self) -> State:
        return {key: getattr(self, key) for key in ("index", "missing", "age", "weight", "squares")}

    @classmethod
    def load(cls, saved: Saved, memory: float) -> "Exposure":
        age, weight, squares = (saved.number(key, 0, 1e40) for key in ("age", "weight", "squares"))
        return cls(memory, saved.whole("index"), saved.whole("missing"), 0, age, weight, squares)
