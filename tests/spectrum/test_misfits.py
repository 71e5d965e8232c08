"""A spectrum says where it departs from its data, and says nothing where it does not."""

import numpy as np
import pytest

from streamspec import Estimator, FilterBank, Prior, estimate
from streamspec.solver.continuation import Outcome
from streamspec.stream import given, whole_band
from tests.signals import filtered, mode, notch
from tests.support import both_fields, noise, tone

FRAMES = 20_000
FAULTS = {
    "line": lambda f: tone(f, 1, FRAMES, 0.4) + noise(0, FRAMES),
    "mode": lambda f: 0.4 * mode(1, f, 0.001, FRAMES) + noise(0, FRAMES),
    "notch": lambda f: filtered(0, *notch(f, 0.01), FRAMES)[:, 0],
}


def last_of(y, streamed, **options):
    if not streamed:
        return estimate(y, 1.0, **options)
    return Estimator(1.0, y.shape[1], memory=len(y) / 2, interval=len(y), **options).push(y)[-1]


whole_or_streamed = pytest.mark.parametrize("streamed", [False, True], ids=["record", "stream"])


@whole_or_streamed
@pytest.mark.parametrize("frequency", [0.13, 0.37])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bank_that_is_too_small_gets_a_note_on_the_band_and_channel(fault, frequency, streamed):
    y = np.column_stack([noise(5, FRAMES), FAULTS[fault](frequency)])
    health = last_of(y, streamed, bank=FilterBank.lags(2, 2)).health
    assert health.status == "ok"
    (note,) = [note for note in health.notes if note.band[0] <= frequency <= note.band[1]]
    assert (note.code, note.channel) == ("misfit", 1)
    assert note.band[1] - note.band[0] < 0.15
    assert f"{note.band[0]:.5g} to {note.band[1]:.5g} Hz" in note.text


def test_a_note_is_in_hertz_and_counts_a_dead_channel():
    y = np.column_stack([np.zeros(FRAMES), FAULTS["notch"](0.3)])
    dead, note = estimate(y, 500.0, bank=FilterBank.lags(2, 2)).health.notes
    assert (dead.code, dead.channel) == ("dead_channel", 0)
    assert note.channel == 1
    assert 130 < note.band[0] < 150 < note.band[1] < 170


def test_a_fault_outside_the_band_gets_no_note():
    y = FAULTS["notch"](0.37)
    assert not estimate(y, 1.0, (0.0, 0.2), bank=FilterBank.lags(2)).health.notes


@whole_or_streamed
@both_fields
@pytest.mark.parametrize("a", [[1, -1.2, 0.7], [1, -1.6, 0.998]], ids=["broad", "sharp"])
def test_a_bank_that_fits_gets_no_note(a, real, streamed):
    for seed in range(2):
        y = filtered(seed, [1], a, FRAMES, 2, real) @ [[1, 0.5], [0, 1]]
        assert not last_of(y, streamed, bank=FilterBank.lags(4, 2)).health.notes


@pytest.mark.parametrize("fault", FAULTS)
def test_the_automatic_model_needs_no_note_for_the_same_faults(fault):
    assert not estimate(FAULTS[fault](0.13), 1.0).health.notes


@both_fields
@pytest.mark.parametrize(("frames", "channels"), [(200, 1), (3000, 1), (3000, 4), (6000, 16)])
def test_ordinary_noise_gets_no_note(frames, channels, real):
    for seed in range(2):
        y = filtered(seed, [1, 0.4], [1, -0.8], frames, channels, real)
        assert not estimate(y @ (np.eye(channels) + 0.3), 1.0).health.notes


def test_a_stream_of_ordinary_noise_gets_no_note_from_its_first_spectrum_on():
    spectra = Estimator(1.0, 3, None, 1000.0, 100.0).push(filtered(0, [1], [1, -0.8], 5000, 3))
    assert [spectrum.health.notes for spectrum in spectra] == [()] * 50


def two_of_32_delayed():
    y = noise(0, FRAMES, 32)
    y[:, 21] = np.roll(y[:, 4], 60) + 0.3 * y[:, 21]
    return y


def test_a_long_delay_between_two_of_32_channels_is_corrected_from_the_data():
    spectrum = estimate(two_of_32_delayed(), 1.0)
    assert spectrum.coherence[:, 4, 21].mean() == pytest.approx(1 / 1.09, abs=0.04)
    assert spectrum.coherence[:, 4, 5].mean() < 0.01
    assert np.linalg.eigvalsh(spectrum.csd).min() > 0
    assert not spectrum.health.notes


def test_under_a_bank_that_is_given_it_gets_a_note_on_their_cross_spectrum():
    notes = estimate(two_of_32_delayed(), 1.0, bank=FilterBank.lags(2, 32)).health.notes
    assert {(note.code, note.channel) for note in notes} == {("misfit", None)}
    assert all("cross-spectrum of channels 4 and 21" in note.text for note in notes)
    assert sum(note.band[1] - note.band[0] for note in notes) > 0.4


@pytest.mark.parametrize("start", [0, 20, 100])
def test_a_transient_that_the_taper_hides_gets_a_note(start):
    y = noise(0, FRAMES, 2)
    y[start : start + 40, 1] += 100 * noise(1, 40)
    note = estimate(y, 1.0).health.notes[-1]
    assert (note.code, note.channel, note.band) == ("misfit", 1, (0, 0.5))
    assert "transient" in note.text


@whole_or_streamed
@pytest.mark.parametrize("bank", [None, FilterBank.lags(3)], ids=["automatic", "own-bank"])
def test_a_solve_that_fails_has_a_note_that_says_why(bank, streamed, monkeypatch):
    for module in (whole_band, given):
        monkeypatch.setattr(module, "solve_sample", lambda *_: (Outcome(None, 7), 1e-6))
    spectrum = last_of(noise(0, 2000, 1), streamed, bank=bank, prior=Prior.rational([1, 0.9]))
    (note,) = spectrum.health.notes
    assert (spectrum.health.status, note.code, note.band) == ("failed", "failed", None)
    assert "prior" in note.text
    assert np.isnan(spectrum.csd).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_loud_wandering_tone_in_many_channels_keeps_its_power(seed):
    phase = np.cumsum(0.134 + 2e-3 * np.sin(np.arange(1650) / (200 + 100 * seed)))
    y = np.outer(np.cos(2 * np.pi * phase), noise(seed, 6)) + 0.3 * noise(seed + 9, 1650, 6)
    assert estimate(y, 1.0).band_power() == pytest.approx(y.var(axis=0), rel=0.1)
