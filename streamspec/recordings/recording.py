"""What every reader returns."""

from dataclasses import dataclass, replace

import numpy as np

from streamspec import checks
from streamspec.linalg import Array


@dataclass(frozen=True)
class Recording:
    """Stored frames, usually mapped from disk, whose values are (stored - zero) * scale."""

    stored: Array
    fs: float | None
    columns: tuple[int, ...]
    zero: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(
        cls, stored: Array, fs: float | None, zero: float = 0.0, scale: float = 1.0
    ) -> "Recording":
        try:
            stored = checks.frames("its array", stored)
        except TypeError as error:
            raise ValueError(str(error)) from None
        if not stored.size:
            raise ValueError("it holds no samples")
        if stored.shape[1] > checks.MAX_CHANNELS:
            raise ValueError(
                f"it holds {len(stored)} frames of {stored.shape[1]} channels, and the limit is "
                f"{checks.MAX_CHANNELS} channels; if it is (channels, frames), save it transposed"
            )
        return cls(stored, fs, tuple(range(stored.shape[1])), zero, scale)

    @property
    def channels(self) -> list[str]:
        return [channel_name(column) for column in self.columns]

    def __len__(self) -> int:
        return len(self.stored)

    def select(self, wanted: list[str]) -> "Recording":
        """Keep these channels, each given by its name or by its position from 0."""
        known = {str(position): column for position, column in enumerate(self.columns)}
        known |= dict(zip(self.channels, self.columns, strict=True))
        for key in wanted:
            if key not in known:
                raise ValueError(
                    f"there is no channel {key!r}: the names are {', '.join(self.channels)}, "
                    f"and the positions 0 to {len(self.columns) - 1}"
                )
        return replace(self, columns=tuple(known[key] for key in wanted))

    def frames(self, start: int = 0, stop: int | None = None) -> Array:
        block = self.stored[start:stop]
        if self.columns != tuple(range(block.shape[1])):
            block = block[:, list(self.columns)]
        if self.zero or self.scale != 1:
            return (block - np.float64(self.zero)) * self.scale
        return block


def channel_name(position: int) -> str:
    """The name of a channel that has none of its own."""
    return f"ch{position}"
