"""Known answers in public recordings. docs/accuracy.md credits their sources."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import obspy
from pyedflib import highlevel
from scipy import io, signal

from benchmarks.report import table
from streamspec import Estimator, FilterBank, Peak, Prior, Spectrum, estimate, recordings
from streamspec.numerics.linalg import Array

DATA = Path("../shared/data")

Row = tuple[str, str, str]


def _nearest(spectrum: Spectrum, frequency: float) -> Peak:
    return min(spectrum.peaks, key=lambda peak: abs(peak.frequency - frequency))


def _steel_frame() -> Iterator[Row]:
    y = np.load(DATA / "structural/steel_frame_setup1.npy")[:, :5]
    answer = np.genfromtxt(DATA / "structural/steel_frame_answer.csv", delimiter=",", skip_header=1)
    modes, dampings = answer[:, 0], answer[:, 2] / 100
    early, whole = (estimate(part, 256.0, (0.5, 15)) for part in (y[: 30 * 256], y))
    errors = np.array([abs(_nearest(early, mode).frequency / mode - 1) for mode in modes])
    hits = int(np.sum(errors < 0.01))
    yield (
        "Steel frame, first 30 s",
        "11 modes",
        f"{hits} within {100 * errors.max():.2f} %, {len(early.peaks) - hits} extra",
    )
    high = zip(modes[modes > 6], dampings[modes > 6], strict=True)
    worst = max(abs(_nearest(whole, mode).damping / damping - 1) for mode, damping in high)
    yield "Steel frame, 240 s", "Damping of 6 modes above 6 Hz", f"within {100 * worst:.0f} %"


def _tides() -> Iterator[Row]:
    lines = (DATA / "classic/tide_tuktoyaktuk_1975.dat").read_text().splitlines()
    spectrum = estimate([float(line.split()[-1].replace("NA", "nan")) for line in lines], 1.0)
    M2, S2 = _nearest(spectrum, 0.0805114), _nearest(spectrum, 0.0833333)
    apart = 10 * np.log10(M2.power / S2.power)
    yield (
        "Tides",
        "0.08051 and 0.08333 cycles/hour, 7.0 dB apart",
        f"{M2.frequency:.5f} and {S2.frequency:.5f}, {apart:.1f} dB",
    )


def _mains() -> Iterator[Row]:
    y, fs, memory = (
        recordings.read(DATA / "mains_instruments/enf_whu_001_ref.wav").frames(),
        400.0,
        4.0,
    )
    errors = []
    for spectrum in Estimator(fs, 1, (49, 51), memory, interval=4.0).push(y)[4:]:
        stretch = y[
            spectrum.index - round(2 * memory * fs) : spectrum.index, 0
        ]  # as old, on average
        freqs, density = signal.periodogram(stretch, fs, "hann", nfft=2**20)
        ours = max(spectrum.peaks, key=lambda peak: peak.power).frequency
        errors.append(1e3 * abs(ours - freqs[density.argmax()]))
    yield (
        "Mains, 4 s memory",
        "A zero-padded FFT of the last 8 s",
        f"median {np.median(errors):.1f} mHz off, most {max(errors):.1f}",
    )


def bearing() -> tuple[Array, float]:
    record = io.loadmat(DATA / "machine/mfpt_outer_race.mat", simplify_cells=True)["bearing"]
    return record["gs"], float(record["sr"])


def _bearing() -> Iterator[Row]:
    peaks = estimate(*bearing(), (10, 400), envelope=True).peaks
    strongest = max(peaks, key=lambda peak: peak.power)
    yield (
        "Bearing envelope",
        "80.5 Hz",
        f"{strongest.frequency:.2f} Hz is the strongest of {len(peaks)} peaks",
    )


def _ground() -> Iterator[Row]:
    traces = obspy.read(DATA / "seismic/ut_stn11_ambient_3c.mseed")
    y = np.column_stack([traces.select(component=c)[0].data for c in "ENZ"])
    spectrum = estimate(y, 100.0, (0.2, 20))
    ratio = spectrum.psd[:, :2].mean(axis=1) / spectrum.psd[:, 2]
    yield "Seismic H/V", "0.708 Hz", f"{spectrum.freqs[ratio.argmax()]:.3f} Hz"


def _sunspots() -> Iterator[Row]:
    peaks = estimate(np.loadtxt(DATA / "classic/sunspots_yearly.dat")[:, 1], 1.0).peaks
    yield (
        "Sunspots",
        "About 11 years",
        ", ".join(f"{1 / p.frequency:.1f}" for p in peaks) + " years",
    )


def _brain() -> Iterator[Row]:
    y = highlevel.read_edf(str(DATA / "eeg/eegmmidb_S001R01_eyes_open.edf"))[0].T
    spectrum = estimate(y, 160.0)

    def height(freqs: Array, psd: Array) -> Array:
        line, around = (np.abs(np.abs(freqs - 60) - offset) < 0.5 for offset in (0, 3))
        decibels: Array = 10 * np.log10(psd[line].max(axis=0) / psd[around].mean(axis=0))
        return decibels

    heights, by_welch = (
        height(spectrum.freqs, spectrum.psd),
        height(*signal.welch(y, 160.0, axis=0)),
    )
    yield (
        "EEG, 64 channels at once",
        "60.0 Hz",
        f"{_nearest(spectrum, 60).frequency:.2f} Hz; "
        f"over 3 dB high in {np.sum(heights > 3)} channels, by Welch in {np.sum(by_welch > 3)}",
    )


def _whittle_loss(bank: FilterBank | None, prior: Prior | None) -> str:
    """How well each spectrum predicts the periodogram of the next 1,000 frames."""
    y = bearing()[0]
    estimator = Estimator(1.0, 1, memory=500.0, interval=1000.0, bank=bank, prior=prior, bins=500)
    losses = []
    for spectrum in estimator.push(y[:80_000])[39:]:
        following = y[spectrum.index : spectrum.index + 1000]
        seen = signal.periodogram(following, window="hann", nfft=2000)[1][1::2] / spectrum.psd[:, 0]
        losses.append(np.mean(seen - np.log(seen) - 1))
    return f"{np.mean(losses):.3f}"


def run(runs: int, with_peers: bool) -> None:
    if not DATA.is_dir():
        print(f"\nThe public recordings are not in {DATA}, so that part is left out.")
        return
    parts = (_steel_frame, _tides, _mains, _bearing, _ground, _sunspots, _brain)
    table("Recordings.", ["Recording", "Known", "Found"], (row for part in parts for row in part()))
    table(
        "The bearing, with a memory of 500 frames: Whittle loss on the next 1,000 (least: 0.577).",
        ["Bank", "No prior given", "`Prior.learned()`"],
        (
            [name, *(_whittle_loss(bank, prior) for prior in (None, Prior.learned()))]
            for name, bank in (("Automatic", None), ("7 lags", FilterBank.lags(7)))
        ),
    )
