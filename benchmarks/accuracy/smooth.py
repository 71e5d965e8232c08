"""The error of the log density on smooth spectra, where resolution is no advantage."""

import numpy as np

from benchmarks.accuracy.peers import PEERS, WELCH, Curve, Peer
from benchmarks.accuracy.signals import smooth_arma
from benchmarks.report import table
from streamspec import estimate
from streamspec.numerics.linalg import Array

FREQS = (np.arange(256) + 0.5) / 512


def _error(curve: Curve, truth: Array) -> float:
    """Root mean square, in dB, over frequencies and channels."""
    freqs, density = curve[0][1:-1], curve[1][1:-1]  # one-sided estimates halve their end points
    values = np.column_stack([np.interp(FREQS, freqs, column) for column in density.T])
    return float(np.sqrt(np.mean((10 * np.log10(values / truth)) ** 2)))


def _peer(peer: Peer, records: list[tuple[Array, Array]]) -> str:
    frames, channels = records[0][0].shape
    if peer.name == "VAR" and channels == 1:
        return ""
    usual = np.mean([_error(peer.estimate(y, peer.usual), truth) for y, truth in records])
    settings = [s for s in peer.settings(frames, channels) if s <= (2048 if peer is WELCH else 32)]
    errors = np.array(
        [[_error(peer.estimate(y, s), truth) for s in settings] for y, truth in records]
    )
    return f"{usual:.2f} / {errors.mean(axis=0).min():.2f} / {errors.min(axis=1).mean():.2f}"


def run(runs: int, with_peers: bool) -> None:
    peers, count = PEERS if with_peers else (WELCH,), max(2, runs // 10)

    def row(channels: int, frames: int) -> list[object]:
        random = np.random.default_rng([channels, frames])
        records = [smooth_arma(random, frames, channels, FREQS) for _ in range(count)]
        spectra = [(estimate(y, 1.0), truth) for y, truth in records]
        ours = np.mean([_error((s.freqs, s.psd), truth) for s, truth in spectra])
        return [channels, frames, f"{ours:.2f}", *(_peer(peer, records) for peer in peers)]

    table(
        f"RMS error in dB, mean of {count} spectra. Peers: as a user would / "
        "at the best setting for the row / at the best for each record.",
        ["Channels", "Frames", "streamspec", *(peer.name for peer in peers)],
        (row(channels, frames) for channels in (1, 3, 8) for frames in (500, 5000, 50_000)),
    )
