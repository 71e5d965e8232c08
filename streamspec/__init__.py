"""High-resolution matrix spectra of live multichannel sensor feeds.

The names here and in `streamspec.reference` are the public surface. Other modules are private.
"""

from streamspec import reference
from streamspec.analyses.over_time import Spectrogram, spectrogram
from streamspec.analyses.whole import estimate
from streamspec.estimator import Estimator
from streamspec.inputs.series import TimeSeries, read
from streamspec.model.bank import FilterBank
from streamspec.model.health import Health, Note
from streamspec.model.peak import Family, Peak
from streamspec.model.prior import Prior
from streamspec.solution import Solution, make_feasible, solve, solve_path
from streamspec.spectrum.result import Spectrum
from streamspec.stream.pipeline import Snapshot
from streamspec.transport.client import subscribe
from streamspec.transport.notices import AlarmEvent, AlarmStatus, Heartbeat
from streamspec.transport.readings import BandLevel, NamedPeak
from streamspec.transport.wire import StreamSpectrum

__version__ = "0.2.0"

__all__ = [
    "AlarmEvent",
    "AlarmStatus",
    "BandLevel",
    "Estimator",
    "Family",
    "FilterBank",
    "Health",
    "Heartbeat",
    "NamedPeak",
    "Note",
    "Peak",
    "Prior",
    "Snapshot",
    "Solution",
    "Spectrogram",
    "Spectrum",
    "StreamSpectrum",
    "TimeSeries",
    "estimate",
    "make_feasible",
    "read",
    "reference",
    "solve",
    "solve_path",
    "spectrogram",
    "subscribe",
]
