from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec import Estimator, FilterBank, Prior, estimate
from tests.support import both_fields, frequencies, noise, power, tone

FS = 200.0


def feed(frames=2400, real=True):
    return tone(31, FS, frames, 2)[:, None] * [1, 0.5] + noise(0, frames, 2, real=real)


@both_fields
@pytest.mark.parametrize(
    "options",
    [
        {"prior": Prior.rational([1], [1, -0.5])},
        {"band": (28, 34), "memory": 10.0},
        {"bank": FilterBank.from_poles([0, 0.5 + 0.6j, 0.5 - 0.6j], 2)},
    ],
    ids=["prior", "zoom", "bank"],
)
def test_the_output_does_not_depend_on_the_blocks(options, real):
    y = feed(real=real)
    y[1500:1503, 0] = np.nan

    def run(size):
        estimator = Estimator(FS, 2, **{"memory": 1.0, "interval": 2.9, **options})
        return [s for k in range(0, len(y), size) for s in estimator.push(y[k : k + size])]

    whole = run(len(y))
    assert [s.health.status for s in whole] == ["ok"] * 4
    for size in (1, 37, 580):
        for ours, theirs in zip(run(size), whole, strict=True):
            assert (ours.index, ours.health) == (theirs.index, theirs.health)
            assert_array_equal(ours.csd, theirs.csd)


def test_spectra_fall_due_by_frame_count_without_drift():
    spectra = Estimator(100.0, 1, interval=1 / 3).push(noise(0, 200))
    assert [s.index for s in spectra] == [33, 67, 100, 133, 167, 200]


def test_the_memory_is_in_seconds():
    y = np.concatenate([3 * noise(0, 100_000), noise(1, 10_000)])
    cut = np.exp(-2.6)  # frames are dropped between 2.5 and 2.75 memories
    last = Estimator(1000.0, 1, memory=10.0, interval=110.0).push(y)[-1]
    assert power(last) == pytest.approx(1 + 8 * (1 / np.e - cut) / (1 - cut), rel=0.03)


def test_a_tone_is_followed_when_it_moves():
    y = np.concatenate([tone(20, FS, 2000), tone(45, FS, 4000)]) + 0.2 * noise(0, 6000)
    first, _, last = Estimator(FS, 1, memory=1.5, interval=10.0).push(y)
    assert_allclose(frequencies(first), [20], atol=0.05)
    assert_allclose(frequencies(last), [45], atol=0.05)


def test_a_stream_starts_warm_from_its_last_solution():
    bank, prior = FilterBank.lags(5, 2), Prior.rational([1, 0.5])
    spectra = Estimator(FS, 2, bank=bank, prior=prior).push(feed())
    assert [s.health.warm_start for s in spectra] == [False] + [True] * 11
    assert all(s.health.residual < 1e-10 and s.health.states == 12 for s in spectra)


def test_a_snapshot_can_be_solved_late_or_left_out():
    expected = Estimator(FS, 2, interval=4.0).push(feed())[1]
    estimator = Estimator(FS, 2, interval=4.0)
    assert_array_equal(estimator.solve(estimator.ingest(feed())[1]).csd, expected.csd)


def test_a_stream_with_no_forgetting_ends_where_estimate_does():
    y = feed(20_000)
    (streamed,) = Estimator(FS, 2, memory=np.inf, interval=100.0).push(y)
    assert_allclose(streamed.csd, estimate(y, FS).csd, rtol=1e-9)


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i4", "u2", "f2", "f4", "c8", "g"])
def test_any_dtype_is_taken_and_left_unchanged(dtype):
    y = np.asfortranarray((60 + 10 * feed(600)).round().astype(dtype))
    y.flags.writeable = False
    expected = estimate(y.astype(complex if dtype == "c8" else float, order="C"), FS)
    assert_array_equal(estimate(y, FS).csd, expected.csd)


@pytest.mark.parametrize("scales", [(1e-19, 1e-19), (1e12, 1e12), (1, 1e6)])
def test_scaling_only_scales_the_result(scales):
    plain, scaled = estimate(feed(), FS), estimate(feed() * scales, FS)
    assert_allclose(scaled.csd / np.outer(scales, scales), plain.csd, rtol=1e-6)
    assert_allclose(frequencies(scaled), frequencies(plain))


@pytest.mark.parametrize("band", [None, (0, 40), (28, 34)])
def test_an_offset_changes_nothing(band):
    assert_allclose(estimate(feed() + 6e4, FS, band).psd, estimate(feed(), FS, band).psd, rtol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e200])
def test_gaps_are_left_out_and_counted(bad):
    y = feed(8000)
    y[0, 0] = y[3000:3100, 1] = y[5000] = bad
    spectrum = estimate(y, FS)
    assert (spectrum.health.gaps, spectrum.health.missing) == (3, 102)
    assert_allclose(power(spectrum), [3, 1.5], rtol=0.04)
    assert_allclose(frequencies(spectrum), [31], atol=0.02)


@pytest.mark.parametrize("band", [None, (28, 34)])
def test_skip_is_the_same_as_missing_frames(band):
    y, one, other = feed(9000), *(Estimator(FS, 2, band, 20.0, 45.0) for _ in range(2))
    y[4000:4333] = np.nan
    other.push(y[:4000])
    other.skip(333)
    (expected,), (skipped,) = one.push(y), other.push(y[4333:])
    assert (skipped.index, skipped.health.gaps, skipped.health.missing) == (9000, 1, 333)
    assert_allclose(skipped.psd, expected.psd, rtol=1e-5)


def test_a_long_gap_starves_the_stream_and_it_recovers():
    estimator = Estimator(FS, 2, memory=1.0, interval=6.0)
    estimator.push(feed())
    starved = estimator.push(np.full((2400, 2), np.nan))[-1]
    assert (starved.health.status, starved.peaks) == ("starved", [])
    assert np.isnan(starved.psd).all()
    estimator.skip(10**15)
    assert_allclose(frequencies(estimator.push(feed())[-1]), [31], atol=0.1)


def test_dead_and_dependent_channels_lower_the_rank():
    y = feed()
    spectrum = estimate(np.column_stack([np.full(2400, 7.0), y, y[:, 0], -y.sum(axis=1)]), FS)
    assert spectrum.health.rank == 2
    assert_allclose(power(spectrum), [0, *y.var(axis=0), y[:, 0].var(), y.sum(1).var()], rtol=0.02)
    assert_allclose(spectrum.coherence[:, 1, 3], 1)
    assert not spectrum.coherence[:, 0].any()


def test_silence_is_a_status_and_the_stream_recovers():
    estimator = Estimator(FS, 2, memory=1.0, interval=6.0)
    silent = estimator.push(np.full((2400, 2), 5.0))[-1]
    assert (silent.health.status, silent.psd.max()) == ("silent", 0)
    assert estimator.push(feed())[-1].health.rank == 2


@pytest.mark.parametrize("bank", [None, FilterBank.from_poles([0, 0, 0.5, -0.5])])
def test_a_noiseless_sine(bank):
    spectrum = estimate(tone(31, FS, 2000, 2), FS, bank=bank)
    assert [(p.frequency, p.power) for p in spectrum.peaks] == [pytest.approx((31, 2), rel=0.01)]
    assert 0 < spectrum.health.floor <= 1e-8


def test_a_numerical_breakdown_is_a_status_and_the_stream_goes_on(monkeypatch):
    estimator = Estimator(FS, 2, interval=6.0)
    with monkeypatch.context() as patch:
        patch.setattr(np.linalg, "cholesky", Mock(side_effect=np.linalg.LinAlgError))
        (failed,) = estimator.push(feed()[:1200])
    assert (failed.health.status, failed.peaks) == ("failed", [])
    assert [note.code for note in failed.health.notes] == ["failed"]
    assert np.isnan(failed.csd).all()
    assert_allclose(frequencies(estimator.push(feed()[1200:])[0]), [31], atol=0.05)


def test_a_break_of_unknown_length_is_a_gap():
    estimator = Estimator(FS, 2, interval=12.0)
    estimator.push(feed(1000))
    estimator.skip(0)
    (spectrum,) = estimator.push(-feed(1400))
    assert (spectrum.index, spectrum.health.gaps, spectrum.health.missing) == (2400, 1, 0)
    assert_allclose(frequencies(spectrum), [31], atol=0.02)


def test_many_channels():
    spectrum = estimate(noise(0, 6000, 40) + tone(31, FS, 6000)[:, None], FS)
    assert spectrum.csd.shape == (655, 40, 40)
    assert_allclose(frequencies(spectrum), [31], atol=0.2)


def test_a_refused_block_changes_nothing():
    y, estimator = feed(400), Estimator(FS, 2, interval=2.0)
    estimator.push(y[:150])
    for block, cause in [(y[:, 0], "2 channels"), (1j * y, "complex"), (y[None], "shape")]:
        with pytest.raises(ValueError, match=cause):
            estimator.push(block)
    with pytest.raises(TypeError, match="numbers"):
        estimator.push([["a", "b"]])
    assert estimator.push([]) == []
    assert_array_equal(estimator.push(y[150:])[0].csd, Estimator(FS, 2, interval=2).push(y)[0].csd)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Estimator(0, 1), "fs must be positive"),
        (lambda: Estimator(FS, 10**9), "channels must be from 1 to 512"),
        (lambda: Estimator(FS, 1, (10, 5)), "low to high"),
        (lambda: Estimator(FS, 1, (10, 101)), "Nyquist"),
        (lambda: Estimator(FS, 1, interval=np.nan), "interval"),
        (lambda: Estimator(FS, 1, memory=0.001), "memory"),
        (lambda: Estimator(FS, 1, bins=10**9), "bins"),
        (lambda: Estimator(FS, 2, bank=FilterBank.lags(3)), "bank is for 1 channels"),
        (lambda: Estimator(FS, 1, memory=1, bank=FilterBank.from_poles([0.999])), "too short"),
        (lambda: estimate(feed(), FS, (-5, 5)), "no negative side"),
        (lambda: estimate(feed(), FS, bank=FilterBank.from_poles([0.5j], 2)), "bank is complex"),
        (lambda: estimate(feed().T, FS), "transpose"),
        (lambda: estimate([], FS), "too short"),
        (lambda: estimate([1.0, 2.0, 3.0], FS), "too short"),
        (lambda: estimate(np.full(500, np.nan), FS), "500 of them missing"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
