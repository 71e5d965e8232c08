"""The learned alarms on public recordings, as they are and with a change."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.alarms.changes import Change, followed_by, louder, own, slower, tone
from benchmarks.alarms.simulated import as_published
from benchmarks.real.recordings import DATA, RECORDINGS, Recording
from streamspec import AlarmEvent, Estimator
from streamspec.numerics.linalg import Array
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule

Times = tuple[float, float]  # a memory and an interval

_KINDS = ("baseline", "new_peak")
_AMBIENT = ("Steel frame", "Seismic", "Anemometer")  # whose level is ignored


def _beam() -> Array:
    """Its header states a rate that its times do not have."""
    return np.loadtxt(DATA / "machine/beam_shaker_tone_stops.lvm", skiprows=23, usecols=(1, 2, 3))


_NAMED = {recording.name: recording for recording in (*RECORDINGS, Recording("Beam", 1600, _beam))}


@dataclass(frozen=True)
class Trial:
    recording: str
    times: tuple[Times, ...]
    what: str = ""
    change: Change | None = None

    def run(self, memory: float, interval: float) -> tuple[list[AlarmEvent], float, float]:
        """The raises, the baseline's top score, and the time of the change."""
        recording = _NAMED[self.recording]
        y, fs = recording.load(), recording.fs
        y, first, length = *(self.change(y, fs) if self.change else (y, len(y))), len(y)
        # It learns on the first half, or on what of it lies well before the change.
        learn = min(length / 2, 0.8 * first) / fs - 2 * memory
        settings = {"learn": learn, "ignore_level": self.recording in _AMBIENT}
        panel, estimator = Panel("a", memory), Estimator(fs, y.shape[1], None, memory, interval)
        panel.apply([Rule.of(kind, kind, memory, interval, **settings) for kind in _KINDS])
        events, scores = [], []
        for block in np.array_split(y, 100):
            for spectrum in estimator.push(block):
                events += panel.judge(as_published(spectrum))
                scores.append(panel.statuses()[0].value)
        return [e for e in events if e.event == "raise"], np.nanmax(scores), first / fs

    @property
    def label(self) -> str:
        return ", ".join(f"{memory:g} / {interval:g}" for memory, interval in self.times)


_SLOW, _FAST = ((10, 1), (30, 1)), ((0.5, 0.1), (1, 0.25))
_BROKEN = partial(followed_by, "Gearbox, broken tooth")
_LOADED = partial(followed_by, "Gearbox, more load")

STEADY = (
    Trial("Mains", ((3, 1), *_SLOW, (60, 2))),
    Trial("Steel frame", ((5, 1), *_SLOW)),
    Trial("Gearbox", (*_FAST, (1, 1))),
    Trial("Seismic", ((30, 1), (60, 5))),
    Trial("OpenBCI EEG", ((5, 1),)),
    Trial("Gearbox, more load", _FAST),
    Trial("Gearbox, broken tooth", _FAST),
    Trial("CWRU bearing", _FAST),
    Trial("MFPT bearing", ((0.2, 0.05),)),
    Trial("LIGO", ((2, 0.5), (4, 1))),
    Trial("Anemometer", ((10, 1), (30, 1))),
)
CHANGED = (
    Trial("Gearbox", _FAST, "The broken tooth follows", _BROKEN),
    Trial("Gearbox", _FAST, "More load follows", _LOADED),
    Trial("Beam", (*_FAST, (2, 1)), "Its tone stops", partial(own, 9.78)),
    Trial("Mains", _SLOW, "A tone at 73 Hz, -50 dB", partial(tone, 73, -50)),
    Trial("Mains", _SLOW, "3 dB louder", partial(louder, 3)),
    Trial("Mains", _SLOW, "1 % slower", partial(slower, 1)),
    Trial("Steel frame", _SLOW, "A tone at 8.6 Hz, -10 dB", partial(tone, 8.6, -10)),
    Trial("Steel frame", _SLOW, "2 % slower", partial(slower, 2)),
    Trial("Gearbox", _FAST, "A tone at 1,870 Hz, -20 dB", partial(tone, 1870, -20)),
    Trial("Gearbox", _FAST, "3 dB louder", partial(louder, 3)),
    Trial("Gearbox", _FAST, "1 % slower", partial(slower, 1)),
)


def steady_row(trial: Trial) -> list[object]:
    runs = [trial.run(*times) for times in trial.times]
    baseline, new_peak = (
        ", ".join(str(sum(event.kind == kind for event in run[0])) for run in runs)
        for kind in _KINDS
    )
    tops = ", ".join(f"{run[1]:.1f}" for run in runs)
    return [trial.recording, trial.label, baseline, tops, new_peak]


def changed_row(trial: Trial) -> list[object]:
    runs = [trial.run(*times) for times in trial.times]
    delays = (", ".join(_delay(run[0], kind, run[2]) for run in runs) for kind in _KINDS)
    return [trial.recording, trial.what, trial.label, *delays]


def _delay(raises: list[AlarmEvent], kind: str, moment: float) -> str:
    first = min((event.time for event in raises if event.kind == kind), default=math.inf)
    return "early" if first <= moment else "never" if first == math.inf else f"{first - moment:.2g}"
