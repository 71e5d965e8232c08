"""Continuation in the spectral factor, along a straight line in the covariance and the prior.

Feasible covariances and priors both form convex sets, and the problem is well posed in each,
so the path exists. Priors are scaled to mean 1 along it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.model.pair import Pair
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics import precision
from streamspec.numerics.linalg import Array, Whitener, adjoint, lower_factor
from streamspec.solver.certificate import NEGLIGIBLE, Certificate, certify
from streamspec.solver.moments import MomentMap
from streamspec.solver.newton import newton

MAX_RESIDUAL = 1e-3

_WARM_ATTEMPTS = 5  # past this, the cold path is the shorter one
_COLD_ATTEMPTS = 200
_REJECTIONS = 4  # roots at the end of the path that fail their check, before rounding is blamed


@dataclass(frozen=True, eq=False)
class Start:
    """A problem and its factor, from which to reach another. Nothing depends on its being right."""

    pair: Pair
    sigma: Array
    psi: Psi
    C: Array

    def state(self) -> State:
        pair = {"A": self.pair.core_A, "B": self.pair.core_B, "copies": self.pair.copies}
        return {**pair, "sigma": self.sigma, "psi": self.psi.state(), "C": self.C}

    @staticmethod
    def load(saved: Saved) -> "Start":
        B = saved.array("B", (None, None))
        pair = Pair(saved.array("A", (len(B), len(B))), B, saved.whole("copies", 1))
        sigma = saved.array("sigma", (pair.states, pair.states))
        C = saved.array("C", (pair.channels, pair.states))
        return Start(pair, sigma, Psi.load(saved.part("psi")), C)


@dataclass(frozen=True, eq=False)
class Solved(Start):
    """g(psi, C) = sigma with Pi stable, as certified."""

    certificate: Certificate

    @property
    def residual(self) -> float:
        return self.certificate.residual

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues of the closed loop."""
        loop, m = precision.narrow(self.certificate.loop), self.pair.channels
        if self.pair.is_lags and self.psi.is_flat:  # the newest whitened states are all innovation
            return np.append(np.linalg.eigvals(loop[:-m, :-m]), np.zeros(m))
        return np.linalg.eigvals(loop)


@dataclass(frozen=True)
class Outcome:
    solved: Solved | None
    steps: int
    warm_start: bool = False


def continuation(
    pair: Pair, sigma: Array, psi: Psi, start: Start | None = None, enough: float = NEGLIGIBLE
) -> Outcome:
    """Solve for a feasible sigma: from `start` if that works, else from maximum entropy.

    The certificate takes no pains over a residual that is small `enough`.
    """
    walk = _Walk(pair, sigma, psi, enough)
    with np.errstate(all="ignore"):  # a diverging iterate is caught by its residual
        if start is not None and not psi.is_flat and (solved := walk.warm(start)):
            return Outcome(solved, walk.steps, warm_start=True)
        return Outcome(walk.cold(), walk.steps)


def maximum_entropy(pair: Pair, whitener: Whitener) -> Array:
    """The factor under a flat prior: (B* Sigma^-1 B)^-1/2 B* Sigma^-1."""
    inputs = precision.narrow(whitener.whiten(pair.B))
    return adjoint(whitener.unwhiten_dual(np.linalg.qr(inputs)[0]))


def accepted(
    moments: MomentMap, sigma: Array, whitener: Whitener, psi: Psi, C: Array, enough: float
) -> Solved | None:
    """Rotate C so that CB is lower triangular, give it the prior's level, and check it."""
    pair = moments.pair
    C = np.sqrt(psi.mean) * (adjoint(lower_factor(precision.narrow(C @ pair.B))[0]) @ C)
    proof = certify(moments, whitener, psi, C, enough)
    return Solved(pair, sigma, psi, C, proof) if proof.residual <= MAX_RESIDUAL else None


class _Walk:
    """The paths that end at one problem, in the precision of its covariance."""

    def __init__(self, pair: Pair, sigma: Array, psi: Psi, enough: float) -> None:
        self._moments = MomentMap(pair)
        self._dtype = np.result_type(sigma, pair.core_A, complex if psi.is_complex else float)
        self._sigma, self._psi, self._enough = sigma, psi, enough
        self._unit = psi.scaled(1 / psi.mean)
        self._whitener = Whitener(sigma)
        self.steps = 0

    def warm(self, start: Start) -> Solved | None:
        if not np.can_cast(start.C.dtype, self._dtype):
            return None
        level = np.trace(self._sigma).real / np.trace(start.sigma).real
        psi = start.psi.scaled(1 / start.psi.mean)
        return self._follow(level * start.sigma, psi, start.C, _WARM_ATTEMPTS)

    def cold(self) -> Solved | None:
        C = maximum_entropy(self._moments.pair, self._whitener)
        if self._psi.is_flat and not precision.is_wide(C):
            return self._accept(C.astype(self._dtype))
        return self._follow(self._sigma, FLAT, C, _COLD_ATTEMPTS)

    def _follow(self, sigma: Array, psi: Psi, C: Array, attempts: int) -> Solved | None:
        """Try the whole way, halve the step on failure and double it on success."""
        C = C.astype(self._dtype)
        reached, step, rejections = 0.0, 1.0, 0
        for _ in range(attempts):
            t = min(1.0, reached + step)
            here = self._sigma if t == 1 else sigma + t * (self._sigma - sigma)
            whitener = self._whitener if t == 1 else Whitener(here)
            prior = psi.towards(self._unit, t)
            root = newton(self._moments, here, whitener, prior, C)
            self.steps += root.steps
            if root.C is not None and t == 1:
                if solved := self._accept(root.C):
                    return solved
                rejections += np.isfinite(self._residual(whitener, prior, root.C))
            elif root.C is not None and self._residual(whitener, prior, root.C) < 1:
                C, reached, step = root.C, t, 2 * step
                continue
            step = (t - reached) / 2
            if (
                rejections == _REJECTIONS
                or step < 1e-6 * (1 - reached)
                or reached + step == reached
            ):
                break
        return None

    def _accept(self, C: Array) -> Solved | None:
        return accepted(self._moments, self._sigma, self._whitener, self._psi, C, self._enough)

    def _residual(self, whitener: Whitener, psi: Psi, C: Array) -> float:
        return certify(self._moments, whitener, psi, C).residual
