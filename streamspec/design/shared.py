"""The prior that is learned by default: the notches and roll-off that all the channels share.

Lags give a spectrum only poles, and imitate a zero badly and at a cost in every pair of channels.
The prior is the one part of the model that can have zeros. It is a cascade of sections, each a zero
and a pole, fitted by Whittle's likelihood to the geometric mean of the channels' periodograms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.design import order
from streamspec.fourier.cells import Cells, diagonal, merge
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Array

_MOST_SECTIONS = 6
_SMOOTH_LAGS = 8  # stand in for the bank while the sections are fitted
_DEEPEST = np.log(1e7)  # the solver loses its precision to a prior of wider range
_WIDEST = 3.0  # radians: a root so wide has no effect
_COLD_STEPS, _WARM_STEPS = 25, 3


@dataclass(frozen=True, eq=False)
class SharedPrior:
    """`roots` is (sections, 2, 2): of the zero and the pole, the angle and the log of the width.

    For real frames each root stands for a conjugate pair.
    """

    roots: Array
    real: bool

    @classmethod
    def flat(cls, real: bool) -> "SharedPrior":
        return cls(np.empty((0, 2, 2)), real)

    @cached_property
    def psi(self) -> Psi:
        if not len(self.roots):
            return FLAT
        b, a = (np.poly(self._values[:, side].ravel()) for side in (0, 1))
        return Psi.of(b.real, a.real) if self.real else Psi.of(b.astype(complex), a.astype(complex))

    def price(self, values: float) -> float:
        """What the sections must earn: their four numbers, and a place among so many values."""
        return len(self.roots) * (4 + float(np.log(values + 1)))

    def logarithm(self, angles: Array) -> tuple[Array, Array]:
        """Of psi, and its derivatives by the roots as rows."""
        turned = self._values[..., None] * np.exp(-1j * angles)
        signs, factors = np.array([2, -2])[:, None, None], 1 - turned
        ratio = turned / factors
        by_angle = np.tensordot([1, -1][: 1 + self.real], ratio.imag, (0, 2))
        by_width = np.exp(self.roots[..., 1:]) * ratio.real.sum(axis=2)
        slopes = signs * np.stack([by_angle, by_width], axis=2)
        return (signs * np.log(np.abs(factors))).sum(axis=(0, 1, 2)), slopes.reshape(
            -1, len(angles)
        )

    def state(self) -> State:
        return {"roots": self.roots}

    @classmethod
    def load(cls, saved: Saved, real: bool) -> "SharedPrior":
        roots = saved.array("roots", (None, 2, 2), np.float64)
        saved.require("roots", len(roots) <= _MOST_SECTIONS and np.all(np.abs(roots) < 1e6))
        return cls(roots, real)

    @cached_property
    def _values(self) -> Array:
        upper = np.exp(1j * self.roots[..., 0] - np.exp(self.roots[..., 1]))
        return np.stack([upper, upper.conj()][: 1 + self.real], axis=2)


def cost_with(cells: Cells, logarithm: Array, lags: int) -> Array:
    """The cost of each order of the whole band's bank, under a prior with this logarithm."""
    values = len(cells) * cells.worth
    return np.asarray(
        order.costs(cells.lags(lags, np.exp(-logarithm)), values, cells.real)
        + values * cells.channels * logarithm.mean()
    )


def learned(cells: Cells, lags: int, present: SharedPrior, grow: bool) -> SharedPrior:
    """The present prior moved to fit these cells, with the sections that pay for themselves.

    New ones are tried only if it may `grow`.

    They are judged by the whole matrix spectrum, against a flat prior with up to so many lags.
    """
    if not (grow or len(present.roots)):
        return present
    fit, values = _SectionFit(cells), len(cells) * cells.worth

    def cost(prior: SharedPrior) -> float:
        logarithm = prior.logarithm(cells.angles)[0]
        # The solver takes polynomials, which lose roots that crowd near the circle.
        held = prior.psi.at(np.exp(1j * cells.angles)).real * np.exp(-logarithm)
        if not (np.abs(held - 1).max() < 1e-6 and np.all(np.abs(prior.psi.poles) < 1)):
            return np.inf
        return float(cost_with(cells, logarithm, lags).min()) + prior.price(values)

    best = fit.moved(present, _WARM_STEPS)
    if len(
        best.roots
    ):  # one that is in use need only earn half its price, so that it does not flicker
        fewer = [replace(best, roots=np.delete(best.roots, k, 0)) for k in range(len(best.roots))]
        best = min(
            [best, *fewer, SharedPrior.flat(cells.real)],
            key=lambda p: cost(p) - p.price(values) / 2,
        )
    least = cost(best)
    while grow and len(best.roots) < _MOST_SECTIONS and (start := fit.with_another(best)):
        rival = fit.moved(start, _COLD_STEPS)
        if (price := cost(rival)) >= least:
            break
        best, least = rival, price
    return best


class _SectionFit:
    def __init__(self, cells: Cells) -> None:
        power = np.exp(np.log(diagonal(cells.values)).mean(axis=1))
        self._cells, self._power, self._angles = cells, power, cells.angles
        self._worth = cells.worth * cells.channels
        self._lags = min(
            _SMOOTH_LAGS, order.supported(1, len(cells) * cells.worth, cells.real), len(cells) // 4
        )
        self._turns = cells.turns(self._lags)
        smooth = [self._turns.real, self._turns.imag[1:]][: 2 - cells.real]
        self._smooth = np.linalg.qr(np.vstack(smooth).T)[0]
        # Lines are not its business, so a pole is at least a cell wide.
        self._narrowest = np.log(cells.span / len(cells) / np.array([4, 1]))

    def with_another(self, prior: SharedPrior) -> SharedPrior | None:
        """A section at the deepest dip that is left, if chance does not explain it."""
        ratio, merged = self._judged(prior)[1], 1
        best = 4 + np.log(len(ratio) * self._cells.worth + 1), 0.0, 0.0
        while len(ratio) % merged == 0 and len(ratio) >= 8 * merged:
            means = merge(ratio, merged)
            means = np.minimum((means[1:] + means[:-1]) / 2, 1)
            gains = 2 * merged * self._worth * (means - 1 - np.log(means))
            width = merged * self._cells.span / len(ratio)
            best = max(best, (gains.max(), self._cells.first + (gains.argmax() + 1) * width, width))
            merged *= 2
        _, angle, width = best
        if not width:
            return None
        section = [[angle, np.log(width / 4)], [angle, np.log(2 * width)]]
        return replace(prior, roots=np.append(prior.roots, [section], axis=0))

    def moved(self, prior: SharedPrior, steps: int) -> SharedPrior:
        """By Fisher scoring, damped as Levenberg and Marquardt do."""
        if not len(prior.roots):
            return prior
        (cost, ratio, slopes), damping = self._judged(prior), 1e-3
        for _ in range(steps):
            slopes = slopes - slopes @ self._smooth @ self._smooth.T
            information = slopes @ slopes.T
            # A root is trusted to move by its own width, or by a factor of e in width.
            reach = np.where([True, False], np.exp(prior.roots[..., 1:]), 1).ravel()
            trust = np.diag(damping * information.diagonal() + 1 / (self._worth * reach**2))
            step = np.linalg.solve(information + trust, slopes @ (ratio - 1))
            roots = prior.roots + (step / max(1, np.abs(step / reach).max())).reshape(-1, 2, 2)
            roots[..., 1] = np.clip(roots[..., 1], self._narrowest, np.log(_WIDEST))
            trial = replace(prior, roots=roots)
            judged = self._judged(trial)
            if (gain := cost - judged[0]) > 0:
                prior, (cost, ratio, slopes), damping = trial, judged, damping / 10
                if gain < 0.1:
                    break
            else:
                damping = max(30 * damping, 0.03)
        return prior

    def _judged(self, prior: SharedPrior) -> tuple[float, Array, Array]:
        """The cost, the data's ratio to the model, and the slopes of the prior's logarithm."""
        logarithm, slopes = prior.logarithm(self._angles)
        whitened = self._power * np.exp(-logarithm)
        lags = self._turns @ whitened / len(whitened)
        sigma = order.toeplitz((lags.real if prior.real else lags)[:, None, None])
        a = np.linalg.solve(sigma, np.eye(len(sigma))[0])
        ratio = whitened * np.abs(a.conj() @ self._turns) ** 2 / a[0].real
        cost = self._worth * float(np.sum(np.log(self._power / ratio) + ratio))
        return cost if np.ptp(logarithm) < _DEEPEST else np.inf, ratio, slopes
