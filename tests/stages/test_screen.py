"""What is isolated is a fault and goes. What repeats, or rings, is signal and stays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io, signal

from streamspec import Estimator, FilterBank, estimate
from streamspec.stages import gate, outliers, prediction
from tests.signals import filtered, mode
from tests.support import (
    codes,
    compiled_or_not,
    either_way,
    frequencies,
    noise,
    recording,
    tone,
)

FRAMES = 8000
TIME = np.arange(FRAMES) / FRAMES


def steady(seed):
    """(frames, channels) of one of several kinds, with its lines between 0.05 and 0.2."""
    f = np.random.default_rng(seed).uniform(0.08, 0.16)
    lines = np.column_stack([mode(seed, f, 1e-3, FRAMES), tone(f + 0.03, 1, FRAMES)])
    return [
        lines[:, 1:] + 1e-3 * noise(seed, FRAMES, 1),
        lines[:, :1] + 0.1 * filtered(seed + 1, [1], [1, -0.9], FRAMES),
        lines @ noise(seed, 2, 3) + 0.3 * noise(seed + 1, FRAMES, 3),
        np.exp(2j * np.pi * f * np.arange(FRAMES))[:, None] + noise(seed, FRAMES, 1, real=False),
    ][seed % 4]


def spoiled(y, fault, random):
    y, channel = y.copy(), random.integers(y.shape[1])
    size = y.std() * random.choice([-1, 1]) * random.choice([30, 1e3, 1e4])
    at = random.choice([1, 7, FRAMES - 1, FRAMES - 40, *random.integers(FRAMES, size=4)])
    if fault == "glitch":
        y[at - 1 : at + random.integers(2), channel] += size
    elif fault == "step":
        y[at:, channel] += size
    else:
        y[:, channel] += size * [TIME, TIME**2, np.exp(-6 * TIME)][at % 3]
    return y


@either_way
@pytest.mark.parametrize("fault", ["glitch", "step", "drift"])
@pytest.mark.parametrize("seed", range(12))
def test_a_fault_anywhere_leaves_the_peaks_within_their_errors(seed, fault, analyse):
    y, band = steady(seed), (0.04, 0.22) if seed % 3 == 0 else None
    clean = analyse(y, 1.0, band, bins=64)
    faulty = analyse(
        spoiled(y, fault, np.random.default_rng([seed, len(fault)])), 1.0, band, bins=64
    )
    assert len(faulty.peaks) == len(clean.peaks) > 0
    for ours, theirs in zip(faulty.peaks, clean.peaks, strict=True):
        assert abs(ours.frequency - theirs.frequency) <= theirs.frequency_error
        assert abs(ours.damping - theirs.damping) <= theirs.damping_error
    assert np.abs(10 * np.log10(faulty.psd / clean.psd))[1:].mean() < 0.25
    assert not codes(clean)
    if band is None:  # a step in the first or last few frames is a glitch
        assert codes(faulty) in ({fault}, {"glitch"} if fault == "step" else None)


@either_way
@pytest.mark.parametrize("seed", range(8))
def test_nothing_is_removed_from_steady_gaussian_signals(seed, analyse):
    b, a = [([1], [1]), ([1], [1, -0.99]), signal.butter(4, 0.05), ([1], [1, -1.6, 0.999])][
        seed % 4
    ]
    y = filtered(seed, b, a, [300, 6000][seed // 4], 2)
    ours, plain = (analyse(y, 1.0, screen=screen) for screen in (True, False))
    assert np.array_equal(ours.csd, plain.csd)


@pytest.mark.parametrize("name", ["cwru_inner_race_12k", "mfpt_outer_race"])
def test_nothing_is_removed_from_a_bearing(name):
    record = io.loadmat(recording(f"machine/{name}.mat"), simplify_cells=True)
    y = record["bearing"]["gs"] if "bearing" in record else record["X105_DE_time"]
    snapshots = (Estimator(1.0, 1, None, 1e5, len(y), screen=s).ingest(y)[0] for s in (True, False))
    ours, plain = (snapshot._recent.frames() for snapshot in snapshots)
    assert np.array_equal(ours, plain)


REPEATED = {
    "pulses": 50.0 * (np.arange(FRAMES) % 700 == 3),
    "impacts": signal.lfilter([50], [1, -1.2, 0.8], np.isin(np.arange(FRAMES), [900, 2500, 7000])),
    "square": 50 * np.sign(tone(3.3, FRAMES, FRAMES)),
    "sawtooth": 50 * (2.6 * TIME % 1),
}


@either_way
@pytest.mark.parametrize("name", REPEATED)
def test_what_repeats_or_rings_stays(name, analyse):
    y = REPEATED[name] + noise(0, FRAMES)
    ours, plain = (analyse(y, 1.0, screen=screen, transient=False) for screen in (True, False))
    assert_allclose(ours.psd, plain.psd, rtol=0.02)
    assert not codes(ours) & {"glitch", "step"}


def test_glitches_at_random_are_all_removed_and_counted():
    y, random = noise(0, FRAMES), np.random.default_rng(1)
    y[[270, 300, 1400, 1408, 3001, 5200, 5950, 7586, 7999]] += random.uniform(200, 400, 9)
    spectrum = estimate(y, 1.0)
    assert spectrum.rms() == pytest.approx(1, rel=0.03)
    assert "9 wild samples" in spectrum.health.notes[0].text
    assert estimate(y, 1.0, screen=False).rms() > 5


def test_a_glitch_is_removed_under_a_bank_of_ones_own_and_before_an_envelope():
    y = noise(0, FRAMES)
    z = y + 1e4 * (np.arange(FRAMES) == 4000)
    for options in ({"bank": FilterBank.lags(3)}, {"envelope": True}):
        assert_allclose(estimate(z, 1.0, **options).psd, estimate(y, 1.0, **options).psd, rtol=0.02)


def test_a_step_stays_where_the_mean_is_wanted():
    y = noise(0, FRAMES) + 100 * (TIME > 0.5)
    assert estimate(y, 1.0, remove_mean=False).rms() == pytest.approx(100 / 2**0.5, rel=0.03)


@either_way
@pytest.mark.parametrize("band", [None, (0.05, 0.2)])
@pytest.mark.parametrize("padding", [6, 40, 3000])
def test_padding_neither_widens_a_line_nor_moves_the_floor(padding, band, analyse):
    y = 5000 + tone(0.1, 1, FRAMES) + 0.01 * noise(0, FRAMES)
    y[-padding:] = 0
    spectrum = analyse(y, 1.0, band)
    assert_allclose(frequencies(spectrum), [0.1], atol=1e-6)
    assert spectrum.peaks[0].power == pytest.approx(0.5, rel=0.01)
    assert np.median(spectrum.psd) == pytest.approx(2e-4, rel=0.12)


@either_way
@pytest.mark.parametrize("frequency", [0.002, 0.0731])
def test_clipping_gets_a_note_and_keeps_its_power(frequency, analyse):
    y = np.column_stack([noise(0, FRAMES), np.clip(tone(frequency, 1, FRAMES), -0.8, 0.8)])
    spectrum = analyse(y, 1.0)
    assert [note.channel for note in spectrum.health.notes if note.code == "clipped"] == [1]
    assert spectrum.rms()[1] == pytest.approx(y[:, 1].std(), rel=0.02)


def test_a_coarsely_quantised_tone_is_not_clipped_or_stuck():
    assert not codes(estimate(np.round(tone(0.00213, 1, FRAMES, 40.3)), 1.0))


def faulty_feed():
    y = tone(0.1, 1, 4000)[:, None] + noise(0, 4000, 2)
    y[1999, 0] += 300
    y[1490:, 1] += 500
    y[2500:2900, 0] = 7
    y[np.random.default_rng(1).random(y.shape) < 0.02] = np.nan
    return y


@pytest.mark.parametrize("band", [None, (0.05, 0.15)])
def test_neither_the_blocks_nor_a_restart_change_a_bit(band):
    y, whole = faulty_feed(), Estimator(1.0, 2, band, 2000.0, 500.0)
    spectra, saved = [], whole.save()
    for block in np.split(y, [1, 700, 1495, 2001, 2510, 3333]):
        estimator = Estimator(1.0, 2, band, 2000.0, 500.0)
        estimator.restore(saved)
        spectra, saved = spectra + estimator.push(block), estimator.save()
    for ours, theirs in zip(spectra, whole.push(y), strict=True):
        assert np.array_equal(ours.csd, theirs.csd)
        assert ours.health.notes == theirs.health.notes
    assert codes(spectra[-1]) >= {"glitch", "step", "dead_channel", "missing_channel"}


def test_a_note_leaves_with_its_frames():
    y = noise(0, 3000)
    y[500] = 1000
    spectra = Estimator(1.0, 1, memory=400.0, interval=100.0).push(y)
    assert [s.index for s in spectra if codes(s)] == list(range(600, 1600, 100))


@compiled_or_not(gate)
@pytest.mark.parametrize("lanes", [1, 3])
def test_the_gate_passes_what_the_filter_itself_finds_usual(lanes):
    y, quick = filtered(0, [1], [1, -0.7], 700, lanes), gate.Gate(lanes)
    for lane in range(lanes):
        quick.learn(lane, outliers.outliers(y[:, lane].copy(), 0, 700)[1])
    assert not np.any(quick.suspects(y, 300))
    y[650, -1] += 20
    y[400:410, 0] = y[400, 0]
    wild, flat, _ = quick.suspects(y, 300)
    assert (np.flatnonzero(wild).tolist(), np.flatnonzero(flat).tolist()) == ([lanes - 1], [0])


@compiled_or_not(prediction)
def test_the_predictor_finds_a_planted_filter_among_gaps():
    y = filtered(0, [1], [1, -1.2, 0.7], 4000)[:, 0]
    y[::50] = np.nan
    a, errors = prediction.predictor(y, 2)
    assert_allclose(a, [1, -1.2, 0.7], atol=0.04)
    assert errors.std() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"screen": "no"}, TypeError, "screen must be True or False"),
        ({"transient": 1}, TypeError, "transient must be True or False"),
        ({"transient": True, "envelope": True}, ValueError, "cannot have an envelope"),
        ({"transient": True, "bank": FilterBank.lags(2)}, ValueError, "cannot have a bank"),
    ],
)
def test_bad_options_are_refused_by_name(options, error, words):
    with pytest.raises(error, match=words):
        Estimator(1.0, 1, **options)


HARD = {
    "staircase": 1000 * (TIME > 0.3) + 1000 * (TIME > 0.6),
    "anti-aliased": 3000 * signal.lfilter(signal.firwin(63, 0.8), 1, TIME > 0.45),
    "elliptic": 20_000 * signal.lfilter(*signal.ellip(8, 0.1, 80, 0.8), TIME > 0.45),
    "overload": 9.9e37 * (np.arange(FRAMES) == 5000),
    "zeros": -20_000.0
    * np.isin(np.arange(FRAMES), [500, 1350, 2000, 3050, 3888, 4250, 5555, 7000]),
}


@either_way
@pytest.mark.parametrize("name", HARD)
def test_steps_and_glitches_as_instruments_make_them(name, analyse):
    spectrum = analyse(tone(0.04, 1, FRAMES) + noise(0, FRAMES) + HARD[name], 1.0)
    assert_allclose(frequencies(spectrum), [0.04], atol=1e-5)
    assert spectrum.rms() == pytest.approx(1.5**0.5, rel=0.05)
    assert codes(spectrum) in ({"step"}, {"glitch"})


@pytest.mark.parametrize(("period", "frames"), [(20, 1000), (100, 4000)])
def test_a_square_wave_with_no_noise_has_its_harmonics(period, frames):
    spectrum = estimate(np.where(np.arange(frames) % period < period / 2, 1.0, -1.0), 1.0)
    assert_allclose(frequencies(spectrum)[:3] * period, [1, 3, 5], rtol=1e-4)
