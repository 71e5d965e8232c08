"""Faults of our own, which only a test can cause."""

import queue
import threading
import time

import numpy as np
import pytest

from streamspec import Estimator
from streamspec.base.samples import Samples
from streamspec.stream import whole_band
from streamspec.transport import wire
from streamspec_services.daemon import clock, runner
from streamspec_services.daemon import host as hosting
from streamspec_services.daemon.host import Host
from streamspec_services.daemon.settings import DaemonSettings, Saving, StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.daemon.supervisor import Daemon
from streamspec_services.feeds.feed import Feed, FeedSettings
from tests.support import noise


class Endless(Feed):
    def __init__(self, settings):
        self.count = 0

    def read(self):
        time.sleep(0.02)
        self.count += 1
        yield Samples(noise(self.count, 100, 1))


def settings(name, **more):
    return StreamSettings(name, FeedSettings("unused", 100.0, 1), memory=3.0, **more)


@pytest.fixture
def hosted(monkeypatch, tmp_path):
    monkeypatch.setattr(runner.choice, "open_feed", Endless)
    monkeypatch.setattr(runner, "_FIRST_WAIT", 0.01)
    messages = queue.Queue()
    host = Host(Saving(tmp_path, 0.01), messages.put)

    def until(condition):
        while not condition(spectrum := wire.unpack_spectrum(messages.get(timeout=120)[1])):
            pass
        return spectrum

    yield host, until
    host.close()


def test_a_stream_that_raises_starts_again_and_its_neighbour_never_stops(hosted, monkeypatch):
    host, until = hosted
    host.apply([settings("a", bins=7), settings("b")])
    first = (
        until(lambda s: s.stream == "b"),
        until(lambda s: s.stream == "a" and s.counters["checkpoints"]),
    )
    solve = Estimator.solve

    def poisoned(self, snapshot):
        """For as long as it goes on from the old state."""
        if self._settings.bins == 7 and not host.reports()["a"].counters["checkpoints_set_aside"]:
            raise KeyError("a bug")
        return solve(self, snapshot)

    monkeypatch.setattr(Estimator, "solve", poisoned)
    mended = until(lambda s: s.stream == "a" and s.counters["checkpoints_set_aside"])
    assert mended.counters["crashes"] >= 3
    assert until(lambda s: s.stream == "b").run == first[0].run


@pytest.mark.parametrize("step", ["take", "next_spectrum"])
def test_a_stream_that_hangs_is_found_also_after_a_reload(step, hosted, monkeypatch):
    host, entered, released = hosted[0], threading.Event(), threading.Event()

    def hang(*_):
        entered.set()
        released.wait(120)

    monkeypatch.setattr(Stream, step, hang)
    host.apply([settings("a")])
    assert entered.wait(120)
    assert host.stuck() == []
    if step == "next_spectrum":
        host.apply([settings("a", bins=7)])
    monkeypatch.setattr(hosting, "_LONGEST_SOLVE", 0.0)
    found = host.stuck()
    released.set()
    assert found == ["a"]


def test_a_daemon_of_one_process_ends_when_its_stream_hangs(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(runner.choice, "open_feed", Endless)
    monkeypatch.setattr(Stream, "take", lambda *_: released.wait(120))
    monkeypatch.setattr(hosting, "_LONGEST_SOLVE", 0.0)
    daemon = Daemon(DaemonSettings([settings("a")], "tcp://127.0.0.1:*"))
    with pytest.raises(OSError, match="a: a solve or a block's ingest does not end"):
        daemon.run(threading.Event())
    released.set()


def test_a_failed_solve_is_published_as_that(monkeypatch):
    stream = Stream(settings("a"))
    stream.take(Samples(noise(0, 100, 1)))
    assert stream.next_spectrum().health.status == "ok"
    monkeypatch.setattr(whole_band, "solve_sample", lambda *_: np.linalg.cholesky(-np.eye(2)))
    stream.take(Samples(noise(1, 100, 1)))
    spectrum = wire.unpack_spectrum(wire.pack_spectrum(stream.next_spectrum())[1])
    assert (spectrum.health.status, spectrum.counters["failed"], spectrum.peaks) == (
        "failed",
        1,
        [],
    )
    assert np.isnan(spectrum.psd).all()


def test_a_silence_is_counted_once_and_is_a_gap(monkeypatch):
    stream, now = Stream(settings("a")), [time.monotonic()]
    monkeypatch.setattr(
        clock, "time", type("Time", (), {"time": time.time, "monotonic": lambda: now[0]})
    )
    stream.take(Samples(noise(0, 100, 1)))
    assert not stream.is_silent()
    now[0] += 60
    assert [stream.is_silent(), stream.is_silent()] == [True, True]
    stream.take(Samples(noise(1, 100, 1)))
    assert not stream.is_silent()
    assert (stream.counters["silences"], stream.counters["frames_lost"]) == (1, 5900)
