"""Close tones against the Cramer-Rao bound and ESPRIT, and modes against pyOMA2's SSI."""

import logging
import os

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from benchmarks.report import percent, table
from streamspec import estimate
from streamspec.numerics.linalg import Array

TAU = 2 * np.pi
FS, FRAMES = 50.0, 30_000
MODES = np.array([2, 2.06, 5.5, 9, 14])
DAMPINGS = np.array([0.01, 0.012, 0.02, 0.005, 0.03])
_BLOCK_ROWS = (20, 40)


def esprit(y: Array, count: int) -> Array:
    """In cycles a frame, with windows of two fifths of the record, forwards and backwards."""
    rows = sliding_window_view(y, 2 * len(y) // 5)
    covariance = rows.T @ rows
    basis = np.linalg.eigh(covariance + covariance[::-1, ::-1])[1][:, -2 * count :]
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    return np.asarray(np.sort(np.angle(roots))[count:] / TAU)


def _tones(count: int, cells: float, frames: int, noise: float, runs: int) -> list[object]:
    t, scores, peers, covered = np.arange(frames), [], [], []
    for seed in range(runs):
        random = np.random.default_rng([seed, count, frames])
        truth = random.uniform(0.08, 0.3) + np.arange(count) * cells / frames
        phases = TAU * np.outer(t, truth) + random.uniform(0, TAU, count)
        y = np.sin(phases).sum(axis=1) + noise * random.standard_normal(frames)
        slopes = np.hstack([TAU * t[:, None] * np.cos(phases), np.cos(phases), np.sin(phases)])
        bound = noise * np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal()[:count])
        peers.append((esprit(y, count) - truth) / bound)
        if len(peaks := estimate(y, 1.0).peaks) == count:
            errors = np.array([peak.frequency for peak in peaks]) - truth
            scores.append(errors / bound)
            covered += list(np.abs(errors) < 1.96 * np.array([p.frequency_error for p in peaks]))
    over = (f"{np.sqrt(np.mean(np.square(values))):.2f}" for values in (scores, peers))
    return [count, cells, frames, noise, round(100 * len(scores) / runs), *over, percent(covered)]


def structure(seed: int, channels: int) -> tuple[Array, Array, Array]:
    """The frames, the damped frequencies and the shapes of five modes, two of which overlap."""
    random = np.random.default_rng([seed, channels])
    poles = TAU * MODES * random.uniform(0.9, 1.1) * (-DAMPINGS + 1j * np.sqrt(1 - DAMPINGS**2))
    sources = np.transpose(
        [
            signal.lfilter(
                [1], [1, -2 * z.real, abs(z) ** 2], random.standard_normal(FRAMES + 9000)
            )
            for z in np.exp(poles / FS)
        ]
    )[9000:]
    shapes = random.standard_normal((5, channels))
    y = sources / sources.std(axis=0) @ shapes + 0.5 * random.standard_normal((FRAMES, channels))
    return y, poles.imag / TAU, shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def _ssi(y: Array, block_rows: int) -> tuple[Array, Array, Array]:
    os.environ["TQDM_DISABLE"] = "1"
    from pyoma2.functions import ssi

    logging.disable(logging.INFO)
    hankel = ssi.build_hank(y.T, y.T, block_rows, "cov")[0]
    _, (*_, A), (*_, C), _ = ssi.SSI_fast(hankel, block_rows, 2 * len(MODES), 2 * len(MODES))
    roots, vectors = np.linalg.eig(A)
    poles, shapes = np.log(roots + 0j) * FS, (C @ vectors).T
    return poles.imag / TAU, -poles.real / np.abs(poles), shapes


def _errors(found: tuple[Array, Array, Array], truth: Array, shapes: Array) -> Array:
    """(modes, 3): in frequency over the half-width, in relative damping, and in angle of shape."""
    hertz, dampings, seen = found
    at = np.abs(hertz - truth[:, None]).argmin(axis=1)
    alike = np.abs(np.sum(seen[at] * shapes, axis=1)) / np.linalg.norm(seen[at], axis=1)
    offsets = (hertz[at] - truth) / (DAMPINGS * truth), dampings[at] / DAMPINGS - 1
    return np.transpose([*offsets, np.sqrt(np.maximum(1 - alike**2, 0))])


def _modes(channels: int, runs: int, with_peers: bool) -> list[object]:
    ours, theirs, counts, covered = [], [], [], []
    for seed in range(runs):
        y, truth, shapes = structure(seed, channels)
        peaks = estimate(y, FS).peaks
        hertz, dampings, seen = (
            np.array([getattr(peak, key) for peak in peaks])
            for key in ("frequency", "damping", "shape")
        )
        counts.append(len(peaks) == len(MODES))
        ours.append(_errors((hertz, dampings, seen), truth, shapes))
        for k, at in enumerate(np.abs(hertz - truth[:, None]).argmin(axis=1)):
            offsets = hertz[at] - truth[k], dampings[at] - DAMPINGS[k]
            limits = 1.96 * peaks[at].frequency_error, 1.96 * peaks[at].damping_error
            covered.append(np.abs(offsets) < limits)
        theirs += [[_errors(_ssi(y, b), truth, shapes) for b in _BLOCK_ROWS]] if with_peers else []
    rms = np.sqrt(np.mean(np.square(ours), axis=(0, 1)))
    best = np.sqrt(np.mean(np.square(theirs), axis=(0, 2))).min(axis=0) if theirs else rms * np.nan
    cover = " / ".join(str(percent(column)) for column in np.transpose(covered))
    return [channels, percent(counts), *map("{:.3f} / {:.3f}".format, rms, best), cover]


def run(runs: int, with_peers: bool) -> None:
    cases = [(1, 1, 1000, 0.2), (2, 0.5, 300, 0.1), (2, 1, 1000, 0.2), (3, 1, 1000, 0.2)]
    cases += [(4, 1, 1000, 0.2), (4, 1, 1000, 0.02), (4, 2, 1000, 1.0)]
    table(
        "Equal tones of amplitude 1 in white noise. Errors are over the Cramer-Rao bound.",
        [
            "Tones",
            "Cells apart",
            "Frames",
            "Noise",
            "Right count, %",
            "Error",
            "ESPRIT",
            "Cover, %",
        ],
        (_tones(*case, runs) for case in cases),
    )
    table(
        "Five modes. RMS errors of streamspec / of SSI at its best.",
        ["Channels", "Right count, %", "Frequency", "Damping", "Shape", "Cover, %"],
        (_modes(channels, max(2, runs // 5), with_peers) for channels in (4, 12, 32)),
    )
