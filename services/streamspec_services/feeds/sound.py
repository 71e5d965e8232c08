"""A sound card, through sounddevice. Full scale is 1."""

import contextlib
import pickle
import sys
import time
from collections.abc import Iterator
from functools import partial
from subprocess import PIPE, Popen

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples
from streamspec_services.feeds import capture
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings
from streamspec_services.feeds.read_ahead import ReadAhead
from streamspec_services.ops import system

_HUNG = 60.0  # seconds with no word from the process


class SoundCard(Feed):
    """Each card is read by a process of its own.

    PortAudio lists the devices only as it starts, and starting it again closes every card that its
    process has open.
    """

    def __init__(self, settings: FeedSettings) -> None:
        require("sounddevice", "sound", "a sound card")
        name = settings.input.partition(":")[2].removeprefix("//")
        self._device = int(name) if name.isdecimal() else name or None
        self._fs, self._channels = settings.fs, settings.channels or 1
        self._open = contextlib.ExitStack()

    def connect(self) -> None:
        command = [sys.executable, "-P", capture.__file__]
        process = self._open.enter_context(Popen(command, stdin=PIPE, stdout=PIPE))
        self._open.callback(system.kill, process)
        assert process.stdin is not None
        assert process.stdout is not None
        with process.stdin as orders:
            pickle.dump((self._device, self._fs, self._channels), orders)
        self._messages = ReadAhead(partial(pickle.load, process.stdout))
        self._open.callback(self._messages.close)
        self._heard = time.monotonic()

    def read(self) -> Iterator[Event]:
        try:
            message = self._messages.take(POLL)
        except (EOFError, pickle.UnpicklingError):
            message = "the process that reads the sound card has ended"
        if message is None:
            if time.monotonic() - self._heard > _HUNG:
                raise OSError("the sound card does not answer")
            return
        self._heard = time.monotonic()
        if isinstance(message, str):
            raise OSError(message)
        fs, broken, data = message
        frames = np.frombuffer(data, np.float32).reshape(-1, self._channels)
        yield Samples(frames.copy(), about=About(fs), broken=broken)

    def close(self) -> None:
        self._open.close()
