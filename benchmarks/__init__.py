"""Measurements. Run each from the top folder as `python -m benchmarks.NAME`."""

import os

# One core for every figure. This must come before NumPy loads.
for _library in ("OPENBLAS", "MKL", "OMP"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")
