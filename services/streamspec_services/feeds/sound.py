"""A sound card, through sounddevice. Full scale is 1."""

import contextlib
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection

import numpy as np

from streamspec.base.extras import require
from streamspec.base.samples import About, Samples
from streamspec_services.feeds import capture
from streamspec_services.feeds.feed import POLL, Event, Feed, FeedSettings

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
        ours, theirs = socket.socketpair()
        self._link = self._open.enter_context(Connection(ours.detach()))
        with theirs:
            command = [sys.executable, "-P", capture.__file__, str(theirs.fileno())]
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()]
            )
        self._open.callback(process.wait)
        self._open.callback(process.kill)
        self._link.send((self._device, self._fs, self._channels))
        self._heard = time.monotonic()

    def read(self) -> Iterator[Event]:
        if not self._link.poll(POLL):
            if time.monotonic() - self._heard > _HUNG:
                raise OSError("the sound card does not answer")
            return
        try:
            message, self._heard = self._link.recv(), time.monotonic()
        except EOFError:
            message = "the process that reads the sound card has ended"
        if isinstance(message, str):
            raise OSError(message)
        fs, broken, data = message
        frames = np.frombuffer(data, np.float32).reshape(-1, self._channels)
        yield Samples(frames.copy(), about=About(fs), broken=broken)

    def close(self) -> None:
        self._open.close()
