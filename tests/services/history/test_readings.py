"""Named bands and peaks, what people did, and a clock that steps back."""

import math
from dataclasses import replace

import pandas as pd

from streamspec import BandLevel, NamedPeak
from streamspec.transport.notices import Action
from streamspec_services.history.reader import ALWAYS, reading
from tests.services.support import EPOCH, event, published


def measured(seq):
    bands = [BandLevel("=iso", 1, (10.0, 40.0), 1.0 + seq, "mm/s")]
    peaks = [NamedPeak("shaft", (24.0, 26.0), 3, 25.0, 0.1, 0.02, 0.003, 4.0)]
    return published(seq, bands=bands, named_peaks=peaks, envelope=True)


def test_readings_are_kept_where_densities_are_not(record, path):
    lost = published(30, named_peaks=[NamedPeak("shaft", (24.0, 26.0))])
    record(*map(measured, range(30)), lost, every=1000)
    with reading(path) as history:
        (whole,) = history.spectra("a", ALWAYS)
        *found, last = history.readings("a", ALWAYS, 10)
    assert (whole.bands, whole.named_peaks) == (measured(0).bands, measured(0).named_peaks)
    assert whole.envelope
    assert [(m.channels[1], m.bands[0].rms) for m in found] == [("y", 1), ("y", 11), ("y", 21)]
    assert (last.named_peaks[0].id, math.isnan(last.named_peaks[0].frequency)) == (None, True)


def test_export_has_the_readings_and_the_actions(record, path, start, tmp_path):
    mute, raised = Action("a", "loud", "mute", EPOCH, EPOCH + 60), event(0)
    record(measured(0), replace(raised, severity="critical", channel="y"), mute, mute)
    files = {key: tmp_path / f"{key}.csv" for key in ("bands", "named-peaks", "actions", "alarms")}
    program = start("export", path, *(f"--{key}={file}" for key, file in files.items()))
    assert program.finish() == 0, program.err
    (band,), (peak,), (action,), (alarm,) = (pd.read_csv(f).itertuples() for f in files.values())
    assert (band.band, band.channel, band.rms, band.unit) == ("'=iso", "y", 1, "mm/s")
    assert (peak.peak, peak.frequency, peak.damping) == ("shaft", 25, 0.02)
    assert (action.action, action.until) == ("mute", "2023-11-14T22:14:20.000Z")
    assert (alarm.severity, alarm.channel) == ("critical", "y")


def test_a_clock_that_steps_back_is_logged_and_hides_nothing(record, path, caplog):
    record(*map(published, range(100)), event(90, "clear"))
    later = [published(100 + k, time=EPOCH + 20.5 + k) for k in range(10)]
    record(*later, raised := replace(event(91), time=EPOCH + 25), at=EPOCH - 70)
    assert "a: its clock has stepped back by 78.5 s" in caplog.text
    with reading(path) as history:
        assert history.latest("a").seq == 109
        assert history.raised_at("a", math.inf) == [raised] == history.log(1)
        assert sorted(s.seq for s in history.spectra("a", ALWAYS)) == [*range(110)]
        sampled = [s.seq for s in history.sample("a", (EPOCH, EPOCH + 39), 10)]
        (step,) = history.steps("a", ALWAYS)
    assert (sampled, step.before, step.after) == ([0, 10, 109, 39], EPOCH + 99, EPOCH + 20.5)
