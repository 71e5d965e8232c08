"""Seeded hard problems for the solver, and a check of an answer that shares no code with it."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.fft import fft

from streamspec import FilterBank, Prior
from streamspec.numerics.linalg import Array

LARGEST_RADIUS = 0.999
LOUDEST = 80.0  # dB: a tone's power over the noise's


@dataclass(frozen=True)
class Problem:
    bank: FilterBank
    sigma: Array
    b: Array
    a: Array

    @property
    def prior(self) -> Prior:
        return Prior.rational(self.b, self.a)

    @property
    def prior_span(self) -> float:
        """The prior's highest value over its lowest, in dB."""
        return float(np.ptp(20 * np.log10(np.abs(fft(self.b, 2**15) / fft(self.a, 2**15)))))


def hard_problem(seed: int) -> tuple[Problem, Problem | None]:
    """A problem and, for every other seed, an unrelated one on the same bank to start from."""
    random = np.random.default_rng(seed)
    real, channels = bool(random.integers(2)), int(random.integers(1, 9))
    size = int(random.integers(2, max(6, 32 // channels) + 1))
    poles = np.zeros(size) if random.random() < 0.25 else _roots(random, size, real)
    bank = FilterBank.from_poles(poles, channels)

    def draw() -> Problem:
        b, a = (np.atleast_1d(np.poly(_roots(random, random.integers(5), real))) for _ in "ba")
        return Problem(bank, _covariance(random, bank, poles, real), b, a)

    return draw(), draw() if seed % 2 else None


def true_error(problem: Problem, C: Array) -> float:
    """The largest relative error of the moments of C along any direction; infinite if unstable.

    It sums the covariance of the whole model, prior included, in extended precision.
    """
    wide = np.clongdouble if np.iscomplexobj(C) else np.longdouble
    A, B, C = (M.astype(wide) for M in (problem.bank.A, problem.bank.B, C))
    n, m = B.shape
    K = B @ _inverse(C @ B)
    order = max(len(problem.b), len(problem.a), 2) - 1
    b, a = (np.pad(c, (0, order + 1 - len(c))).astype(wide) for c in (problem.b, problem.a))
    companion = np.kron(np.vstack([-a[1:], np.eye(order - 1, order)]), np.eye(m))
    output = np.kron(b[1:] - b[0] * a[1:], np.eye(m))
    F = np.block([[A - K @ C @ A, K @ output], [np.zeros((order * m, n)), companion]])
    G = np.vstack([b[0] * K, np.eye(order * m, m)])
    # Whitening first keeps the loud directions' rounding error out of the quiet ones.
    root = scipy.linalg.block_diag(np.linalg.cholesky(problem.sigma), np.eye(order * m)).astype(
        wide
    )
    whiten = _inverse(root)
    F, G = whiten @ F @ root, whiten @ G
    total = G @ G.conj().T
    for _ in range(64):
        if not 1e-12 < (size := np.abs(F).max()) < 1e30:
            break
        total, F = total + F @ total @ F.conj().T, F @ F
    if not size <= 1e-12:
        return np.inf
    target = whiten[:n, :n] @ problem.sigma @ whiten[:n, :n].conj().T
    return float(np.linalg.norm((total[:n, :n] - target).astype(complex), 2))


def _inverse(M: Array) -> Array:
    """In the precision of M, by Newton's iteration from the double-precision inverse."""
    X: Array = np.linalg.inv(M.astype(complex if np.iscomplexobj(M) else float)).astype(M.dtype)
    for _ in range(3):
        X = X + X @ (np.eye(len(M)) - M @ X)
    return X


def _roots(random: np.random.Generator, count: int | np.integer, real: bool) -> Array:
    """Their distances from the circle are even in the logarithm; a tenth are at the limit."""
    gaps = (1 - LARGEST_RADIUS) ** np.minimum(random.uniform(0, 1.11, count), 1)
    roots: Array = (1 - gaps) * np.exp(2j * np.pi * random.random(count))
    if not real:
        return roots
    half = roots[: count // 2]
    odd = np.abs(roots[2 * len(half) :]) * random.choice([-1, 1])
    return np.concatenate([half, half.conj(), odd])


def _covariance(random: np.random.Generator, bank: FilterBank, poles: Array, real: bool) -> Array:
    """The exact state covariance for correlated noise of unit power, and up to four tones."""
    A, B = bank.A, bank.B
    n, m = B.shape

    def gaussian(*shape: int) -> Array:
        return random.standard_normal(shape) + 1j * random.standard_normal(shape)

    mixing = np.eye(m) + 0.5 * (gaussian(m, m).real if real else gaussian(m, m)) / np.sqrt(m)
    noise = mixing @ mixing.conj().T + 0.01 * np.eye(m)
    sigma = np.kron(np.eye(n // m), m * noise / np.trace(noise).real).astype(complex)
    for _ in range(random.integers(5)):
        angle = 2 * np.pi * random.random()
        if random.random() < 0.25:  # a bank is placed where the tones are
            angle = np.angle(random.choice(poles)) + 0.01 * random.standard_normal()
        shape = gaussian(m)
        power = 10 ** (min(random.uniform(0, 1.11), 1) * LOUDEST / 10)
        state = np.linalg.solve(np.exp(1j * angle) * np.eye(n) - A, B @ shape)
        sigma += power / np.vdot(shape, shape).real * np.outer(state, state.conj())
    return sigma.real if real else sigma
