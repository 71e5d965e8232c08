"""Broken sensors, from the blocks of a stream to the events of its alarms."""

from types import SimpleNamespace

import numpy as np
import pytest

from streamspec.base.calibration import Calibration
from streamspec.base.samples import About, Samples
from streamspec.recordings import Request, read
from streamspec_services.alarms.panel import Panel
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.sensors import blocks, feed
from streamspec_services.sensors.channels import ChannelWatch
from streamspec_services.sensors.fault import KINDS
from streamspec_services.sensors.rate import RateWatch
from tests.support import noise, recording, tone


class Watched:
    """Two channels at 100 Hz, stamped by their source."""

    def __init__(self, saved=None, names=("casing", "motor"), **settings):
        source, labels = FeedSettings("ipc://unused", 100.0), Calibration(names, ("g",))
        self.stream = Stream(StreamSettings("a", source, calibration=labels, **settings))
        self.panel, self.second = Panel("a", 30.0), 0
        if saved:
            self.panel.restore(saved)
        self.panel.apply([])

    def play(self, seconds, change=lambda y: y, rate=100.0, about=About(), kinds=KINDS):  # noqa: B008
        """Each event's alarm and what happened."""
        events = []
        for _ in range(seconds):
            y = change(noise(self.second, 100, 2))
            self.stream.take(Samples(y, None, self.second * 100 / rate, about))
            events += self.panel.sense(self.stream.condition, kinds)
            self.second += 1
        self.events = events
        return [f"{event.alarm} {event.event}" for event in events]


def motor(change):
    return lambda y: np.column_stack([y[:, 0], change(y[:, 1])])


FAULTS = {
    "dead": motor(lambda y: 0 * y + 4095),
    "missing": motor(lambda y: y * np.nan),
    "clipped": motor(lambda y: np.clip(y, -9, 1.8)),
}


@pytest.mark.parametrize("screen", [True, False])
@pytest.mark.parametrize("before", [0, 15], ids=["from the start", "later"])
@pytest.mark.parametrize("word", FAULTS)
def test_a_broken_channel_is_named_and_clears_when_it_is_mended(word, before, screen):
    site = Watched(screen=screen)
    assert (site.play(before), site.panel.statuses()) == ([], [])
    assert site.play(20, FAULTS[word]) == [f"sensor: motor {word} raise"]
    assert (site.events[0].channel, site.events[0].reason[:8]) == ("motor", "motor is")
    assert site.play(25) == [f"sensor: motor {word} clear"]


def test_a_dead_channel_is_told_within_four_seconds_and_a_brief_dropout_is_not():
    site = Watched()
    assert site.play(5) + site.play(2, FAULTS["dead"]) + site.play(5) == []
    assert site.play(4, FAULTS["dead"]) == ["sensor: motor dead raise"]
    assert "constant at 4095 g" in site.events[0].reason


def test_a_restart_neither_clears_nor_raises_again():
    site = Watched()
    site.play(5, FAULTS["dead"])
    again = Watched(saved := site.panel.save())
    assert again.panel.statuses()[0].state == "raised"
    assert again.panel.sense(again.stream.condition, KINDS) + again.play(9, FAULTS["dead"]) == []
    assert again.play(4) == ["sensor: motor dead clear"]
    assert Watched(saved, ("casing", "fan")).play(2) == ["sensor: motor dead clear"]
    assert Watched(saved).play(9, FAULTS["dead"], kinds=["clipped"]) == ["sensor: motor dead clear"]


SOUND = {
    "a coarse converter": lambda n: np.rint(0.3 * noise(0, n)),
    "a slow reading that is held": lambda n: np.repeat(noise(0, n // 50), 50),
    "a tone that repeats exactly": lambda n: np.tile(tone(2, 100, 50), n // 50),
    "a rounded tone": lambda n: np.rint(tone(1.37, 100, n, 100)),
    "a square wave": lambda n: np.sign(tone(3.1, 100, n)),
    "one sample in five lost": lambda n: np.where(np.arange(n) % 5, noise(0, n), np.nan),
    "complex noise": lambda n: noise(0, n, real=False),
}


def faults_in(y, fs, size=37):
    watch, names = ChannelWatch(fs, y.shape[1]), [f"ch{k}" for k in range(y.shape[1])]
    parts = (y[start : start + size] for start in range(0, len(y), size))
    return {
        f.alarm for part in parts if watch.take(part) for f in watch.condition(names, names).faults
    }


@pytest.mark.parametrize("name", SOUND)
def test_an_odd_but_working_sensor_is_no_fault(name):
    assert faults_in(SOUND[name](6000)[:, None], 100.0) == set()


def test_one_lane_of_a_complex_channel_may_be_clipped():
    y = noise(0, 3000, 1) + 1j * np.clip(noise(1, 3000, 1), -2, 2)
    assert faults_in(y, 100.0, size=3000) == {"sensor: ch0 clipped"}


@pytest.mark.parametrize(
    ("name", "fs"),
    [
        ("structural/steel_frame_setup1.npy", 256),
        ("mains_instruments/enf_whu_001_ref.wav", None),
        ("eeg/eegmmidb_S001R01_eyes_open.edf", None),
        ("seismic/raspberry_shake_udp_packets.txt", None),
        ("machine/beam_shaker_tone_stops.lvm", None),
    ],
)
def test_real_sensors_are_no_fault(name, fs):
    whole = read(recording(name), Request(fs=fs))
    assert faults_in(whole.frames(), whole.fs, size=1000) == set()


def test_another_rate_is_an_alarm_and_a_note_unless_it_is_a_replay():
    site = Watched(memory=2.0)
    assert site.play(25, rate=102.4) == ["sensor: rate raise"]
    assert (site.events[0].value, site.events[0].limit) == (pytest.approx(102.4), 100)
    assert "rate_mismatch" in [note.code for note in site.stream.next_spectrum().health.notes]
    assert Watched().play(25, rate=100.5) + Watched().play(99, rate=500, about=About(speed=5)) == []


def test_jitter_a_stall_and_a_backlog_are_not_another_rate():
    random, watch, moment = np.random.default_rng(0), RateWatch(100.0), 0.0
    for block in range(20_000):
        due = block / 10 + random.exponential(0.1)
        moment = max(moment, due + 20 * (block % 1000 == 500))
        watch.note(10 * block, moment)
        assert not watch.condition.faults
    for block in range(20_000, 21_000):
        watch.note(10 * block, 2000 + (block - 20_000) / 9.2 + random.exponential(0.02))
    assert watch.condition.faults[0].value == pytest.approx(92, rel=0.01)


def test_blocks_of_the_wrong_shape_but_not_a_stray():
    site, wide = Watched(), lambda y: np.tile(y, 2)
    assert site.play(3) + site.play(1, wide) + site.play(12) + site.play(2, wide) == []
    assert site.play(1, wide) == ["sensor: shape raise"]
    assert "it has 4 channels, but the stream has 2" in site.events[0].reason
    assert site.play(10) == ["sensor: shape clear"]


def test_a_feed_that_is_unreadable_or_stops(monkeypatch):
    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now)
    for module in (blocks, feed):
        monkeypatch.setattr(module, "time", clock)
    reading, hearing, seen = blocks.BlockWatch(), feed.FeedWatch(0, 10.0), []
    for clock.now, frames in ((2, 0), (30, 0), (62, 0), (63, 5), (72, 5), (74, 5)):
        reading.unreadable(ValueError("not a number"))
        hearing.note(frames, None)
        seen.append((len(reading.condition.faults), len(hearing.condition.faults)))
    assert seen == [(0, 0), (1, 0), (1, 1), (1, 0), (1, 0), (1, 1)]
