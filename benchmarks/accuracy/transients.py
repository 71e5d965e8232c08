"""A real hammer test and a real free induction decay. docs/accuracy.md credits their sources."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import signal

from benchmarks.real.recordings import DATA
from benchmarks.report import table
from streamspec import estimate
from streamspec.numerics.linalg import Array

HAMMER_FS, NMR_FS = 25_600, 5000
MODES = {810.3: 0.120, 899.9: 0.146, 2640.2: 0.026, 3035.2: 0.023, 3669.0: 0.020}  # Hz, and %
_POINTS = 4096  # of the decay that HLSVD is given; its cost is their cube


def _response_errors(hits: Array) -> Array:
    """At each whole hertz where both transforms stand 20 dB over their noise."""
    spectrum = estimate(hits.reshape(-1, 2), HAMMER_FS, (0.55, 12_799.55), bins=10 * 12_799)
    force, response = np.fft.rfft(hits, axis=1)[:, 1:-1].T
    ratio = np.sum(response * force.conj(), axis=1) / np.sum(np.abs(force) ** 2, axis=1)
    # The noise is the median density of the last quarter, where few lines are left.
    tails = signal.periodogram(hits[:, -6400:], window="hann", axis=1)[1]
    noise = np.median(tails, axis=(0, 1)) / np.log(2) * HAMMER_FS / 2
    is_loud = np.all(100 * noise < np.mean(np.abs([force, response]) ** 2, axis=2).T, axis=1)
    return np.asarray(np.abs(spectrum.transfer(0, 1)[4::10] / ratio - 1)[is_loud])


def _demodulated(hits: Array, frequency: float, damping: float) -> float:
    """The damping in % from the slope of the log envelope, over the second to the fourth neper."""
    t, rate = np.arange(HAMMER_FS) / HAMMER_FS, 2 * np.pi * frequency * damping / 100
    turned = hits[:, :, 1] * np.exp(-2j * np.pi * frequency * t)
    envelopes = np.abs(signal.fftconvolve(turned, signal.windows.kaiser(5001, 7)[None], "same"))
    part = (rate * t > 1) & (rate * t < 4) & (t < 0.9)
    slopes = np.polyfit(t[part], np.log(envelopes[:, part]).T, 1)[0]
    return float(-100 * slopes.mean() / (2 * np.pi * frequency))


def _modes(hits: Array) -> Iterator[list[object]]:
    spectra = [estimate(part.reshape(-1, 2), HAMMER_FS) for part in (hits[:1], hits)]
    for frequency, damping in MODES.items():
        nearest = [min(s.peaks, key=lambda peak: abs(peak.frequency - frequency)) for s in spectra]
        found = [_demodulated(hits, frequency, damping), *(100 * p.damping for p in nearest)]
        yield [frequency, f"{damping:.3f}", *(f"{value:.4f}" for value in found)]


def _nmr(with_peers: bool) -> Iterator[list[object]]:
    y = np.load(DATA / "transient/nmr_decay.npy").astype(complex)
    lines = np.loadtxt(DATA / "transient/nmr_decay_answer.csv", delimiter=",", skiprows=1)[:, :1]

    def row(name: str, hertz: Array, began: float) -> list[object]:
        errors, seconds = np.abs(hertz - lines).min(axis=1), time.process_time() - began
        return [
            name,
            np.sum(errors < 0.4),
            f"{np.median(errors):.2f}",
            len(hertz),
            f"{seconds:.0f}",
        ]

    began = time.process_time()
    yield row("streamspec", np.array([p.frequency for p in estimate(y, NMR_FS).peaks]), began)
    for order in (100, 200, 300) if with_peers else ():
        import hlsvdpropy

        began = time.process_time()
        kilohertz = hlsvdpropy.hlsvd(y[:_POINTS], order, 1000 / NMR_FS)[2]
        yield row(f"hlsvdpropy, order {order}", 1000 * np.array(kilohertz), began)


def run(runs: int, with_peers: bool) -> None:
    if not DATA.is_dir():
        print(f"\nThe public recordings are not in {DATA}, so that part is left out.")
        return
    hits = np.load(DATA / "transient/hammer_five_hits.npy").astype(float)
    table(
        "The hammer test's response, against the ratio of the transforms.",
        ["Blows", "Frequencies", "Within 5 %", "Median error, %", "Largest, %"],
        (
            [count, len(e), np.sum(e < 0.05), f"{100 * np.median(e):.2f}", f"{100 * e.max():.1f}"]
            for count in (1, 5)
            for e in [_response_errors(hits[:count])]
        ),
    )
    table("Its damping in %.", ["Hz", "Listed", "Envelope", "One blow", "Five blows"], _modes(hits))
    table(
        "The free induction decay.",
        ["Method", "Of 22 lines, within 0.4 Hz", "Median error, Hz", "Lines in all", "Seconds"],
        _nmr(with_peers),
    )
