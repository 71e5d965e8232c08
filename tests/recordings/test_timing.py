"""Planted gaps come back from times that are rounded, jittered or bunched."""

import numpy as np
import pytest

from streamspec.recordings.timing import grid

ROWS = 6000


def stamps(kind, index, fs, seed):
    random, t = np.random.default_rng(seed), index / fs
    return {
        "exact": lambda: t,
        "float32": lambda: t.astype(np.float32).astype(float),
        "milliseconds": lambda: np.round(t, 3),
        "jitter": lambda: t + random.uniform(-0.2, 0.2, len(t)) / fs,
        "a loop's own pace": lambda: t + np.cumsum(random.normal(0, 0.02, len(t))) / fs,
        "bunches": lambda: (index // 16 * 16 + random.uniform(0, 5, ROWS)[index // 16]) / fs,
        "whole seconds": lambda: np.floor(t + 0.4),
    }[kind]()


def fit(t):
    return grid.fit(lambda: iter(np.array_split(t, 3)))


@pytest.mark.parametrize("share", [0, 0.01, 0.1])
@pytest.mark.parametrize(
    "kind", ["exact", "float32", "milliseconds", "jitter", "a loop's own pace"]
)
@pytest.mark.parametrize("seed", range(3))
def test_each_missing_row_is_found(kind, share, seed):
    index = np.flatnonzero(np.random.default_rng(seed).random(ROWS) >= share)
    found, lost = fit(stamps(kind, index, 256, seed)), np.diff(index) - 1
    assert found.skips == {row + 1: lost[row] for row in np.flatnonzero(lost)}
    assert found.step == pytest.approx(1 / 256, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "fs"),
    [("bunches", 250), ("whole seconds", 50), *(("milliseconds", fs) for fs in (700, 1024, 4000))],
)
def test_rough_times_show_only_a_long_gap(kind, fs):
    assert not fit(stamps(kind, np.arange(ROWS), fs, 0)).skips
    found = fit(stamps(kind, np.delete(np.arange(ROWS), range(2000, 3000)), fs, 0))
    assert found.least > 1
    assert all(abs(row - 2000) < 50 for row in found.skips)
    assert sum(found.skips.values()) == pytest.approx(1000, abs=50)
    assert found.step == pytest.approx(1 / fs, rel=3e-3)


def test_a_stall_that_catches_up_is_no_gap():
    t = np.arange(1000.0)
    t[300:306] = 306
    assert not fit(t).skips


@pytest.mark.parametrize(
    "steps",
    [
        np.random.default_rng(0).exponential(size=ROWS),
        *(np.repeat([1, other], ROWS // 2) for other in (0.5, 1.05, 2)),
    ],
    ids=["events", "faster", "a little slower", "half the rate"],
)
def test_uneven_times_are_refused(steps):
    with pytest.raises(grid.Uneven):
        fit(np.cumsum(steps))
