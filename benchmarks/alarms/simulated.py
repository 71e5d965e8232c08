"""Simulated signals: false alarms while they are steady, and the delay to catch a shift."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import islice

import numpy as np
from scipy.signal import lfilter

from benchmarks.accuracy.signals import resonator
from streamspec import Estimator, Spectrum, StreamSpectrum
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule


@dataclass(frozen=True)
class Case:
    """Modes, as frequency and damping, and tones, as frequency and amplitude, in coloured noise."""

    name: str
    fs: float
    channels: int
    modes: tuple[tuple[float, float], ...] = ()
    tones: tuple[tuple[float, float], ...] = ()
    band: tuple[float, float] | None = None
    memory: float = 30.0
    interval: float = 1.0

    def spectra(self, seed: int, shift_at: float = np.inf) -> Iterator[StreamSpectrum]:
        """Without end. From `shift_at` seconds on, the first mode is 1 % lower."""
        random, m, count = np.random.default_rng(seed), self.channels, len(self.modes)
        estimator = Estimator(self.fs, m, self.band, self.memory, self.interval)
        shapes = random.standard_normal((count + len(self.tones), m))
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        size, start = round(self.fs * self.interval), 0
        ringing, colour = np.zeros((count, 2)), np.zeros((1, m))
        while True:
            y, colour = lfilter([0.2], [1, -0.5], random.standard_normal((size, m)), 0, zi=colour)
            for k, (frequency, damping) in enumerate(self.modes):
                frequency *= 0.99 if k == 0 and start >= shift_at * self.fs else 1
                a, angle = (
                    resonator(frequency / self.fs, damping).a,
                    2 * np.pi * frequency / self.fs,
                )
                gain = 2 * np.sin(angle) * np.sqrt(damping * angle)  # for a variance of about 1
                mode, ringing[k] = lfilter([gain], a, random.standard_normal(size), zi=ringing[k])
                y += np.outer(mode, shapes[k])
            t = (start + np.arange(size)) / self.fs
            for shape, (frequency, amplitude) in zip(shapes[count:], self.tones, strict=True):
                y += np.outer(amplitude * np.sin(2 * np.pi * frequency * t), shape)
            start += size
            yield from map(as_published, estimator.push(y))

    def panel(self) -> Panel:
        """With the settings that a configuration gives by default, and once with no hold."""
        panel, times = Panel("a", self.memory), (self.memory, self.interval)
        hasty = Rule.of("hasty", "baseline", *times, hold=0)
        panel.apply(
            [Rule.of("baseline", "baseline", *times), hasty, Rule.of("new", "new_peak", *times)]
        )
        return panel


CASES = (
    Case("Three modes; the first at 12 Hz, 1 %", 100, 2, ((12, 0.01), (21, 0.005), (37, 0.02))),
    Case("The same with a memory of 5 s", 100, 2, ((12, 0.01), (21, 0.005), (37, 0.02)), memory=5),
    Case("A mode at 210 Hz, 1 %, and two tones", 1000, 3, ((210, 0.01),), ((50, 2), (123.4, 2))),
    Case("Close modes at 18 and 18.7 Hz, 1 %", 100, 1, ((18, 0.01), (18.7, 0.01))),
    Case("A mode at 9 Hz, 0.5 %, and a tone 50 dB over it", 100, 1, ((9, 0.005),), ((25, 450),)),
    Case(
        "A mode at 2 Hz, 0.3 %; a memory of 120 s", 64, 3, ((2, 0.003), (5, 0.01)), (), (1, 8), 120
    ),
    Case("A mode at 12 Hz, 5 %", 100, 1, ((12, 0.05),)),
    Case("The close modes with a memory of 60 s", 100, 1, ((18, 0.01), (18.7, 0.01)), memory=60),
)


def as_published(spectrum: Spectrum) -> StreamSpectrum:
    m = spectrum.psd.shape[1]
    return StreamSpectrum(
        **{field.name: getattr(spectrum, field.name) for field in fields(Spectrum)},
        stream="a",
        run="",
        seq=0,
        time=spectrum.index / spectrum.fs,
        channels=[f"ch{k}" for k in range(m)],
        counters={},
        units=[""] * m,
    )


def false_alarms(case: Case, updates: int, seed: int) -> list[int]:
    """Each alarm's raises in so many updates after it has learned."""
    panel, spectra = case.panel(), case.spectra(seed)
    while any(status.state != "normal" for status in panel.statuses()):
        panel.judge(next(spectra))
    for spectrum in islice(spectra, updates):
        panel.judge(spectrum)
    return [status.raises for status in panel.statuses()]


def delay(case: Case, seed: int) -> float:
    """Seconds from the shift to the raise: infinite past five memories, and negative if false."""
    panel, moment = case.panel(), (13 + seed % 10 / 10) * case.memory
    for spectrum in case.spectra(seed, moment):
        if any(event.alarm == "baseline" for event in panel.judge(spectrum)):
            return spectrum.time - moment
        if spectrum.time > moment + 5 * case.memory:
            break
    return np.inf


def row(case: Case, updates: int, shifts: int) -> list[object]:
    seed = 1000 * (11 + CASES.index(case))
    counts = np.sum([false_alarms(case, updates // 4, seed + k) for k in range(4)], axis=0)
    delays = np.array([delay(case, seed + 100 + k) for k in range(shifts)])
    caught = delays[(delays >= 0) & np.isfinite(delays)]
    spread = [f"{f(caught):.0f}" if len(caught) else "" for f in (np.median, np.max)]
    return [case.name, *counts, f"{len(caught)} of {shifts}", *spread]
