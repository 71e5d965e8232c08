"""Time and memory of `analyze` against a file's length."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from benchmarks.report import table
from benchmarks.speed.link import COMMAND
from benchmarks.speed.signals import FS, hum

# A child starts with its parent's peak of memory, so a small parent stands between.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _rows(folder: Path) -> Iterator[Sequence[object]]:
    for name, frames in (("a.wav", 10**7), ("a.wav", 10**8), ("a.csv", 10**6), ("a.csv", 10**7)):
        # Noise on a loop would be half a million true lines, so each block has its own.
        blocks = [(3000 * hum(2**20, 2, seed)).astype("i2") for seed in range(-(-frames // 2**20))]
        path, y = folder / name, np.vstack(blocks)[:frames]
        if path.suffix == ".wav":
            wavfile.write(path, int(FS), y)
        else:
            rows = np.column_stack([np.arange(frames) / FS, y / 1000])
            np.savetxt(path, rows, "%.3f", ",", header="time (s),a,b", comments="")
        command = [sys.executable, "-c", _MEASURE, *COMMAND, "analyze", str(path)]
        seconds, kibibytes = map(float, subprocess.check_output(command).split())
        size = path.stat().st_size / 2**20
        yield [
            path.suffix,
            f"{frames:,}",
            f"{size:.0f}",
            f"{seconds:.1f}",
            f"{kibibytes / 1024:.0f}",
        ]


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(
            "`analyze` on a tone in noise on 2 channels.",
            ["File", "Frames", "MiB on disk", "Seconds", "Most memory (MiB)"],
            _rows(Path(folder)),
        )
