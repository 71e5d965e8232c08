"""The map between a model's angles and the user's frequencies."""

from dataclasses import dataclass

import numpy as np

from streamspec.numerics.linalg import Array


@dataclass(frozen=True)
class Axis:
    """The model sees the feed at `fs / decimation`, and stands for the Hz around `centre`.

    Decimation folds frequency f onto the angle 2 pi f / rate. The zoom's filter lets just one
    such f through, which is the one nearest the centre.
    """

    fs: float
    band: tuple[float, float]
    one_sided: bool
    decimation: int = 1
    centre: float = 0.0

    @property
    def rate(self) -> float:
        return self.fs / self.decimation

    @property
    def real_model(self) -> bool:
        return self.one_sided and self.centre == 0

    @property
    def sides(self) -> int:
        """The frequencies, f and -f, whose power counts at f."""
        return 2 if self.one_sided else 1

    def centres(self, bins: int) -> Array:
        """The centres of the cells that tile the band."""
        low, high = self.band
        return low + (high - low) * (np.arange(bins) + 0.5) / bins

    def angle(self, hertz: Array) -> Array:
        return 2 * np.pi / self.rate * hertz

    def hertz(self, angle: Array) -> Array:
        turns = angle / (2 * np.pi) - self.centre / self.rate
        nearest: Array = self.centre + self.rate * (turns - np.round(turns))
        return nearest


def checked_band(
    band: tuple[float, float] | None, fs: float, one_sided: bool
) -> tuple[float, float]:
    """The band, or all that the feed holds where none is given."""
    if band is None:
        return (0.0 if one_sided else -fs / 2), fs / 2
    if one_sided and band[0] < 0:
        raise ValueError(f"band starts at {band[0]:g} Hz, but real samples have no negative side")
    return band
