"""What the sockets, the wire format and the threads add to the library's own cost."""

from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from benchmarks.report import table
from benchmarks.speed import link
from benchmarks.speed.signals import hum
from benchmarks.speed.timing import interleaved, on_core
from streamspec import Estimator

_BLOCK = 1024


def _compare(channels: int, blocks: int, spectra: int) -> Sequence[object]:
    """A second is so many `blocks`. A round is so many `spectra`."""
    fs, y = _BLOCK * blocks, hum(2**20, channels)
    ours, theirs = (cycle(np.split(y, len(y) // _BLOCK)) for _ in range(2))
    estimator = Estimator(fs, channels)

    def alone() -> None:
        with on_core(0):
            for block in islice(ours, spectra * blocks):
                estimator.push(block)

    received = [0]
    with link.daemon(fs, channels) as daemon:

        def served() -> None:
            for second in range(spectra + 1):  # the sender stays one spectrum ahead
                due = daemon.sent
                for block in islice(theirs, blocks if second < spectra else 0):
                    daemon.send(block)
                while second and received[-1] < due:
                    received.append(daemon.receive().index)

        library, sockets = interleaved([alone, served], rounds=15)
    sockets *= received[-1] / fs / (len(received) - 1)  # a skipped spectrum earns nothing
    rates = [f"{1e-6 * spectra * fs * channels / t:.3g}" for t in (library, sockets)]
    return [channels, f"{fs:,}", *rates, f"{library / sockets:.2f}"]


def run() -> None:
    table(
        "The daemon, from TCP to TCP in blocks of 1,024 frames. Rates are in million samples/s.",
        ["Channels", "Frames a spectrum", "Library", "Daemon", "Ratio"],
        (_compare(*case) for case in ((3, 1, 40), (8, 48, 10), (8, 1024, 3))),
    )
