"""The short forms of `make endurance`. Its times and its memory are not judged here."""

import pytest

from benchmarks.endurance import fuzz, kills, overload, soak


def test_every_kill_leaves_a_checkpoint_that_loads(tmp_path):
    figures = kills.run(tmp_path, 4)
    assert [figures[key] for key in ("restored", "went back", "set aside")] == [4, 0, 0]


def test_bad_messages_configurations_and_checkpoints(tmp_path):
    figures = fuzz.run(tmp_path, 600)
    assert (
        min(figures[f"{kind} refused"] for kind in ("messages", "configurations", "checkpoints"))
        > 200
    )
    assert figures["counted as malformed"] == figures["sent through the socket"]
    assert figures["then the tone, at 51 Hz"] == pytest.approx(51, abs=0.1)


def test_a_soak_ends_as_a_fresh_run_does(tmp_path):
    figures = soak.run(tmp_path, 1e7)
    assert (figures["frames not accounted for"], figures["silences"]) == (0, 1)
    assert figures["covariance against a fresh run"] < 1e-6


def test_overload_accounts_for_every_frame(tmp_path):
    figures = overload.run(tmp_path, 3)
    assert (figures["frames not accounted for"], figures["health checks failed"]) == (0, 0)
