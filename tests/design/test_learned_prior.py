"""What the channels share is learned as the prior, and followed by warm continuation."""

import numpy as np
import pytest

from streamspec import Estimator, Prior, estimate
from streamspec.design import shared
from streamspec.fourier.cells import Cells
from streamspec.stream.given import periodogram_of
from tests.signals import decibels, filter_density, filtered, notch
from tests.support import noise

WIDTH, MEMORY = 0.01, 4000.0
NOTCH = notch(0.21, WIDTH)


def learned_from(y):
    (snapshot,) = Estimator(1.0, y.shape[1], None, np.inf, len(y)).ingest(y)
    cells = Cells.of(periodogram_of(snapshot)[0]).coarser(2048)
    return shared.learned(cells, 16, shared.SharedPrior.flat(cells.real), grow=True).psi


def make(channels=2, **options):
    return Estimator(1.0, channels, memory=MEMORY, interval=MEMORY / 8, **options)


@pytest.mark.parametrize("channels", [1, 6])
@pytest.mark.parametrize(("frequency", "real"), [(0.07, True), (0.25, True), (-0.31, False)])
def test_the_prior_finds_a_planted_notch(frequency, real, channels):
    turn = np.exp(2j * np.pi * frequency)
    one_sided = [[1, -np.exp(-2 * np.pi * width) * turn] for width in (0.03 * WIDTH, WIDTH)]
    b, a = notch(frequency, WIDTH) if real else one_sided
    psi = learned_from(filtered(0, b, a, 20_000, channels, real))
    freqs = np.linspace(0 if real else -0.5, 0.5, 20_001)
    curve = psi.at(np.exp(2j * np.pi * freqs)).real
    assert freqs[curve.argmin()] == pytest.approx(frequency, abs=WIDTH / 20)
    assert curve.min() < np.median(curve) / 100  # the truth is 30 dB down


@pytest.mark.parametrize("a", [[1], [1, -1.2, 0.7]], ids=["white", "all-pole"])
def test_what_a_few_lags_can_hold_leaves_the_prior_flat(a):
    assert sum(learned_from(filtered(s, [1], a, 8000, 2)).is_flat for s in range(10)) >= 9


@pytest.mark.parametrize("channels", [1, 4])
def test_the_default_updates_of_notched_noise_are_warm_continuation_solves(channels):
    spectra = make(channels).push(filtered(0, *NOTCH, 10_000, channels))
    assert {spectrum.health.status for spectrum in spectra} == {"ok"}
    settled = [spectrum.health for spectrum in spectra if spectrum.index > MEMORY]
    assert all(health.warm_start and health.steps > 0 for health in settled)


def test_a_flat_prior_stays_flat_and_takes_no_steps():
    y = filtered(0, *NOTCH, 10_000, 2)
    spectra = [*make(prior=Prior.flat()).push(y), estimate(y, 1.0, prior=Prior.flat())]
    assert {(spectrum.health.status, spectrum.health.steps) for spectrum in spectra} == {("ok", 0)}


@pytest.mark.parametrize("prior", [None, Prior.learned()], ids=["default", "learned"])
def test_a_record_learns_a_prior_that_fits_better_than_a_flat_one(prior):
    y, truth = filtered(0, *NOTCH, 20_000, 2), filter_density(*NOTCH, 512)[:, None]
    ours, flat = (estimate(y, 1.0, prior=given, bins=512) for given in (prior, Prior.flat()))
    assert ours.health.steps > 0
    assert decibels(ours.psd, truth) < decibels(flat.psd, truth)


def test_a_notch_in_one_channel_is_not_given_to_the_others():
    y = np.hstack([filtered(0, *NOTCH, 20_000), noise(1, 20_000, 3)])
    powers = estimate(y, 1.0).band_power(0.208, 0.212) / (2 * 0.004)
    # The band holds 80 values, so a plain sum would scatter by 11 %.
    assert powers[0] < 0.05
    assert powers[1:] == pytest.approx(1, rel=0.35)


def test_a_notch_that_goes_leaves_the_spectrum_with_it():
    y = np.vstack([filtered(0, *NOTCH, 8000, 2), noise(1, int(3 * MEMORY), 2)])
    assert make().push(y)[-1].psd == pytest.approx(2, rel=0.25)


def test_a_stream_with_a_notch_is_restored_to_the_last_bit():
    y, spectra, saved = filtered(0, *NOTCH, 7000, 2), [], make().save()
    for block in np.split(y, [700, 3000, 5001, 6250]):
        estimator = make()
        estimator.restore(saved)
        spectra += estimator.push(block)
        saved = estimator.save()
    whole = make().push(y)
    assert whole[-1].health.steps > 0
    for ours, theirs in zip(spectra, whole, strict=True):
        assert ours.health == theirs.health
        assert np.array_equal(ours.csd, theirs.csd)
