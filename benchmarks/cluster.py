"""Print the figures of docs/cluster.md: what streams cost, and how long they take to recover."""

import argparse
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.fleet import Fleet, assembled, until
from benchmarks.report import table
from benchmarks.speed import signals
from streamspec.numerics.linalg import Array
from streamspec.transport import wire

_BLOCK, _PERIOD = 100, 0.1  # frames, and seconds
_WARM, _WINDOW = 100.0, 30.0  # seconds
_TOP = 'state_dir = "state"\nworkers = 2'
_QUIET_DASK = {  # as in a local cluster, and in the compose file
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
}
_KINDS = {
    "`run`": ("run", {}),
    "`cluster`": ("cluster", _QUIET_DASK),
    "`cluster`, Dask's defaults": ("cluster", {}),
}


@cache
def _recording() -> Array:
    return signals.hum(400 * 1024, 3).astype(np.float32)


def _hum(stream: int, number: int) -> Array:
    return _recording()[number * _BLOCK + stream * 1024 :][:_BLOCK]


@contextmanager
def _running(
    command: str, count: int, is_fed: bool = True, settings: Mapping[str, str] = _QUIET_DASK
) -> Iterator[Fleet]:
    with tempfile.TemporaryDirectory() as folder, assembled(Path(folder)) as fleet:
        fleet.configure(count, _TOP, fs=signals.FS, channels=3)
        options = []
        if command == "cluster":
            with patch.dict("os.environ", settings):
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


def _costs(count: int, is_fed: bool = True) -> list[list[object]]:
    """All run at once, since the speed of a shared machine drifts by more than they differ."""
    with ExitStack() as stack:
        fleets = {
            name: stack.enter_context(_running(command, count, is_fed, settings))
            for name, (command, settings) in list(_KINDS.items())[: 2 + is_fed]
        }
        time.sleep(_WARM if is_fed else _WARM / 4)
        parts = [_parts(fleet) for fleet in fleets.values()]

        def spent() -> Array:
            return np.array(
                [[sum(sum(p.cpu_times()[:2]) for p in own) for own in row] for row in parts]
            )

        marks = [spent()]
        for _ in range(3):
            time.sleep(_WINDOW)
            marks.append(spent())
        shares = 100 * np.diff(marks, axis=0) / _WINDOW
        ratios = shares.sum(axis=2) / shares.sum(axis=2)[:, :1]
        return [
            [
                name,
                f"{count}" + ", unfed" * (not is_fed),
                *(f"{share:.1f}" for share in shares[:, k].mean(axis=0)),
                f"{ratios[:, k].min():.2f} to {ratios[:, k].max():.2f}" * (k > 0),
                " / ".join(str(sum(p.memory_info().rss for p in own) >> 20) for own in parts[k]),
                sum(own[-1].counters["skipped"] for own in fleet.spectra.values() if own),
            ]
            for k, (name, fleet) in enumerate(fleets.items())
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
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("--only", choices=("cost", "recovery", "sizes"))
    only = parser.parse_args().only
    if only in (None, "cost"):
        table(
            "Per cent of a core, with 3 channels at 1 kHz and a tone in each stream",
            ["", "Streams", "Workers", "Publisher", "Scheduler", "Over `run`", "MiB", "Skipped"],
            [*_costs(16), *_costs(200, is_fed=False)],
        )
    if only in (None, "recovery"):
        table(
            "Seconds from a worker's SIGKILL until the first / the last of its 10 streams publish",
            ["", "1", "2", "3"],
            (
                [f"`{c}`", *("{:.1f} / {:.1f}".format(*_recovery(c)) for _ in "123")]
                for c in ("run", "cluster")
            ),
        )
    if only in (None, "sizes"):
        table("Kilobytes", ["A spectrum", "With no csd", "A checkpoint"], [_sizes()])
