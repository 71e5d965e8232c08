"""Welch's estimate, to draw beside ours: Hann segments that overlap by half, and avoid gaps."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from streamspec.base.samples import Samples
from streamspec.numerics.linalg import Array
from streamspec.spectrum.result import Spectrum
from streamspec.stages.gaps import present_runs

_SEGMENTS = 8
_MOST_SAMPLES = 2**22  # in one segment


@dataclass(frozen=True)
class Welch:
    freqs: Array
    psd: Array
    segment: int


def welch_like(spectrum: Spectrum, blocks: Iterable[Samples]) -> Welch | None:
    """As fine as the spectrum's cells, if that leaves eight segments. None if none fits a run."""
    health, (cells, channels) = spectrum.health, spectrum.psd.shape
    run = (spectrum.index - health.missing) / (health.gaps + 1)
    longest = min(2 * (spectrum.index - health.missing) / (_SEGMENTS + 1), run)
    wanted = spectrum.fs * cells / (spectrum.band[1] - spectrum.band[0])
    hop = max(4, int(min(wanted, longest, _MOST_SAMPLES / channels) / 2))
    held, end, count = np.empty((0, channels)), 0, 0
    freqs, total = np.empty(0), np.zeros(())
    for block in blocks:
        samples = np.where(spectrum.psd.any(axis=0), block.samples, 0)  # some may be set aside
        for start, stop in present_runs(samples):
            joins = (block.index or 0) + start == end
            held = np.concatenate([held if joins else held[:0], samples[start:stop]])
            end = (block.index or 0) + stop
            if (segments := len(held) // hop - 1) > 0:
                one_sided = not np.iscomplexobj(held)
                freqs, psd = signal.welch(
                    held, spectrum.fs, nperseg=2 * hop, return_onesided=one_sided, axis=0
                )
                total, count, held = (
                    total + segments * psd,
                    count + segments,
                    held[segments * hop :],
                )
    order = np.argsort(freqs)
    return Welch(freqs[order], total[order] / count, 2 * hop) if count else None
