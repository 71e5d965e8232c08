import errno
import os
import resource
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator
from streamspec.base.samples import Samples
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from tests.support import noise, tone

SETTINGS = StreamSettings("a", FeedSettings("unused", 100.0))


def saved_in(folder):
    stream = Stream(SETTINGS)
    stream.take(Samples(noise(0, 300, 2), 0))
    Store(folder, "a", zeros()).save(stream.checkpoint())
    return (folder / "a.state").read_bytes()


def test_a_daemon_that_is_stopped_gives_the_spectra_of_one_that_is_not(site):
    site.write('state_dir = "state"', site.stream("a", "memory = 2"))
    library = Estimator(100, 1, memory=2)
    for seconds in (range(4), range(4, 8)):
        program = site.run()
        for second in seconds:
            (expected,) = library.push(tone(12, 100, 100) + 0.1 * noise(second, 100))
            assert_allclose(site.step("a", second).psd, expected.psd, rtol=1e-6)
        program.process.terminate()
        assert program.finish() == 0
    assert os.listdir(site.folder / "state") == ["a.state"]


def test_a_disk_that_takes_nothing_does_not_stop_the_spectra(site, start):
    site.write('state_dir = "state"\ncheckpoint_interval = 0.01', site.stream("a"))
    limit = 4096  # bytes in any file, which leaves room for the log
    site.program = start(
        "run",
        site.path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    site.endpoint = site.program.says(r"publishing on (\S+)\n")
    for second in range(6):
        site.step("a", second)
    site.program.says("cannot write a checkpoint")
    assert site.step("a", 6).counters["checkpoint_failures"] > 0


STEPS = [
    ("open", 1),
    ("write", 1),
    ("write", 2),
    ("fsync", 1),
    ("replace", 1),
    ("open", 2),
    ("fsync", 2),
]


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "full"), SystemExit()], ids=["error", "death"]
)
@pytest.mark.parametrize(("step", "turn"), STEPS)
def test_a_fault_at_any_step_leaves_the_old_or_the_new(step, turn, fault, tmp_path, monkeypatch):
    counters, write, calls = zeros(), os.write, []
    store = Store(tmp_path, "a", counters)
    store.save(b"the old")
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:4]))
        real = getattr(os, step)

        def failing(*arguments):
            calls.append(arguments)
            if len(calls) == turn:
                raise fault
            return real(*arguments)

        patch.setattr(os, step, failing)
        try:
            store.save(b"the new")
        except SystemExit:  # as in a kill, nothing is tidied up
            counters["checkpoint_failures"] += 1
    renamed = turn == 2 and step != "write"
    assert Store(tmp_path, "a", zeros()).load() == (b"the new" if renamed else b"the old")
    assert counters["checkpoint_failures"] == 1
    store.save(b"the next")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"the next"]


@pytest.mark.parametrize(
    ("change", "settings", "width"),
    [
        (lambda data: data[:-9], SETTINGS, 2),
        (lambda data: b"", SETTINGS, 2),
        (lambda data: data[:16] + b"\x02" + data[17:], SETTINGS, 2),
        (lambda data: data, replace(SETTINGS, memory=9.0), 2),
        (lambda data: data, replace(SETTINGS, select=["1", "0"]), 2),
        (lambda data: data, replace(SETTINGS, feed=FeedSettings("unused", 50.0)), 2),
        (lambda data: data, SETTINGS, 3),
    ],
    ids=["cut", "empty", "newer", "memory", "select", "rate", "the feed has changed"],
)
def test_what_does_not_fit_is_set_aside_whole(change, settings, width, tmp_path):
    (tmp_path / "a.state").write_bytes(data := change(saved_in(tmp_path)))
    stream = Stream(settings, Store(tmp_path, "a", counters := zeros()), counters)
    stream.take(Samples(noise(1, 100, width), 300))
    assert (stream.next_spectrum().index, counters["checkpoints_set_aside"]) == (100, 1)
    assert [(path.suffix, path.read_bytes()) for path in tmp_path.iterdir()] == [(".aside", data)]


def test_one_that_cannot_be_set_aside_is_not_overwritten(tmp_path, monkeypatch):
    (tmp_path / "a.state").write_bytes(b"damaged")
    store = Store(tmp_path, "a", zeros())
    monkeypatch.setattr(type(tmp_path), "rename", lambda *_: os.stat(tmp_path / "absent"))
    Stream(SETTINGS, store)
    store.save(b"new")
    assert (tmp_path / "a.state").read_bytes() == b"damaged"


@pytest.mark.parametrize(("index", "gaps"), [(300, 0), (350, 1), (None, 1), (0, 1)])
def test_the_time_away_is_a_gap_unless_the_count_goes_on(index, gaps, tmp_path):
    saved_in(tmp_path)
    stream = Stream(SETTINGS, Store(tmp_path, "a", zeros()))
    stream.take(Samples(np.ones((200, 2)), index))
    assert stream.next_spectrum().health.gaps == gaps


def test_the_time_away_is_a_gap_if_the_source_restarted_unseen(tmp_path):
    saved_in(tmp_path)
    stream = Stream(SETTINGS, Store(tmp_path, "a", zeros()))
    for index in (10, 20, 30):
        stream.take(Samples(np.ones((10, 2)), index))
    assert (stream.counters["restarts"], stream.counters["gaps"]) == (1, 1)


def test_one_stray_block_does_not_cost_the_checkpoint(tmp_path):
    saved_in(tmp_path)
    stream = Stream(
        replace(SETTINGS, feed=FeedSettings("ipc://a", 100.0, 2)), Store(tmp_path, "a", zeros())
    )
    stream.take(Samples(np.ones((10, 2), complex), 300))
    stream.take(Samples(noise(1, 100, 2), 300))
    assert (stream.next_spectrum().index, stream.counters["misshapen"]) == (400, 1)
