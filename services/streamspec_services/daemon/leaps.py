"""A leap in `index` that would empty a stream's memory must be borne out before it is believed."""

import time

from streamspec.base.samples import Samples

# The seconds, and the blocks' lengths, after which one that nothing contradicts is believed.
_PATIENCE = 2.0


class Leaps:
    def __init__(self) -> None:
        self._held: Samples | None = None
        self._until = 0.0

    def hold(self, block: Samples, fs: float) -> None:
        self._held = block
        self._until = time.monotonic() + _PATIENCE * max(1, len(block.samples) / fs)

    def judge(self, following: Samples, expected: int | None) -> tuple[Samples, bool] | None:
        """The block that was held, if any, and whether the following one is nearer its count."""
        held, self._held = self._held, None
        if held is None:
            return None
        index = following.index
        return held, index is None or abs(index - (held.index or 0)) < abs(index - (expected or 0))

    def overdue(self) -> Samples | None:
        held = self._held if time.monotonic() > self._until else None
        self._held = None if held else self._held
        return held

    def __bool__(self) -> bool:
        return self._held is not None
