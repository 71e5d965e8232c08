import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import streamspec
from streamspec import solution
from streamspec.numerics import threads
from streamspec.numerics.threads import single_threaded
from streamspec.stream.update import Updater
from tests.support import noise


def setting():
    return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def three_threads():
    with threadpool_limits(3, "blas"):
        if setting() != {3}:
            pytest.skip("this BLAS has no setting for its threads")
        yield


CALLS = {
    "estimate": (Updater, "update", lambda: streamspec.estimate(noise(0, 300, 1), 100.0)),
    "push": (Updater, "update", lambda: streamspec.Estimator(100.0, 1).push(noise(0, 300, 1))),
    "solve": (
        solution,
        "continuation",
        lambda: streamspec.solve(streamspec.FilterBank.lags(1), np.eye(2)),
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_our_work_has_one_thread_and_even_an_error_restores_the_rest(name, monkeypatch):
    def fail(*_):
        raise LookupError(setting())

    owner, inner, call = CALLS[name]
    monkeypatch.setattr(owner, inner, fail)
    with pytest.raises(LookupError, match=r"\{1\}"):
        call()
    assert setting() == {3}


def test_the_limit_holds_until_the_last_thread_leaves():
    entered, may_leave, seen = threading.Event(), threading.Event(), []

    @single_threaded
    def second():
        entered.set()
        may_leave.wait()
        seen.append(setting())

    @single_threaded
    def first():
        thread.start()
        entered.wait()

    thread = threading.Thread(target=second)
    first()
    may_leave.set()
    thread.join()
    assert (seen, setting()) == ([{1}], {3})


def test_a_small_block_does_not_touch_the_setting(monkeypatch):
    estimator = streamspec.Estimator(1000.0, 1)
    estimator.push(noise(0, 10, 1))
    monkeypatch.setattr(threads, "_limit", None)
    assert estimator.push(noise(1, 10, 1)) == []
