"""A real daemon on loopback, with a source and subscribers."""

import contextlib
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgpack
import zmq

from benchmarks.speed.link import COMMAND
from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.transport import wire

Figures = dict[str, float]
Socket = zmq.Socket[bytes]

PATIENCE = 120  # seconds; only a hang should reach this


class Rig:
    def __init__(self, folder: Path, context: "zmq.Context[Socket]", kind: int) -> None:
        self._folder, self._context = folder, context
        self.source = context.socket(kind)
        self.source.sndtimeo = 1000 * PATIENCE
        self.input = f"tcp://127.0.0.1:{self.source.bind_to_random_port('tcp://127.0.0.1')}"
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, *arguments: object) -> None:
        command = [*COMMAND, "run", "--publish", "tcp://127.0.0.1:*", *map(str, arguments)]
        with (self._folder / "log").open("w") as log:
            self.process = subprocess.Popen(command, stderr=log)
        self._endpoint = self.says(r"publishing on (\S+)\n")

    def kill(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def says(self, pattern: str) -> str:
        deadline = time.monotonic() + PATIENCE
        while not (match := re.search(pattern, log := (self._folder / "log").read_text())):
            if time.monotonic() > deadline or not self.process or self.process.poll() is not None:
                raise RuntimeError(f"the daemon never said {pattern!r}:\n{log}")
            time.sleep(0.01)
        return match[1]

    def send(self, frames: Array, index: int) -> None:
        self.source.send(wire.pack_samples(Samples(frames, index)), copy=False)

    def listen(self, topic: bytes, queue: int = 1000) -> Socket:
        socket = self._context.socket(zmq.SUB)
        socket.rcvtimeo, socket.rcvhwm = 1000 * PATIENCE, queue
        socket.subscribe(topic)
        socket.connect(self._endpoint)
        return socket

    def until(self, topic: bytes, condition: Callable[[Any], bool]) -> bytes:
        deadline = time.monotonic() + PATIENCE
        with self.listen(topic) as socket:
            while not condition(msgpack.unpackb(payload := socket.recv_multipart()[1])):
                if time.monotonic() > deadline:
                    raise RuntimeError(f"the daemon never got there: {payload[:999]!r}")
        return payload


@contextlib.contextmanager
def rigged(folder: Path, kind: int = zmq.PUSH) -> Iterator[Rig]:
    context: zmq.Context[Socket] = zmq.Context()
    context.linger = 0
    rig = Rig(folder, context, kind)
    try:
        yield rig
    finally:
        rig.kill()
        context.destroy()
