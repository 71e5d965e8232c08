"""`estimate` beside another checkout's, and on two cores beside one. Each runs in a process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from benchmarks.real.recordings import Recording
from benchmarks.speed.timing import on_core

_OURS = Path(__file__).resolve().parents[2]
_TIMED = """
import sys, timeit, numpy, streamspec
y, fs = numpy.load(sys.argv[1]), float(sys.argv[2])
print(min(timeit.repeat(lambda: streamspec.estimate(y, fs), number=1, repeat=3)[1:]))
"""


def row(recording: Recording, other: Path) -> Sequence[object]:
    """The seconds of the other, of ours, and of ours on every core, with their ratios."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "y.npy", recording.load())
        theirs, ours, shared = (
            _seconds(path, recording.fs, *how) for how in ((other, 1), (_OURS, 1), (_OURS, 0))
        )
    figures = theirs, ours, theirs / ours, shared, ours / shared
    return [recording.name, *(f"{figure:.2f}" for figure in figures)]


def _seconds(path: Path, fs: float, checkout: Path, is_pinned: int) -> float:
    """An earlier release may not limit BLAS by itself."""
    settings = {"PYTHONPATH": str(checkout.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    with on_core(0) if is_pinned else nullcontext():
        command = [sys.executable, "-c", _TIMED, str(path), str(fs)]
        return float(subprocess.check_output(command, cwd=path.parent, env=os.environ | settings))
