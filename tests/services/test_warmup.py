import logging
import os
import subprocess
import sys
import threading
import time
from functools import cache

import numpy as np
import pytest

from streamspec import Estimator
from streamspec.numerics import cache as disk
from streamspec.numerics import jit
from streamspec_services.daemon import runner
from streamspec_services.daemon.host import Host
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.warmup import ahead, claims, interpreting, notice, rehearsal, sharing
from tests.services.support import eventually


class HeldByAnother:
    """Claims of which every one is another's, until it is waited for."""

    def take(self, name):
        return False

    def wait_for(self, name):
        pass

    release = wait_for


@pytest.fixture
def reciprocal(tmp_path, monkeypatch):
    """The only kernel, with an empty cache, and the only rehearsal, which calls it."""
    monkeypatch.setattr(disk, "folders", lambda: [tmp_path])
    kernels = {}
    for module in (jit, ahead, interpreting):
        monkeypatch.setattr(module, "KERNELS", kernels)

    def function(x):
        return 1.0 / x

    function.__module__ = "streamspec.estimator"
    kernel, calls = jit.kernel(function), []
    monkeypatch.setattr(rehearsal, "REHEARSALS", {"record": lambda: calls.append(kernel(4.0))})
    monkeypatch.setattr(ahead, "cores", lambda: 1)
    return kernel, calls


def test_a_claimed_kernel_runs_as_python_and_is_loaded_by_the_end(reciprocal):
    kernel, seen = reciprocal
    sharing.Share(HeldByAnother()).run(lambda: seen.append((kernel(4.0), len(kernel.signatures))))
    assert (seen, len(kernel.signatures)) == ([(0.25, 0)], 1)
    assert "_compile_for_args" not in vars(kernel)


def test_it_is_compiled_after_all_where_python_raises(reciprocal):
    kernel, seen = reciprocal
    sharing.Share(HeldByAnother()).run(lambda: seen.append(kernel(0.0)))
    assert seen == [np.inf]


def test_what_python_wrote_before_it_raised_is_undone(reciprocal):
    def add(values, x):
        values[0] += 1
        values[1] = 1.0 / x

    kernel, values = jit.kernel(add), np.zeros(2)
    with interpreting.finding(interpreting.Interpreter().find):
        kernel(values, 2.0)
        assert (*values, kernel.signatures) == (1, 0.5, [])
        kernel(values, -0.0)
    assert values.tolist() == [2, -np.inf]


def test_a_kernel_that_python_has_spent_long_on_is_compiled(reciprocal, monkeypatch):
    monkeypatch.setattr(interpreting, "_PATIENCE", 0.0)
    kernel, counts = reciprocal[0], []
    with interpreting.finding(interpreting.Interpreter().find):
        for _ in range(2):
            assert kernel(4.0) == 0.25
            counts.append(len(kernel.signatures))
    assert counts == [0, 1]


def test_a_short_record_leaves_the_compiling_to_another_process(reciprocal, monkeypatch):
    (kernel, calls), left, said = reciprocal, [], []
    monkeypatch.setattr(ahead, "_leave_to_another", left.append)
    with ahead.for_a_record(100, said.append):
        assert (kernel(4.0), kernel.signatures, left, len(said)) == (0.25, [], [], 1)
    for _ in range(2):
        ahead.alone(*left)
    assert (len(calls), ahead.for_everything(), len(calls)) == (1, True, 1)


def test_a_claim_ends_with_its_process(tmp_path):
    code = "import fcntl; f = open('claims', 'ab'); fcntl.lockf(f, fcntl.LOCK_EX); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-uc", code], cwd=tmp_path, **pipes) as other,
        claims.claims_at(tmp_path / "claims") as ours,
    ):
        other.stdout.readline()
        assert not ours.take("a")
        other.kill()
        other.wait()
        assert ours.take("a")


@pytest.mark.parametrize("data", [b"", b"\x80\x05garbled" * 9], ids=["empty", "garbled"])
def test_a_rehearsal_is_run_once_and_again_if_its_index_is_damaged(reciprocal, tmp_path, data):
    _, calls = reciprocal
    assert [ahead.for_everything(), ahead.for_everything(), len(calls)] == [True, True, 1]
    next(tmp_path.glob("*.nbi")).write_bytes(data)
    assert [ahead.for_everything(), len(calls)] == [True, 2]


def test_with_no_folder_the_kernels_are_still_compiled(reciprocal, tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "folders", lambda: [tmp_path / "absent"])
    assert not ahead.for_everything()
    assert reciprocal[0].signatures


def test_with_the_jit_off_nothing_is_rehearsed(reciprocal, monkeypatch):
    monkeypatch.setattr(ahead, "KERNELS", {})
    assert (ahead.for_everything(), reciprocal[1]) == (True, [])


def test_children_are_started_for_a_missing_kernel_and_none_is_left(reciprocal, monkeypatch):
    children = []

    def start(*arguments, **named):
        children.append(subprocess.Popen(*arguments, **named))
        return children[-1]

    monkeypatch.setattr(ahead, "Popen", start)
    monkeypatch.setattr(ahead, "cores", lambda: 3)
    ahead.for_records()
    assert [child.returncode is not None for child in children] == [True, True]


def test_a_child_ends_when_its_parent_does(tmp_path):
    command = [sys.executable, "-m", "streamspec_services.warmup.child", "record", tmp_path / "a"]
    empty = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.run(command, stdin=subprocess.DEVNULL, env=empty).returncode == 0
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_is_told_of_compiling(reciprocal, is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(notice, "_listener", listener := notice._FirstCompilation())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    notice.tell_of_compiling()
    reciprocal[0](1.0), reciprocal[0](1)
    notice.event.unregister("numba:compile", listener)
    out, err = capsys.readouterr()
    assert (out, err.count("compiling")) == ("", is_terminal)


def test_a_stream_is_starting_and_can_be_stopped_while_it_waits(monkeypatch, caplog):
    opened = []
    monkeypatch.setattr(ahead, "_loading", cache(threading.Event))
    monkeypatch.setattr(runner.choice, "open_feed", opened.append)
    host = Host(None, lambda message: None)
    host.apply([StreamSettings("a", FeedSettings("unused", 100.0, 1))])
    waiting = host._running["a"]
    time.sleep(0.1)
    assert host.reports()["a"].state == "starting"
    host.close()
    eventually(lambda: waiting.join(0))
    assert not opened
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_prepared_process_needs_no_further_kernel():
    """In a new process, since this one has the kernels of every other test."""
    subprocess.run([sys.executable, "-m", "tests.services.test_warmup"], check=True)


def follow_the_demo_and_a_machine():
    from benchmarks.speed.signals import machine
    from streamspec_services.daemon.settings import prior_of
    from streamspec_services.feeds import simulated

    ahead.for_streams()
    loaded = {name: kernel.signatures for name, kernel in jit.KERNELS.items()}
    prior, blocks = prior_of(simulated.prior()), simulated.Sensor().blocks()
    demo = Estimator(simulated.FS, simulated.CHANNELS, (44.0, 56.0), 1.5, 0.5, prior=prior)
    for _ in range(40):
        demo.push(next(blocks).samples)
    Estimator(1000.0, 3).push(machine(40_000, 3))
    late = [name for name, kernel in jit.KERNELS.items() if kernel.signatures != loaded[name]]
    assert not late, f"the rehearsal does not reach {late}"


if __name__ == "__main__":
    follow_the_demo_and_a_machine()
