"""A restored stream goes on as one that was never stopped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec import Estimator, FilterBank, Prior
from tests.support import noise, tone

FS = 200.0
CASES = {
    "automatic": {},
    "zoom": {"band": (28, 34), "memory": 20.0},
    "low band": {"band": (0, 15), "memory": 20.0},
    "envelope": {"envelope": True, "band": (1, 20), "memory": 20.0},
    "learned": {"prior": Prior.learned()},
    "rational": {"prior": Prior.rational([1], [1, -0.5])},
    "own bank": {"bank": FilterBank.from_poles([0.5, 0.6j, -0.6j], 2), "prior": Prior.learned()},
    "endless": {"memory": np.inf},
}


def make(**options):
    return Estimator(FS, 2, **{"memory": 4.0, **options})


def feed(real=True, amplitude=1.0):
    y = noise(0, 5000, 2, real=real) + np.outer(tone(31, FS, 5000, amplitude), [1, 0.5])
    y[1500:1520] = np.nan
    return y


def assert_same(ours, theirs):
    assert [(s.index, s.health.status, s.health.missing, s.health.warm_start) for s in ours] == [
        (s.index, s.health.status, s.health.missing, s.health.warm_start) for s in theirs
    ]
    for a, b in zip(ours, theirs, strict=True):
        assert_allclose(a.csd, b.csd, rtol=1e-9)
        assert [peak.id for peak in a.peaks] == [peak.id for peak in b.peaks]


@pytest.mark.parametrize(("real", "amplitude"), [(True, 1), (False, 1), (True, 0)])
@pytest.mark.parametrize("case", CASES)
def test_stopping_anywhere_changes_nothing(case, real, amplitude):
    y, spectra, saved = feed(real, amplitude), [], make(**CASES[case]).save()
    for block in np.split(y, [0, 3, 200, 777, 1510, 1600, 3000, 3001, 4100]):
        estimator = make(**CASES[case])
        estimator.restore(saved)
        spectra += estimator.push(block)
        saved = estimator.save()
    assert_same(spectra, make(**CASES[case]).push(y))


@pytest.fixture(scope="module")
def saved():
    estimator = make()
    estimator.push(feed()[:1000])
    return estimator.save()


@pytest.mark.parametrize(
    "options",
    [{"memory": 5.0}, {"band": (1, 9)}, {"envelope": True}, {"bank": FilterBank.lags(2, 2)}],
    ids=lambda options: next(iter(options)),
)
def test_other_settings_are_named(options, saved):
    with pytest.raises(ValueError, match=f"saved with another {next(iter(options))}"):
        make(**options).restore(saved)


def test_the_interval_and_the_cells_may_change(saved):
    estimator = make(interval=3.0, bins=64)
    estimator.restore(saved)
    assert [(s.index, len(s.freqs)) for s in estimator.push(feed()[1000:1400])] == [(1200, 64)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:40], "cut short"),
        (lambda data: data[:-1], "checksum"),
        (lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:], "checksum"),
        (lambda data: data[:16] + b"\x09" + data[17:], "format version 9"),
    ],
)
def test_damage_is_named_and_leaves_the_estimator_as_it_was(change, cause, saved):
    y, estimator = feed(), make()
    spectra = estimator.push(y[:300])
    with pytest.raises(ValueError, match=cause):
        estimator.restore(change(saved))
    assert_same(spectra + estimator.push(y[300:600]), make().push(y[:600]))
