"""A real daemon on loopback, with a sender and a subscriber on another core."""

import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator

import zmq

from benchmarks.speed.timing import on_core
from streamspec import StreamSpectrum
from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.transport import wire

COMMAND = [sys.executable, "-m", "streamspec_services"]


class Link:
    def __init__(self, feed: "zmq.Socket[bytes]", spectra: "zmq.Socket[bytes]") -> None:
        self._feed, self._spectra, self.sent = feed, spectra, 0

    def send(self, block: Array) -> None:
        self._feed.send(wire.pack_samples(Samples(block, self.sent)), copy=False)
        self.sent += len(block)

    def receive(self) -> StreamSpectrum:
        return wire.unpack_spectrum(self._spectra.recv_multipart()[-1])


@contextlib.contextmanager
def daemon(fs: float, channels: int) -> Iterator[Link]:
    """With the default settings. All of its threads share the first core."""
    with (
        on_core(1),
        zmq.Context() as context,
        context.socket(zmq.PUSH) as feed,
        context.socket(zmq.SUB) as spectra,
    ):
        feed.linger, feed.sndtimeo, spectra.rcvtimeo = 0, 300_000, 300_000
        source = f"tcp://127.0.0.1:{feed.bind_to_random_port('tcp://127.0.0.1')}"
        options = f"--socket pull --fs {fs} --channels {channels} --publish tcp://127.0.0.1:*"
        with on_core(0):
            arguments = [*COMMAND, "run", "--input", source, *options.split()]
            process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True)
        try:
            assert process.stderr is not None
            spectra.subscribe(b"spectrum/")
            said = next(line for line in process.stderr if "publishing on" in line)
            spectra.connect(said.split()[-1])
            time.sleep(0.5)  # for the subscription to arrive
            yield Link(feed, spectra)
        finally:
            process.terminate()
            process.communicate()
