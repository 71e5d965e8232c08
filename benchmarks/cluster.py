"""Print the figures of docs/cluster.md: what streams cost, and how long they take to recover."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleet import Fleet, assembled, until
from benchmarks.report import table
from benchmarks.speed import signals
from streamspec import wire
from streamspec.linalg import Array

_BLOCK, _PERIOD = 100, 0.1  # frames, and seconds
_WARM, _WINDOW = 100.0, 60.0  # seconds
_TOP = 'state_dir = "state"\nworkers = 2'
_QUIET_DASK = {  # as in a local cluster, and in the compose file
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
}


@cache
def _recording() -> Array:
    return signals.hum(400 * 1024, 3).astype(np.float32)


def _hum(stream: int, number: int) -> Array:
    return _recording()[number * _BLOCK + stream * 1024 :][:_BLOCK]


@contextmanager
def _running(command: str, count: int, is_fed: bool = True) -> Iterator[Fleet]:
    with tempfile.TemporaryDirectory() as folder, assembled(Path(folder)) as fleet:
        fleet.configure(count, _TOP, fs=signals.FS, channels=3)
        options = []
        if command == "cluster":
            options = ["--scheduler", address := fleet.scheduler()]
            for name in ("worker0", "worker1"):
                fleet.worker(name, address)
        fleet.serve(command, *options, keep=1)
        if is_fed:
            fleet.play(_hum, _PERIOD)
            until(lambda: len(fleet.runs()) == count)
        yield fleet


def _parts(fleet: Fleet) -> list[list[psutil.Process]]:
    """The workers, the process that publishes, and the scheduler."""
    own = {name: psutil.Process(process.pid) for name, process in fleet.processes.items()}
    if "run" in own:
        return [own["run"].children(), [own["run"]], []]
    return [[own["worker0"], own["worker1"]], [own["cluster"]], [own["scheduler"]]]


def _cost(command: str, count: int, is_fed: bool = True) -> list[object]:
    with _running(command, count, is_fed) as fleet:
        time.sleep(_WARM if is_fed else _WARM / 3)
        parts = _parts(fleet)

        def spent() -> Array:
            return np.array([sum(sum(p.cpu_times()[:2]) for p in part) for part in parts])

        def published() -> int:
            return sum(own[-1].seq for own in fleet.spectra.values() if own)

        before, first, delays = spent(), published(), list[float]()
        seen, end = {own[-1] for own in fleet.spectra.values() if own}, time.time() + _WINDOW
        while time.time() < end:
            latest = {own[-1] for own in fleet.spectra.values() if own}
            delays += [time.time() - spectrum.time for spectrum in latest - seen]
            seen = latest
            time.sleep(0.005 if is_fed else 1)
        shares = 100 * (spent() - before) / _WINDOW
        memory = [sum(p.memory_info().rss for p in part) >> 20 for part in parts]
        return [
            f"`{command}`",
            f"{count}" + ", unfed" * (not is_fed),
            *(f"{share:.1f}" for share in shares),
            " / ".join(map(str, memory)),
            f"{100 * (published() - first) / count / _WINDOW:.0f}" * is_fed,
            f"{1000 * np.median(delays):.0f}" if delays else "",
        ]


def _recovery(command: str) -> list[float]:
    """Seconds until the first and the last of a worker's streams publish again."""
    with _running(command, 20) as fleet:
        until(lambda: all(own[-1].counters["checkpoints"] for own in fleet.spectra.values()))
        before = fleet.runs()
        _parts(fleet)[0][0].kill()
        first = until(lambda: fleet.runs() != before)
        last = until(lambda: len(fleet.runs().items() - before.items()) >= 10)
        return [first, first + last]


def _sizes() -> list[object]:
    with _running("run", 1) as fleet:
        time.sleep(_WARM)
        spectrum, checkpoint = fleet.spectra["s0"][-1], fleet.folder / "state" / "s0.state"
        messages = (len(wire.pack_spectrum(spectrum, csd)[1]) for csd in (True, False))
        return [size // 1000 for size in (*messages, checkpoint.stat().st_size)]


if __name__ == "__main__":
    as_dask_comes = ["`cluster`, Dask's defaults", *_cost("cluster", 40)[1:]]
    os.environ.update(_QUIET_DASK)
    loads = (40, True), (500, False)
    costs = [_cost(command, *load) for load in loads for command in ("run", "cluster")]
    table(
        "Per cent of a core, with 3 channels at 1 kHz and a tone in each stream",
        ["", "Streams", "Workers", "Publisher", "Scheduler", "MiB", "Published (%)", "Delay (ms)"],
        [*costs[:2], as_dask_comes, *costs[2:]],
    )
    table(
        "Seconds from a worker's SIGKILL until the first / the last of its 10 streams publish",
        ["", "1", "2", "3"],
        (
            [f"`{c}`", *("{:.1f} / {:.1f}".format(*_recovery(c)) for _ in "123")]
            for c in ("run", "cluster")
        ),
    )
    table("Kilobytes", ["A spectrum", "With no csd", "A checkpoint"], [_sizes()])
