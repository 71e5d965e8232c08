"""Named bands and peaks in a stream's spectra, and the alarms that judge them."""

import math

import numpy as np
import pytest
from scipy import constants

from streamspec import BandLevel, NamedPeak
from streamspec.base.calibration import Calibration
from streamspec.base.samples import About, Samples
from streamspec.transport import wire
from streamspec.transport.limits import Limits
from streamspec_services.alarms.panel import Panel
from streamspec_services.alarms.rule import Rule
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.readings.bands import Band
from streamspec_services.readings.peaks import PeakRange
from tests.services.support import peak, published
from tests.support import noise, tone

ISO = Band("iso", (10, 40), "mm/s")
Y = np.outer(tone(20, 100, 500), [1, 2, 3]) + 0.01 * noise(0, 500, 3)
VELOCITY = 1e3 * constants.g / (2 * np.pi * 20) / np.sqrt(2)  # mm/s RMS, of 1 g at 20 Hz


def stream(calibration, store=None, **more):
    feed = FeedSettings("-", 100.0)
    return Stream(StreamSettings("a", feed, calibration=calibration, **more), store)


def spectrum_of(calibration, y=Y, about=About(), **more):  # noqa: B008
    source = stream(calibration, **{"bands": [ISO]} | more)
    source.take(Samples(y, about=about))
    return wire.unpack_spectrum(wire.pack_spectrum(source.next_spectrum())[1])


def test_a_band_reads_the_channels_that_convert_to_its_unit():
    given = Calibration(("casing", "mic", "foot"), ("g", "Pa", "m/s2"), (0.5, 1.0, constants.g))
    peaks = [PeakRange("shaft", (19, 21)), PeakRange("vane", (30, 40))]
    spectrum = spectrum_of(given, peaks=peaks)
    assert (spectrum.channels, spectrum.units) == ([*given.names], [*given.units])
    assert [(level.channel, level.rms, level.unit) for level in spectrum.bands] == [
        (0, pytest.approx(0.5 * VELOCITY, rel=0.005), "mm/s"),
        (2, pytest.approx(3 * VELOCITY, rel=0.005), "mm/s"),
    ]
    shaft, vane = spectrum.named_peaks
    assert (shaft.frequency, shaft.id) == (pytest.approx(20, abs=1e-3), spectrum.peaks[0].id)
    assert (vane.id, math.isnan(vane.frequency), spectrum.envelope) == (None, True, False)


@pytest.mark.parametrize(
    ("given", "select"),
    [
        (Calibration(("x", "y", "z"), ("g",), (1.0, 1.0, 2.0)), ["z"]),
        (Calibration(("z",), ("g",), (2.0,)), ["2"]),
    ],
    ids=["of the feed's channels", "of the chosen ones"],
)
def test_a_calibration_goes_with_select(given, select):
    spectrum = spectrum_of(given, select=select)
    assert (spectrum.channels, spectrum.bands[0].rms) == (["z"], pytest.approx(6 * VELOCITY, 0.005))


def test_a_band_that_cannot_work_is_a_note_and_stops_no_spectrum():
    spectrum = spectrum_of(Calibration(), about=About(units=("V",) * 3))
    assert (spectrum.health.status, spectrum.bands) == ("ok", [])
    assert "iso cannot work: 'V' cannot be converted" in spectrum.health.notes[-1].text


def test_a_dead_channel_reads_nan_and_not_zero():
    levels = spectrum_of(Calibration(units=("g",)), Y * [1, 0, 1]).bands
    assert [math.isnan(level.rms) for level in levels] == [False, True, False]


def test_a_checkpoint_is_kept_for_new_names_but_not_for_a_new_scale():
    first = stream(Calibration(scale=(2.0,)))
    first.take(Samples(Y))
    restored = []
    for given in (
        Calibration(("x", "y", "z"), scale=(2.0,)),
        Calibration(scale=(3.0,)),
        Calibration(),
    ):
        (store := Store(None, "a", zeros())).save(first.checkpoint())
        restored.append(stream(given, store).is_restored)
    assert restored == [True, False, False]


class Watched:
    def __init__(self, kind, **settings):
        self.panel, self.seq = Panel("a", 2.0), 0
        self.panel.apply([Rule("x", kind, **settings)])

    def show(self, *rms, broken=(), **fields):
        levels = [BandLevel("iso", k, ISO.band, value, "mm/s") for k, value in enumerate(rms)]
        self.last, self.seq = published(self.seq, bands=levels, **fields), self.seq + 1
        self.events = self.panel.judge(self.last, broken)
        return self.panel.statuses()[0].state


def test_a_limit_in_the_bands_unit():
    alarm = Watched("band_rms", named="iso", above=4.5, severity="critical")
    assert [alarm.show(1, 4.4), alarm.show(1, 4.6)] == ["normal", "raised"]
    (raised,) = alarm.events
    assert raised.reason == "The RMS from 10 to 40 Hz in y is 4.6 mm/s, above the limit of 4.5."
    assert (raised.severity, raised.channel, raised.unit) == ("critical", "y", "mm/s")
    assert [alarm.show(1, 4.2), alarm.show(1, 4.0), alarm.show()] == [
        "raised",
        "normal",
        "unusable",
    ]


def test_a_broken_channel_neither_clears_an_alarm_nor_shows_as_normal():
    alarm, dead = Watched("band_rms", named="iso", above=4.5), {"broken": ["y"]}
    assert [alarm.show(1, 9), alarm.show(1, math.nan, **dead), alarm.show(1, 1)] == [
        *("raised", "raised", "normal")
    ]
    states = [alarm.show(rms, math.nan, **dead) for rms in (1, 9, 1)]
    assert states == ["waiting", "raised", "waiting"]
    assert alarm.panel.statuses()[0].reason.startswith("It cannot judge y, with no signal.")
    assert Watched("band_rms", named="iso", above=4.5, select=["x"]).show(1, 1, **dead) == "normal"


@pytest.mark.parametrize("kind", ["band_power", "peak"])
def test_a_spectrum_that_failed_does_not_leave_an_alarm_normal(kind):
    alarm = Watched(kind, above=1e3, frequency=(11, 13))
    assert [alarm.show(peaks=[peak(12)]) for _ in range(3)][-1] == "normal"
    assert alarm.show(psd=np.full((100, 2), np.nan), status="failed") == "waiting"


def test_a_peak_alarm_judges_the_named_peak_and_not_a_stronger_one_in_its_range():
    alarm = Watched("peak", named="first", frequency=(12.0, 14.0))
    peaks = [peak(11.5, id=1), peak(13, power=9, id=2)]
    for _ in range(3):
        alarm.show(peaks=peaks, named_peaks=[NamedPeak("first", (11, 12.5), 1, 11.5)])
    assert alarm.panel.statuses()[0].reason.startswith("The peak is at 11.5 Hz, below")


def test_a_limit_is_drawn_as_the_flat_density_that_would_reach_it():
    alarm = Watched("band_rms", named="iso", above=4.5, select=["y"])
    alarm.show(1, 1)
    (outline,) = Limits.unpack(Limits("a", alarm.panel.outlines(alarm.last)).pack()[1]).outlines
    velocity = outline.high[0, 1] * (1e3 * constants.g / (2 * np.pi)) ** 2 * (1 / 10 - 1 / 40)
    assert (np.sqrt(velocity), outline.label) == (pytest.approx(4.5, 1e-4), "over 4.5 mm/s RMS")
    assert (np.isnan(outline.high[0, 0]), outline.low, outline.band) == (True, None, (10, 40))
