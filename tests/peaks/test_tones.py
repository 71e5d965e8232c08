"""A narrow line's verdict is the same without the short cuts that reach it sooner."""

import numpy as np
import pytest

from streamspec.fourier.periodogram import Periodogram
from streamspec.fourier.window import Window, ramp
from streamspec.model.axis import Axis
from streamspec.peaks import tones
from streamspec.peaks.tones import NarrowLine
from tests.signals import mode
from tests.support import noise

FRAMES = 1024
TIME = np.arange(FRAMES)


def line_of(seed):
    """One to three tones that drift, or a mode that is too narrow to resolve."""
    random, count = np.random.default_rng(seed), seed % 4
    places = 200 + random.random() + random.uniform(1.2, 3) * np.arange(count)
    drift = 10 ** random.uniform(-4, -2) * noise(seed, FRAMES, count).cumsum(axis=0)
    y = np.sin(2 * np.pi * np.outer(TIME, places) / FRAMES + drift).sum(axis=1)
    if not count:
        y = mode(seed, 200.5 / FRAMES, 10 ** random.uniform(-1.5, 0) / FRAMES, FRAMES)
    return y / y.std() + 10 ** random.uniform(-3, 0) * noise(seed + 1000, FRAMES)


def verdict_on(y, window):
    axis, frames = Axis(1.0, (0.0, 0.5), True), y[:, None]
    rows = window.transform(frames)[:, None]
    periodogram = Periodogram(rows, window, axis, np.zeros(1), frames=frames)
    bins = periodogram.around(200.5, 24 * periodogram.cell)
    narrow = NarrowLine(periodogram, bins, rows[bins, 0], np.eye(1), np.zeros(0), False)
    verdict = narrow.judged(200.5)
    return verdict.steady, verdict.drifts, [tone.position for tone in verdict.tones]


@pytest.mark.parametrize("ends", ["tapered", "bare", "gaps"])
def test_short_cuts_change_no_verdict(ends, monkeypatch):
    values = np.ones(FRAMES)
    if ends == "tapered":
        values[:100], values[-100:] = ramp(100), ramp(100)[::-1]
    if ends == "gaps":
        values[300:380] = values[700:720] = 0
    window, lines = Window(values / np.linalg.norm(values), FRAMES), list(map(line_of, range(80)))
    quick = [verdict_on(y, window) for y in lines]
    assert {verdict[:2] for verdict in quick} == {(False, False), (True, False), (True, True)}
    monkeypatch.setattr(tones, "_PLAIN", np.inf)
    monkeypatch.setattr(NarrowLine, "_is_mostly_noise", lambda *_: False)
    assert [verdict_on(y, window) for y in lines] == quick
