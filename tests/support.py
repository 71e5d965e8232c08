"""Random problems and plain, slow calculations that share no code with the library."""

import os
from pathlib import Path

import numpy as np
import pytest

from streamspec import Estimator, FilterBank, Prior, estimate

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# pyOMA-dev/pyOMA; S. Marwitz, V. Zabel et al., Bauhaus-Universität Weimar.
STEEL_MODES = np.array(
    [1.2283, 1.4358, 2.1000, 4.0175, 4.7704, 6.6824, 7.6157, 9.6653, 12.1663, 12.5979, 13.8545]
)


def recording(name):
    if not (DATA / name).exists():
        # A run that has no recordings must say so itself, or it could pass with none checked.
        may_skip = os.environ.get("STREAMSPEC_NO_RECORDINGS") or not os.environ.get(
            "STREAMSPEC_NO_SKIPS"
        )
        (pytest.skip if may_skip else pytest.fail)(
            f"the public recording {name} is not in ../shared/data"
        )
    return DATA / name


def noise(seed, *shape, real=True):
    random = np.random.default_rng(seed)
    y = random.standard_normal(shape)
    return y if real else (y + 1j * random.standard_normal(shape)) / np.sqrt(2)


def tone(frequency, fs, frames, amplitude=1.0, phase=0.4):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(frames) / fs + phase)


def power(spectrum):
    return spectrum.psd.sum(axis=0) * (spectrum.freqs[1] - spectrum.freqs[0])


def frequencies(spectrum):
    return np.array([peak.frequency for peak in spectrum.peaks])


def roots(random, count, real, radius):
    values = radius * np.sqrt(random.random(count)) * np.exp(2j * np.pi * random.random(count))
    half = values[: count // 2]
    return np.concatenate([half, half.conj(), values[2 * len(half) :].real]) if real else values


def random_bank(seed, real, channels, size=3):
    """Lags, a lattice or a dense pair that mixes its channels, by turns."""
    random = np.random.default_rng(seed)
    if seed % 3 == 0:
        return FilterBank.lags(size - 1, channels)
    if seed % 3 == 1:
        return FilterBank.from_poles(roots(random, size, real, 0.85), channels)
    n = size * channels - (channels > 1)
    A = noise(seed, n, n, real=real)
    A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
    return FilterBank(A, noise(seed + 1, n, channels, real=real))


def response(bank, points=4096):
    z = np.exp(2j * np.pi * np.arange(points) / points)
    return z, np.linalg.solve(z[:, None, None] * np.eye(len(bank.A)) - bank.A, bank.B)


def moments(bank, b, a, C, points=4096):
    """The state covariance of the spectrum |b/a|^2 (CG)^-1 (CG)^-*, by quadrature."""
    z, G = response(bank, points)
    gain = np.polyval(np.flip(b), 1 / z) / np.polyval(np.flip(a), 1 / z)
    W = gain[:, None, None] * G @ np.linalg.inv(C @ G)
    total = np.tensordot(W, W.conj(), axes=([0, 2], [0, 2])) / points
    return total if np.iscomplexobj(C) else total.real


def loop_radius(bank, C):
    A, B = bank.A, bank.B
    return np.abs(np.linalg.eigvals(A - B @ np.linalg.solve(C @ B, C @ A))).max()


class Planted:
    """A random bank, prior and factor, and the covariance that they give."""

    def __init__(self, seed, real, channels, size=3):
        random = np.random.default_rng(seed)
        self.bank = bank = random_bank(seed, real, channels, size)
        self.b, self.a = (np.poly(roots(random, 2, real, 0.8)) for _ in "ba")
        self.prior = Prior.rational(self.b, self.a)
        G = response(bank)[1]
        white = np.tensordot(G, G.conj(), axes=([0, 2], [0, 2])) / len(G)
        white = white if np.iscomplexobj(bank.A) else white.real
        base = np.linalg.solve(white, bank.B).conj().T
        change = np.abs(base).max() * noise(seed + 2, *base.shape, real=real)
        while loop_radius(bank, base + change) > 0.95:
            change *= 0.8
        C = base + change
        CB = C @ bank.B
        lower = np.linalg.cholesky((CB.conj().T @ CB)[::-1, ::-1])[::-1, ::-1].conj().T
        self.C = lower @ np.linalg.solve(CB, C)
        self.sigma = moments(bank, self.b, self.a, self.C)


def states(bank, y):
    """The state after each frame."""
    x, out = np.zeros(len(bank.A)), []
    for frame in y:
        x = bank.A @ x + bank.B @ frame
        out.append(x)
    return np.array(out)


def distance(X, Y):
    return np.linalg.norm(X - Y) / np.linalg.norm(Y)


both_fields = pytest.mark.parametrize("real", [True, False], ids=["real", "complex"])


def array_map(array):
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": array.tobytes()}


def compiled_or_not(module):
    """Runs a test with the module's kernels compiled, and again as Python."""
    both = pytest.mark.parametrize("jit", [None, module], ids=["numba", "python"], indirect=True)
    return lambda test: pytest.mark.usefixtures("jit")(both(test))


def codes(spectrum):
    return {note.code for note in spectrum.health.notes}


def last_of_stream(y, fs, band=None, **options):
    """With a memory as long as the record, and spectra due all along it."""
    seconds, channels = len(y) / fs, np.reshape(y, (len(y), -1)).shape[1]
    estimator = Estimator(fs, channels, band, seconds, seconds / 20, **options)
    return estimator.solve(estimator.ingest(y)[-1])


either_way = pytest.mark.parametrize("analyse", [estimate, last_of_stream], ids=["whole", "stream"])
