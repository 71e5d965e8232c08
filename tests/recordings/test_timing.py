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


def placed(found, rows):
    return np.arange(rows) + np.cumsum([found.skips.get(row, 0) for row in range(rows)])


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
    [("bunches", 250), ("whole seconds", 50), ("milliseconds", 4000)],
)
def test_rough_times_show_only_a_long_gap(kind, fs):
    assert not fit(stamps(kind, np.arange(ROWS), fs, 0)).skips
    found = fit(stamps(kind, np.delete(np.arange(ROWS), range(2000, 3000)), fs, 0))
    assert found.least > 1
    assert all(abs(row - 2000) < 50 for row in found.skips)
    assert sum(found.skips.values()) == pytest.approx(1000, abs=50)
    assert found.step == pytest.approx(1 / fs, rel=3e-3)


@pytest.mark.parametrize("share", [0, 0.002, 0.05])
@pytest.mark.parametrize("fs", [700, 960, 990.3, 1002, 1024, 1500])
def test_times_rounded_to_about_a_step_show_each_missing_row_and_no_other(fs, share):
    index = np.flatnonzero(np.random.default_rng(0).random(ROWS) >= share)
    index = np.delete(index, range(2000, 2700))
    found = fit(stamps("milliseconds", index, fs, 0))
    assert found.step == pytest.approx(1 / fs, rel=2e-5)
    assert np.abs(placed(found, len(index)) - (index - index[0])).max() <= 1


@pytest.mark.parametrize("rows", [200, 3000])
@pytest.mark.parametrize("share", [0.2, 0.4])
@pytest.mark.parametrize("scatter", [0.1, 0.3])
def test_many_missing_rows_do_not_lower_a_jittered_rate(scatter, share, rows):
    random = np.random.default_rng(1)
    index = np.flatnonzero(random.random(rows) >= share)
    found = fit(index + random.uniform(-scatter, scatter, len(index)))
    assert found.step == pytest.approx(1, rel=1e-3)
    assert placed(found, len(index)).tolist() == (index - index[0]).tolist()


def test_the_ticks_of_a_coarse_clock_are_not_the_rate():
    t = (np.arange(ROWS) / 50 + np.random.default_rng(0).uniform(0, 1e-3, ROWS)) // 0.0156 * 0.0156
    found = fit(t + np.random.default_rng(1).uniform(0, 5e-4, ROWS))
    assert (found.step, found.skips) == (pytest.approx(1 / 50, rel=1e-4), {})


@pytest.mark.parametrize("scatter", [0, 0.3])
@pytest.mark.parametrize("bunch", [2, 3, 10, 100])
def test_rows_stamped_as_they_arrive(bunch, scatter):
    random, k = np.random.default_rng(0), np.arange(ROWS)
    waits = 1.1e-5 * (1 + scatter * random.uniform(-1, 1, (ROWS // bunch, bunch)))
    arrivals = (k // bunch + scatter * random.random(ROWS)[k // bunch]) * bunch / 300
    found = fit(arrivals + waits.cumsum(axis=1).ravel())
    assert (found.step, found.skips) == (pytest.approx(1 / 300, rel=2e-3), {})


def test_bursts_are_not_taken_for_packets():
    k = np.arange(ROWS)
    found = fit(k // 500 * 10 + k % 500 / 1000)
    assert (found.step, {*found.skips.values()}) == (pytest.approx(1e-3), {9500})


@pytest.mark.parametrize(("shift", "rows"), [(-3, 12), (4, 12), (-9, 1), (-6, ROWS)])
def test_a_clock_that_steps_back_a_little_loses_no_row(shift, rows):
    t = np.delete(np.arange(ROWS, dtype=float), range(4000, 4020))
    t[900 : 900 + rows] += shift
    found = fit(t / 256)
    assert (found.step, found.skips, len(found.backs)) == (pytest.approx(1 / 256), {4000: 20}, 1)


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
