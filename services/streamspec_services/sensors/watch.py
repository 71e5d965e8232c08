"""All that is watched in the frames of a stream that runs."""

import time
from collections.abc import Callable

from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec_services.sensors.channels import ChannelWatch
from streamspec_services.sensors.fault import Condition
from streamspec_services.sensors.rate import RateWatch


class FrameWatch:
    """One thread gives it the frames, and any may read its condition."""

    def __init__(self, fs: float, channels: int) -> None:
        self._channels, self._rate = ChannelWatch(fs, channels), RateWatch(fs)
        self._of_channels, self._is_stamped, self._is_replayed = Condition(), False, False

    @property
    def condition(self) -> Condition:
        replayed = Condition.of_feed("rate_mismatch", None, is_sound=True)
        return self._of_channels | (replayed if self._is_replayed else self._rate.condition)

    def restart(self) -> None:
        """Frames were lost that nothing counted."""
        self._rate.restart()

    def time(self, block: Samples, position: int) -> None:
        """The block's first frame has this place in the stream."""
        self._is_replayed = block.about.speed != 1
        if block.time is not None and not self._is_stamped:
            self._is_stamped = True
            self._rate.restart()
        if block.time is not None:
            self._rate.note(position, block.time)
        elif not self._is_stamped:
            self._rate.note(position + len(block.samples), time.monotonic())

    def take(self, frames: Array, labels: Callable[[], tuple[list[str], list[str]]]) -> None:
        """`labels` gives the channels' names and units."""
        if self._channels.take(frames):
            self._of_channels = self._channels.condition(*labels())
