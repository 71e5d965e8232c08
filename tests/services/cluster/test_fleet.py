"""A real scheduler and real workers, all on 127.0.0.1."""

import signal
from collections import Counter
from itertools import groupby

import pytest
import zmq
from numpy.testing import assert_array_equal

from benchmarks.fleet import tones, until
from tests.services.support import free_port

SAVING = 'state_dir = "state"\ncheckpoint_interval = 0.5'
STREAM = {"fs": 100, "channels": 1, "bins": 64}


def saved_since(fleet, index):
    """Whether every stream has checkpointed twice since it reached that frame."""
    counts = [
        [s.counters["checkpoints"] for s in own if s.index >= index]
        for own in fleet.spectra.values()
    ]
    return all(own and own[-1] >= own[0] + 2 for own in counts)


def test_twenty_streams_outlive_a_worker_and_spread_to_a_new_one(fleet):
    address = fleet.scheduler()
    doomed, survivor = (fleet.worker(name, address) for name in ("doomed", "survivor"))
    fleet.configure(20, SAVING, memory=600, interval=2, **STREAM)
    fleet.serve("cluster", "--scheduler", address)
    until(lambda: Counter(fleet.placed().values()) == {doomed: 10, survivor: 10})
    # The tones stop long before the kill, so only a stream that kept its state knows of one.
    is_loud = [True]
    fleet.play(lambda k, n: tones(k, n) if is_loud[0] else tones(k, n) - tones(k, n + 10**6), 0.25)
    until(lambda: all(len(own) >= 3 for own in fleet.spectra.values()))
    is_loud[0] = False
    quiet = max(own[-1].index for own in fleet.spectra.values()) + 400
    until(lambda: saved_since(fleet, quiet))
    before, placed = fleet.runs(), fleet.placed()

    fleet.kill("doomed")
    moved = {name for name, worker in placed.items() if worker == doomed}
    until(lambda: {name for name, run in fleet.runs().items() if run != before[name]} == moved)
    reached = max(own[-1].index for own in fleet.spectra.values())
    until(lambda: all(own[-1].index > reached for own in fleet.spectra.values()))
    for k, (name, own) in enumerate(fleet.spectra.items()):
        last = own[-1]
        if "changing" not in [note.code for note in last.health.notes]:  # or it let the tone go
            assert last.freqs[last.psd.argmax()] == pytest.approx(10 + k, abs=0.8)
            assert last.psd.max() > 3 * last.psd.min()
        assert (last.health.gaps, last.counters["frames_lost"] > 0) == (
            (1, True) if name in moved else (0, False)
        )
        assert last.index > own[0].index + last.counters["frames_lost"]

    fresh = fleet.worker("fresh", address)
    until(lambda: Counter(fleet.placed().values()) == {survivor: 10, fresh: 10})
    fleet.processes["cluster"].terminate()
    assert fleet.processes["cluster"].wait(120) == 0
    assert len(list((fleet.folder / "state").glob("*.state"))) == 20


def test_its_spectra_are_the_daemons(fleet):
    """With a scheduler of its own, and across a Ctrl-C."""
    fleet.configure(3, "workers = 2", zmq.PUSH, memory=5, **STREAM)

    def gather(command, seconds, *options):
        fleet.serve(command, *options)
        for second in seconds:
            fleet.send(tones, second)
            until(
                lambda n=second: all(
                    own and own[-1].index == 100 * n + 100 for own in fleet.spectra.values()
                )
            )
        fleet.processes[command].send_signal(signal.SIGINT)
        assert fleet.processes[command].wait(120) == 0
        return fleet.spectra

    state = "--state-dir", fleet.folder / "state"
    theirs, first = gather("run", range(16)), gather("cluster", range(12), *state)
    assert "Traceback" not in fleet.log("cluster")
    second = gather("run", range(12, 16), *state)  # the folder suits both
    for name, expected in theirs.items():
        for ours, other in zip(first[name] + second[name], expected, strict=True):
            assert_array_equal(ours.csd, other.csd)
            assert [(p.id, p.frequency) for p in ours.peaks] == [
                (p.id, p.frequency) for p in other.peaks
            ]


def test_a_worker_that_was_given_up_and_returns_neither_publishes_nor_saves(fleet, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "8s")
    # On a busy machine, importing the library can keep a worker silent for as long as that.
    ready = "--preload", "streamspec_services.cluster.task"
    address = fleet.scheduler()
    fleet.worker("frozen", address, *ready)
    fleet.configure(2, SAVING, memory=5, **STREAM)
    fleet.serve("cluster", "--scheduler", address)
    fleet.play(tones, 0.25)
    until(lambda: saved_since(fleet, 0))
    fleet.processes["frozen"].send_signal(signal.SIGSTOP)
    before = fleet.runs()
    fleet.worker("successor", address, *ready)
    until(lambda: all(run != before[name] for name, run in fleet.runs().items()))
    until(lambda: all(own[-1].counters["checkpoints"] for own in fleet.spectra.values()))

    # With its successor still, any change to the files would be its doing.
    fleet.processes["successor"].send_signal(signal.SIGSTOP)
    files = sorted((fleet.folder / "state").glob("*.state"))
    saved = [file.read_bytes() for file in files]
    fleet.processes["frozen"].send_signal(signal.SIGCONT)
    fleet.processes["frozen"].wait(120)
    assert [file.read_bytes() for file in files] == saved
    for own in fleet.spectra.values():
        runs = [run for run, _ in groupby(spectrum.run for spectrum in own)]
        assert len(runs) == len(set(runs))


def test_a_reload_a_new_scheduler_and_a_killed_command(fleet):
    address = fleet.scheduler(port=(port := free_port()))
    fleet.worker("first", address)
    path = fleet.configure(2, SAVING, memory=5, **STREAM)
    fleet.serve("cluster", "--scheduler", address)
    fleet.play(tones, 0.25)
    until(lambda: len(fleet.runs()) == 2)
    before = fleet.runs()
    path.write_text(path.read_text() + '\nbins = 8\nalarms.x = {kind = "band_power", above = 0.01}')
    fleet.processes["cluster"].send_signal(signal.SIGHUP)
    until(lambda: len(fleet.spectra["s1"][-1].freqs) == 8)
    assert fleet.runs()["s0"] == before["s0"]
    fleet.says("first", "s1: alarm x raised")

    fleet.kill("scheduler")
    fleet.processes["first"].wait(120)  # Dask's workers end with their scheduler
    fleet.worker("second", fleet.scheduler(port=port))
    until(lambda: fleet.runs()["s0"] != before["s0"])
    assert fleet.says("second", "s0: restored")

    fleet.kill("cluster")
    fleet.serve("cluster", "--scheduler", address)
    until(lambda: len(fleet.runs()) == 2)
    assert "alarm x raised" not in fleet.log("second")  # it was raised all along
    path.write_text(path.read_text().partition("[streams.s1]")[0])
    fleet.processes["cluster"].send_signal(signal.SIGHUP)
    assert fleet.says("second", "alarm x cleared: (.*)\n") == "The stream was removed."
