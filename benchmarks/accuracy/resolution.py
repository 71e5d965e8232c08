"""How often two close tones are told apart, and how often noise alone gives a peak."""

import numpy as np

from benchmarks.accuracy import signals
from benchmarks.accuracy.peers import PEERS, Peer
from benchmarks.accuracy.signals import TwoTones, summits
from benchmarks.report import percent, table
from streamspec import FilterBank, estimate
from streamspec.numerics.linalg import Array

_UPPER = 0.9 * np.exp(1j * np.array([0.42, 0.44, 0.46, 0.48, 0.50]))
HAND_BANK = FilterBank.from_poles([0, 0, 0.85, -0.85, *_UPPER, *_UPPER.conj()])


def _peaks(y: Array, band: tuple[float, float] | None) -> Array:
    return np.array([peak.frequency for peak in estimate(y, 1.0, band).peaks])


def _peer(peer: Peer, case: TwoTones, records: list[Array]) -> str:
    def rate(setting: int) -> int:
        curves = (peer.estimate(y[:, None], setting) for y in records)
        return percent(case.resolved_by(summits(freqs, psd[:, 0])) for freqs, psd in curves)

    return f"{rate(peer.usual)} / {max(map(rate, peer.settings(case.frames, 1)))}"


def run(runs: int, with_peers: bool) -> None:
    peers = PEERS[:-1] if with_peers else ()

    def row(seed: int, case: TwoTones) -> list[object]:
        random = np.random.default_rng(seed)
        records = [case.draw(random) for _ in range(runs)]
        if case is signals.A:
            spectra = (estimate(y, 1.0, bank=HAND_BANK) for y in records)
            ours = [percent(case.resolved_by(summits(s.freqs, s.psd[:, 0])) for s in spectra), ""]
        else:
            ours = [
                percent(case.resolved_by(_peaks(y, b)) for y in records) for b in (case.band, None)
            ]
        noises = [case.noise.draw(random, case.frames) for _ in range(runs)]
        false = " / ".join(
            str(percent(len(_peaks(y, b)) for y in noises)) for b in (case.band, None)
        )
        return [case.name, case.frames, *ours, false, *(_peer(p, case, records) for p in peers)]

    cases = (signals.A, signals.B, signals.C, *signals.VARIANTS)
    header = ["Case", "Frames", "streamspec, band", "No band", "Peak in noise (band / none)"]
    table(
        f"Two tones resolved, % of {runs} runs. Peers: as a user would / at the best setting.",
        header + [peer.name for peer in peers],
        (row(seed, case) for seed, case in enumerate(cases)),
    )
