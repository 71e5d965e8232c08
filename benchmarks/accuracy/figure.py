"""One picture beside Welch's method: close tones, a smooth spectrum and a long echo."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.accuracy import peers, signals
from streamspec import estimate
from streamspec.numerics.linalg import Array

FILE = Path("docs/accuracy.png")


def _compare(axes: Axes, y: Array, segment: int, band: tuple[float, float], title: str) -> None:
    freqs, density = peers.welch(y[:, None], segment)
    shown = (band[0] < freqs) & (freqs < band[1])
    axes.semilogy(freqs[shown], density[shown], "C1", lw=1.2, label=f"Welch, segments of {segment}")
    spectrum = estimate(y, 1.0, bins=2**14)
    shown = (band[0] < spectrum.freqs) & (spectrum.freqs < band[1])
    axes.semilogy(spectrum.freqs[shown], spectrum.psd[shown], "C0", lw=1.2, label="streamspec")
    axes.set(title=title, xlabel="Frequency (cycles a sample)", xlim=band)
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.25)


def run(runs: int, with_peers: bool) -> None:
    random, freqs = np.random.default_rng(0), np.linspace(0, 0.5, 20_000)[1:-1]
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    tones, smooth, echo = figure.subplots(1, 3)
    _compare(tones, signals.B.draw(random), 300, signals.B.band, "Two close tones, 300 frames")
    for k, frequency in enumerate(signals.B.freqs):
        tones.axvline(frequency, color="k", ls=":", lw=1, label=None if k else "Truth")
    y, truth = signals.smooth_arma(random, 5000, 1, freqs)
    _compare(smooth, y[:, 0], 64, (0, 0.5), "A smooth spectrum, 5,000 frames")
    smooth.plot(freqs, truth, "k:", lw=1, label="Truth")
    comb = signals.Noise((1, *[0] * 299, 0.95), (1,))
    _compare(echo, comb.draw(random, 200_000), 4096, (0.1, 0.12), "A long echo, 200,000 frames")
    echo.plot(freqs, comb.density(freqs), "k:", lw=1, label="Truth")
    tones.set_ylabel("Density")
    for axes in (tones, smooth, echo):
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3, frameon=False, fontsize=8
        )
    figure.savefig(FILE, dpi=100)
    print(f"\nThe figure is in {FILE}")
