"""What a user says of a source's channels: their names, their units and their scales."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from streamspec.numerics.linalg import Array

Value = TypeVar("Value")


@dataclass(frozen=True)
class Calibration:
    """Each has an entry for each channel, or is empty. One unit or one scale stands for all.

    A sample times its channel's scale is in its channel's unit.
    """

    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    scale: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if twice := [name for name, count in Counter(self.names).items() if count > 1]:
            raise ValueError(f"--names has {twice[0]!r} more than once")
        if self.count:
            self.check(self.count)

    @property
    def count(self) -> int:
        """The channels that it is for, or 0 if it suits any number."""
        return len(self.names) or next((len(p) for p in (self.units, self.scale) if len(p) > 1), 0)

    def check(self, channels: int) -> None:
        for option, given in vars(self).items():
            if len(given) not in (0, channels, int(option != "names")):
                raise ValueError(
                    f"--{option} has {len(given)} for {channels} channel{'s' * (channels != 1)}; "
                    "give one for each" + ", or one for all" * (option != "names")
                )

    def of(self, positions: Sequence[int]) -> "Calibration":
        """For some of its channels."""
        names, units, scale = (
            tuple(part[k] for k in positions) if len(part) > 1 else part
            for part in vars(self).values()
        )
        return Calibration(names, units, scale)

    def labelled(self, names: Sequence[str], units: Sequence[str]) -> tuple[list[str], list[str]]:
        """In place of the source's own. A scale with no unit ends the source's unit."""
        self.check(count := len(names))
        kept = [u * (abs(s) == 1) for u, s in zip(units, self.scales(count), strict=True)]
        return list(self.names or names), _for_each(self.units, count) or kept

    def scales(self, channels: int) -> list[float]:
        return _for_each(self.scale or (1.0,), channels)

    def scaled(self, frames: Array) -> Array:
        if not self.scale:
            return frames
        with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is missing
            return np.asarray(frames * np.array(self.scale))


def _for_each(given: Sequence[Value], count: int) -> list[Value]:
    return list(given) * (count if len(given) == 1 else 1)
