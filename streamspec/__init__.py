"""High-resolution matrix spectra of live multichannel sensor feeds.

The names here and in `streamspec.reference` are the public surface. Other modules are private.
"""

from streamspec import reference
from streamspec.client import subscribe
from streamspec.estimator import Estimator, estimate
from streamspec.model.bank import FilterBank
from streamspec.model.prior import Prior
from streamspec.solution import Solution, make_feasible, solve, solve_path
from streamspec.spectrum.result import Health, Peak, Spectrum
from streamspec.stages.pipeline import Snapshot
from streamspec.wire import StreamSpectrum

__all__ = [
    "Estimator",
    "FilterBank",
    "Health",
    "Peak",
    "Prior",
    "Snapshot",
    "Solution",
    "Spectrum",
    "StreamSpectrum",
    "estimate",
    "make_feasible",
    "reference",
    "solve",
    "solve_path",
    "subscribe",
]
