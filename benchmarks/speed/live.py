"""The real daemon, fed in real time with the default settings: its load, and what it skips."""

import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from benchmarks.fleet import Fleet, assembled, until
from benchmarks.report import table
from benchmarks.speed import signals
from benchmarks.speed.timing import on_core
from streamspec.numerics.linalg import Array

_BLOCKS = 10  # a second
_YOUNG, _SECONDS = 90, 135  # a stream's window is full after 83 s
_AUDIO, _LINES, _MACHINES = 48_000, 200, 25


@cache
def _recording() -> Array:
    return signals.machine(int(signals.FS) * 4 * _SECONDS, 3).astype(np.float32)


def _machines(stream: int, number: int) -> Array:
    size = int(signals.FS) // _BLOCKS
    return _recording()[(number + 61 * stream) * size :][:size]


def _crowded(stream: int, number: int) -> Array:
    size = _AUDIO // _BLOCKS
    return signals.crowded(size, 4, _LINES, number * size).astype(np.float32)


def _cpu_seconds(fleet: Fleet) -> float:
    daemon = psutil.Process(fleet.processes["run"].pid)
    return float(sum(sum(p.cpu_times()[:2]) for p in (daemon, *daemon.children())))


def _row(name: str, count: int, fs: float, signal: Callable[[int, int], Array]) -> Sequence[object]:
    """The whole daemon is on one core, and its sources and its subscriber are on another."""
    channels = signal(0, 0).shape[1]
    with tempfile.TemporaryDirectory() as folder, on_core(1), assembled(Path(folder)) as fleet:
        fleet.configure(count, 'state_dir = "state"\nworkers = 1', fs=fs, channels=channels)
        with on_core(0):
            fleet.start_serving("run")
        fleet.listen("run", keep=1)
        until(lambda: _is_idle(fleet))
        marks = [_cpu_seconds(fleet)]
        fleet.play(signal, 1 / _BLOCKS)
        for seconds in (_YOUNG, _SECONDS - _YOUNG):
            time.sleep(seconds)
            marks.append(_cpu_seconds(fleet))
        young, grown = np.diff(marks) / (_YOUNG, _SECONDS - _YOUNG)
        last = [own[-1] for own in fleet.spectra.values()]
        counts = [sum(s.counters[key] for s in last) for key in ("skipped", "frames_lost")]
        loads = f"{young:.2f}", f"{grown:.2f}", f"{count / grown:.3g}"
        return [name, count, *loads, *counts, min(len(spectrum.peaks) for spectrum in last)]


def _is_idle(fleet: Fleet) -> bool:
    before = _cpu_seconds(fleet)
    time.sleep(1)
    return _cpu_seconds(fleet) - before < 0.2


def run() -> None:
    cases = (
        (f"{_LINES} lines on 4 channels at 48 kHz", 1, _AUDIO, _crowded),
        ("The machine, 3 channels at 1 kHz", _MACHINES, signals.FS, _machines),
    )
    loads = [f"Cores in the first {_YOUNG} s", "Cores after", "Streams a core"]
    table(
        f"The daemon in real time, for {_SECONDS} s.",
        ["Signal", "Streams", *loads, "Skipped", "Frames lost", "Peaks"],
        (_row(*case) for case in cases),
    )
