"""Ring-downs and hammer tests, against planted answers and the filters that made them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from streamspec import Estimator, estimate
from streamspec.decays import local
from streamspec.decays.search import decays_in
from tests.signals import mode
from tests.support import (
    both_fields,
    codes,
    compiled_or_not,
    either_way,
    frequencies,
    noise,
    recording,
    tone,
)

FRAMES = 4000
POLES = 2 * np.pi * np.array([0.06 * (-0.004 + 1j), 0.16 * (-0.008 + 1j)])
AMPLITUDES = np.array([[1, -0.5], [0.3j, 0.8j]])
bands = pytest.mark.parametrize("band", [None, (0.03, 0.2)], ids=["whole-band", "zoom"])


def rung(start=0, real=True, poles=POLES):
    t = np.arange(FRAMES - start)
    y = np.pad(np.exp(np.outer(t, poles)) @ AMPLITUDES, ((start, 0), (0, 0)))
    return y.real if real else y


@either_way
@both_fields
@bands
@pytest.mark.parametrize("start", [0, 9, 1500])
def test_a_ring_down_gives_its_decays(start, band, real, analyse):
    spectrum = analyse(rung(start, real) + 0.01 * noise(0, FRAMES, 2, real=real), 1.0, band)
    assert codes(spectrum) == {"transient"}
    for peak, pole, amplitudes in zip(spectrum.peaks, POLES, AMPLITUDES, strict=True):
        assert abs(peak.frequency - pole.imag / (2 * np.pi)) < 4 * peak.frequency_error < 4e-5
        assert abs(peak.damping + pole.real / abs(pole)) < 4 * peak.damping_error < 3e-4
        assert peak.amplitude == pytest.approx(np.linalg.norm(amplitudes), rel=0.06)
        assert abs(np.vdot(peak.shape, amplitudes)) > 0.999 * np.linalg.norm(amplitudes)


def test_the_density_and_the_peaks_hold_the_records_power():
    y = rung(100) + 0.001 * noise(0, FRAMES, 2)
    spectrum = estimate(y + 7, 1.0)
    assert_allclose(spectrum.band_power(), np.mean(y**2, axis=0), rtol=0.01)
    assert_allclose(
        spectrum.band_power(0, 0.11) + spectrum.band_power(0.11, 0.5), spectrum.band_power()
    )
    assert sum(p.power for p in spectrum.peaks) == pytest.approx(np.sum(y**2) / FRAMES, rel=0.02)


def test_the_errors_are_those_that_the_estimates_have():
    scores = []
    for seed in range(40):
        peak = estimate(rung()[:2000, 0] + 0.05 * noise(seed, 2000), 1.0).peaks[0]
        truth = 0.06, 0.004, 1
        errors = peak.frequency_error, peak.damping_error, peak.amplitude_error
        scores.append(np.subtract((peak.frequency, peak.damping, peak.amplitude), truth) / errors)
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.35)


def test_a_decay_that_is_cut_short_and_two_within_a_half_width():
    slow = estimate(rung(poles=POLES.real / 8 + 1j * POLES.imag) + 0.01 * noise(0, FRAMES, 2), 1.0)
    assert_allclose([peak.damping for peak in slow.peaks], [5e-4, 1e-3], rtol=0.01)
    close = np.array([-0.003 + 0.5j, -0.002 + 0.502j])
    found = decays_in(rung(poles=close) + 1e-4 * noise(0, FRAMES, 2), np.array([0, np.pi]))
    assert_allclose(sorted(found.poles, key=np.imag), close, atol=1e-6)


def test_it_may_be_asked_for_or_refused():
    y = rung()[:, 0] + 2 * tone(0.3, 1, FRAMES) + 0.01 * noise(0, FRAMES)
    assert "transient" not in codes(estimate(y, 1.0)) | codes(
        estimate(rung(), 1.0, transient=False)
    )
    dampings = [peak.damping for peak in estimate(y, 1.0, transient=True).peaks]
    assert_allclose(dampings, [0.004, 0.008, 0], rtol=0.05, atol=1e-6)


OTHERS = {
    "stop": lambda seed: tone(0.1, 1, FRAMES) * (np.arange(FRAMES) < 500 * (seed + 1)),
    "bump": lambda seed: tone(0.1, 1, FRAMES) * signal.windows.gaussian(FRAMES, 50 * (seed + 1)),
    "mode": lambda seed: mode(seed, 0.1, 5e-5, FRAMES),
    "settling": lambda seed: 100 * np.exp(-np.arange(FRAMES) / (200 * (seed + 1))),
    "train": lambda seed: signal.lfilter([1], [1, -1.2, 0.8], np.arange(FRAMES) % (90 + seed) == 0),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_unsteady_signals_are_not_taken_for_one(name):
    for seed in range(6):
        assert "transient" not in codes(estimate(OTHERS[name](seed) + 0.01 * noise(9, FRAMES), 1.0))


def response(b, a, spectrum):
    """Its mean over each cell."""
    within = np.ptp(spectrum.freqs[:2]) * np.linspace(-0.4, 0.4, 5)
    points = (spectrum.freqs[:, None] + within).ravel()
    return signal.freqz(b, a, points, fs=1)[1].reshape(-1, 5).mean(axis=1)


def hammered(blows, damping, width=5):
    force, (b, a) = np.zeros(2 * FRAMES), signal.bilinear([0.36], [1, 1.2 * damping, 0.36])
    for k, at in enumerate(blows):
        force[at : at + width] = (100 - 9 * k) * np.hanning(width + 2)[1:-1]
    y = np.column_stack([force, signal.lfilter(b, a, force) + 3])
    return y + 0.003 * noise(0, *y.shape), b, a


@either_way
@bands
@pytest.mark.parametrize(
    ("blows", "damping", "width"),
    [
        ([2], 0.02, 5),
        ([5000], 0.08, 1),
        ([7400], 0.004, 5),  # cut short
        ([10, 1900, 4100, 6000], 0.02, 3),
        ([10, 1900, 2500, 7200], 0.003, 1),  # each on the last one's ringing
    ],
)
def test_a_hammer_test_gives_the_response(blows, damping, width, band, analyse):
    y, b, a = hammered(blows, damping, width)
    spectrum = analyse(y, 1.0, band, bins=2**14)  # within a cell, the force weighs the response
    inside = (spectrum.freqs > 0.04) & (spectrum.freqs < 0.19)
    truth = response(b, a, spectrum)[inside]
    assert_allclose(spectrum.transfer(0, 1)[inside], truth, rtol=0.05)
    pole = np.log(np.roots(a)[0])
    (peak,) = spectrum.peaks
    assert peak.damping == pytest.approx(-pole.real / abs(pole), rel=0.02)
    assert codes(spectrum) == {"transient"}


def test_a_stream_keeps_the_response_as_blows_come_and_go():
    y, b, a = hammered([300, 2300, 4500, 6400], 0.005)
    for spectrum in Estimator(1.0, 2, None, 1200.0, 200.0, bins=4096).push(y)[2:]:
        inside = (spectrum.freqs > 0.04) & (spectrum.freqs < 0.19)
        truth = response(b, a, spectrum)[inside]
        assert_allclose(spectrum.transfer(0, 1)[inside], truth, rtol=0.05)


@both_fields
@compiled_or_not(local)
def test_the_closed_form_is_the_transform(real):
    y = np.exp(np.outer(np.arange(200), POLES)) @ AMPLITUDES
    bins, values = np.arange(3, 45), np.fft.fft(y + real * y.conj(), axis=0)
    window = local.Window(bins, values[bins], np.ones(2), 200, real, 2, False)
    assert_allclose(window.amplitudes(POLES), AMPLITUDES, atol=1e-8)
    assert_allclose(window.fit(POLES * 1.02).poles, POLES, atol=1e-4)


def test_a_real_hammer_test():
    """ladisk/pyFRF; J. Slavic et al. The damping is that of each mode's demodulated envelope."""
    y = np.load(recording("transient/hammer_five_hits.npy"))[0].astype(float)
    spectrum = estimate(y, 25_600.0, (700.05, 3700.05), bins=30_000)
    force, answer = np.fft.rfft(y, axis=0)[701:3701].T
    is_loud = np.abs(answer) > 200
    assert_allclose(spectrum.transfer(0, 1)[9::10][is_loud], (answer / force)[is_loud], rtol=0.05)
    t = np.arange(len(y)) / 25_600
    for frequency, start, stop in ((810.3, 0.1, 0.5), (2640.2, 0.2, 0.8), (3669, 0.3, 0.8)):
        turned = y[:, 1] * np.exp(-2j * np.pi * frequency * t)
        envelope = np.abs(signal.fftconvolve(turned, signal.windows.kaiser(5001, 7), "same"))
        part = (start < t) & (t < stop)
        damping = -np.polyfit(t[part], np.log(envelope[part]), 1)[0] / (2 * np.pi * frequency)
        peak = spectrum.peaks[np.abs(frequencies(spectrum) - frequency).argmin()]
        assert peak.damping == pytest.approx(damping, rel=0.08)


def test_a_real_free_induction_decay():
    """foroozandehgroup/NMR-EsPy; S. Hulse."""
    y = np.load(recording("transient/nmr_decay.npy"))
    lines = np.loadtxt(recording("transient/nmr_decay_answer.csv"), delimiter=",", skiprows=1)
    assert np.abs(frequencies(estimate(y, 5000.0)) - lines[:, :1]).min(axis=1).max() < 0.4


@either_way
@bands
@pytest.mark.parametrize("fall", [0.3, 1.0])
def test_a_light_decay_is_no_steady_tone(fall, band, analyse):
    y = np.exp(-fall * np.arange(FRAMES) / FRAMES) * tone(0.1, 1, FRAMES) + 0.003 * noise(0, FRAMES)
    (peak,) = analyse(y, 1.0, band).peaks
    assert peak.damping == pytest.approx(fall / FRAMES / (0.2 * np.pi), rel=0.02)


def test_a_clean_tone_exactly_on_a_bin_beside_a_decay():
    t = np.arange(1000)
    spectrum = estimate(np.cos(np.pi / 2 * t) + 20 * np.exp(-0.02 * t) * np.cos(t), 1.0)
    assert [peak.kind for peak in spectrum.peaks] == ["decay", "tone"]
    assert_allclose([peak.amplitude for peak in spectrum.peaks], [20, 1], rtol=1e-3)


def spoil(y, fault, start):
    if fault == "drift":
        return y + np.outer(np.linspace(0, 1, len(y)), [0.6, 2])
    if fault == "counts":
        return np.round(y * 300 / np.abs(y - y[-1]).max(axis=0)).astype(np.int16)
    return np.where(np.abs(np.arange(len(y)) - start - 200)[:, None] < 30, np.nan, y)


@pytest.mark.parametrize("fault", ["drift", "gap", "counts"])
def test_a_ring_down_with_a_fault_keeps_its_decays(fault):
    spectrum = estimate(spoil(rung() + 0.001 * noise(0, FRAMES, 2), fault, 0), 1.0)
    assert_allclose([peak.damping for peak in spectrum.peaks], [0.004, 0.008], rtol=0.02)
    assert "A ring-down" in "".join(note.text for note in spectrum.health.notes)


@pytest.mark.parametrize("fault", ["drift", "gap"])
def test_a_hammer_test_with_a_fault_keeps_its_response(fault):
    y, b, a = hammered([1000], 0.01)
    spectrum = estimate(spoil(y, fault, 1000), 1.0, bins=4096)
    inside = (spectrum.freqs > 0.02) & (spectrum.freqs < 0.19)
    assert_allclose(spectrum.transfer(0, 1)[inside], response(b, a, spectrum)[inside], rtol=0.05)


def test_a_transient_that_is_not_there_is_not_claimed():
    (note,) = estimate(noise(0, FRAMES), 1.0, transient=True).health.notes
    assert note.text.startswith("No blow stands out")
