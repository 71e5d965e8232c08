"""What a command costs before it has done any work."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from benchmarks.report import table
from benchmarks.speed.link import COMMAND
from benchmarks.speed.signals import FS, machine
from benchmarks.speed.timing import interleaved, seconds

_run = partial(subprocess.run, check=True, capture_output=True)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "small.wav")
        wavfile.write(file, int(FS), machine(5000, 2).astype(np.float32))
        commands = {
            "import numba, scipy.signal": [sys.executable, "-c", "import numba, scipy.signal"],
            "--help": [*COMMAND, "--help"],
            "analyze, 5,000 frames of 2 channels": [*COMMAND, "analyze", str(file)],
        }
        works = [partial(_run, command) for command in commands.values()]
        times = dict(zip(commands, interleaved(works), strict=True))
        # The long file goes first, since the short one leaves a process to compile after it.
        wavfile.write(
            long := Path(folder, "long.wav"), int(FS), machine(60_000, 2).astype(np.float32)
        )
        for name, path in (("60,000 frames", long), ("5,000 frames", file)):
            empty = {**os.environ, "NUMBA_CACHE_DIR": str(path.with_suffix(""))}
            work = partial(_run, [*COMMAND, "analyze", str(path)], env=empty)
            times[f"{name}, with nothing compiled yet"] = seconds(work)
    unit = next(iter(times.values()))
    table(
        "Start-up, as a whole process.",
        ["Command", "Seconds", "Ratio"],
        ([name, f"{t:.2f}", f"{t / unit:.2f}"] for name, t in times.items()),
    )
