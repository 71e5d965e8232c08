"""Close lines at the bound, what each peak is, and ids that last."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile

from streamspec import Estimator, estimate
from tests.signals import filtered, mode
from tests.support import frequencies, noise, recording, tone

FRAMES = 20_000
TIME = np.arange(FRAMES)


@pytest.mark.parametrize("count", [1, 3, 4])
def test_tones_a_cell_apart_are_counted_and_placed_at_the_bound(count):
    t, scores = np.arange(1000), []
    for seed in range(20):
        random = np.random.default_rng(seed)
        truth = random.uniform(0.08, 0.3) + np.arange(count) / 1000
        phases = 2 * np.pi * np.outer(t, truth) + random.uniform(0, 7, count)
        found = frequencies(estimate(np.sin(phases).sum(axis=1) + 0.2 * noise(seed, 1000), 1.0))
        slopes = np.hstack(
            [2 * np.pi * t[:, None] * np.cos(phases), np.cos(phases), np.sin(phases)]
        )
        bound = 0.2 * np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal()[:count])
        scores += [(found - truth) / bound] if len(found) == count else []
    assert len(scores) >= 19
    assert np.sqrt(np.mean(np.square(scores))) < 1.3


def test_two_modes_with_a_shallow_valley_in_one_channel_have_honest_errors():
    truth, scores = np.array([0.1, 0.104]), []
    for seed in range(16):
        y = sum(mode(2 * seed + k, f, 1e-3, 30_000) for k, f in enumerate(truth))
        peaks = estimate(y + 0.3 * noise(99, 30_000), 1.0).peaks
        for p, f in zip(peaks, truth, strict=True) if len(peaks) == 2 else ():
            scores += [
                (p.frequency - f) / p.frequency_error,
                (p.damping - 1e-3 / f) / p.damping_error,
            ]
    assert len(scores) >= 4 * 14
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_one_mode_is_not_parted():
    counts = [len(estimate(mode(seed, 0.1, 2e-3, FRAMES), 1.0).peaks) for seed in range(20)]
    assert counts == [1] * 20


KINDS = {
    "tone": tone(0.1, 1, FRAMES),
    "mode": mode(0, 0.1, 1e-3, FRAMES),
    "hump": mode(0, 0.1, 0.02, FRAMES),
    "decay": 30 * tone(0.1, 1, FRAMES) * np.exp(-TIME / 900),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_peak_says_what_it_is(kind):
    (peak,) = estimate(KINDS[kind] + 0.1 * noise(1, FRAMES), 1.0).peaks
    assert (peak.kind, peak.spread) == (kind, 0)


WANDERS = {
    "swing": 5e-4 * np.sin(2 * np.pi * TIME / 13_000),
    "ramp": 1e-7 * TIME,
    "walk": 3e-6 * noise(5, FRAMES).cumsum(),
}


@pytest.mark.parametrize("level", [0.01, 0.5])
@pytest.mark.parametrize("name", WANDERS)
def test_a_tone_that_wanders_is_one_peak_with_its_spread(name, level):
    hertz = 0.1 + WANDERS[name]
    (peak,) = estimate(np.sin(2 * np.pi * hertz.cumsum()) + level * noise(0, FRAMES), 1.0).peaks
    assert (peak.kind, peak.power) == ("tone", pytest.approx(0.5, rel=0.05))
    assert peak.frequency == pytest.approx(hertz.mean(), abs=hertz.std() / 3)
    assert peak.spread == pytest.approx(hertz.std(), rel=0.2)


def test_it_leaves_a_weak_neighbour_its_own_peak():
    y = np.sin(2 * np.pi * (0.1 + WANDERS["swing"]).cumsum()) + tone(0.102, 1, FRAMES, 0.1)
    assert_allclose(
        frequencies(estimate(y + 0.1 * noise(0, FRAMES), 1.0)),
        [0.1 + WANDERS["swing"].mean(), 0.102],
        atol=5e-5,
    )


def test_the_mains_has_one_peak_for_each_harmonic():
    """ghuawhu/ENF-WHU-Dataset; G. Hua et al."""

    fs, y = wavfile.read(recording("mains_instruments/enf_whu_001_ref.wav"))
    found = frequencies(estimate(y, fs))
    assert [np.sum(np.abs(found - harmonic) < 1) for harmonic in (50, 100, 150)] == [1, 1, 1]


@pytest.mark.parametrize("kind", ["tone", "mode"])
def test_shapes_and_powers_hold_when_units_differ_a_millionfold(kind):
    y = np.outer(KINDS[kind], [1, 0, 0.5]) + 0.1 * noise(1, FRAMES, 3)
    (peak,) = estimate(y * [1e-6, 1, 1e-6], 1.0).peaks
    assert_allclose(np.abs(peak.shape), np.array([1, 0, 0.5]) / 1.25**0.5, atol=0.02)
    assert peak.power == pytest.approx(1.25e-12 * KINDS[kind].var(), rel=0.05)


@pytest.mark.parametrize("is_counted", [True, False], ids=["gap", "restart"])
def test_ids_outlast_a_gap_of_many_memories(is_counted):
    y = (tone(0.1, 1, FRAMES) + mode(0, 0.3, 3e-3, FRAMES) + 0.3 * noise(1, FRAMES))[:4000]
    first, second = (Estimator(1.0, 1, None, 1000.0, 500.0) for _ in "ab")
    before = first.push(y)[-1]
    second.restore(first.save())
    second.skip(100_000) if is_counted else second.push(np.full(30_000, np.nan))
    assert [p.id for p in second.push(y)[-1].peaks] == [p.id for p in before.peaks] != []


def test_a_line_at_the_threshold_does_not_flicker():
    y = filtered(0, [1], [1], 30_000)[:, 0] + tone(0.1, 1, 30_000, 0.2)
    is_seen = [bool(s.peaks) for s in Estimator(1.0, 1, None, 1000.0, 250.0).push(y)[12:]]
    assert np.mean(is_seen) > 0.8
    assert np.count_nonzero(np.diff(is_seen)) <= 4
