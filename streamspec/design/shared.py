"""The prior that is learned by default: the notches and roll-off that all the channels share.

Lags give a spectrum only poles, and imitate a zero badly and at a cost in every pair of channels.
The prior is the one part of the model that can have zeros. It is a cascade of sections, each a zero
and a pole, fitted by Whittle's likelihood to the geometric mean of the channels' periodograms.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from streamspec.base.state import Saved, State
from streamspec.design import order
from streamspec.fourier.cells import Cells, diagonal, merge
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import Array, column_means

_MOST_SECTIONS = 6
_SMOOTH_LAGS = 8  # stand in for the bank while the sections are fitted
_DEEPEST = 1e7  # the solver loses its precision to a prior of wider range
_WIDEST = 3.0  # radians: a root so wide has no effect
_COLD_STEPS, _WARM_STEPS = 25, 3
_SETTLED = 0.1  # a gain in likelihood that is not worth another step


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

    @cache
    def cost(prior: SharedPrior) -> float:
        if not 0 < (curve := fit.curve(prior)).min() <= curve.max() < np.inf:
            return np.inf
        return float(cost_with(cells, np.log(curve), lags).min()) + prior.price(values)

    def is_held(prior: SharedPrior) -> bool:
        """The solver takes polynomials, which lose roots that crowd near the circle."""
        errors = prior.psi.along(cells.angles) / fit.curve(prior) - 1
        return bool(np.abs(errors).max() < 1e-6 and np.all(np.abs(prior.psi.poles) < 1))

    best = fit.moved(present, _WARM_STEPS)
    if len(best.roots):
        fewer = [replace(best, roots=np.delete(best.roots, k, 0)) for k in range(len(best.roots))]
        flat = [SharedPrior.flat(cells.real)] if len(fewer) > 1 else []
        # One that is in use need only earn half its price, so that it does not flicker.
        ranked = sorted([best, *fewer, *flat], key=lambda p: cost(p) - p.price(values) / 2)
        best = next(filter(is_held, ranked))
    while grow and len(best.roots) < _MOST_SECTIONS and (start := fit.with_another(best)):
        rival = fit.moved(start, _COLD_STEPS)
        if not (cost(rival) < cost(best) and is_held(rival)):
            break
        best = rival
    return best


class _SectionFit:
    def __init__(self, cells: Cells) -> None:
        self._cells, self._power = cells, np.exp(column_means(np.log(diagonal(cells.values)).T))
        self._worth = cells.worth * cells.channels
        self._lags = min(
            _SMOOTH_LAGS, order.supported(1, len(cells) * cells.worth, cells.real), len(cells) // 4
        )
        turns = cells.turns(self._lags)
        self._turns = np.vstack([turns.real, turns.imag])
        self._apart = self._lags + np.subtract.outer(*[np.arange(self._lags + 1)] * 2)
        # On equal cells the harmonics are orthogonal.
        smooth = np.vstack([turns.real, turns.imag[1:]][: 2 - cells.real])
        self._smooth = (smooth / np.linalg.norm(smooth, axis=1, keepdims=True)).T
        half = np.exp(0.5j * cells.angles)
        self._halves, self._wholes = (np.array([z.real, -z.imag]) for z in (half, half * half))
        self._sides = np.array([1.0, -1.0][: 1 + cells.real])  # a root, and its conjugate
        # Lines are not its business, so a pole is at least a cell wide.
        self._narrowest = np.log(cells.span / len(cells) / np.array([4, 1]))

    def curve(self, prior: SharedPrior) -> Array:
        """psi at each cell."""
        return _quotient(self._factors(prior))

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
        (cost, ratio, factors), damping, normal = self._judged(prior), 1e-3, None
        for _ in range(steps):
            information, score = normal = normal or self._scored(prior, ratio, factors)
            # A root is trusted to move by its own width, or by a factor of e in width.
            reach = np.where([True, False], np.exp(prior.roots[..., 1:]), 1).ravel()
            trust = np.diag(damping * information.diagonal() + 1 / (self._worth * reach**2))
            step = np.linalg.solve(information + trust, score)
            if cost < np.inf and self._worth * (score @ step) < _SETTLED / 20:
                break
            roots = prior.roots + (step / max(1, np.abs(step / reach).max())).reshape(-1, 2, 2)
            roots[..., 1] = np.clip(roots[..., 1], self._narrowest, np.log(_WIDEST))
            trial = replace(prior, roots=roots)
            judged = self._judged(trial)
            if (gain := cost - judged[0]) > 0:
                prior, (cost, ratio, factors), damping, normal = trial, judged, damping / 10, None
                if gain < _SETTLED:
                    break
            elif cost == np.inf:  # too deep, and a shorter step would not get out either
                break
            else:
                damping = max(30 * damping, 0.03)
        return prior

    def _judged(self, prior: SharedPrior) -> tuple[float, Array, Array]:
        """The cost, the data's ratio to the model, and the prior's factors."""
        curve = _quotient(factors := self._factors(prior))
        whitened = self._power / curve
        real, imaginary = (self._turns @ whitened / len(whitened)).reshape(2, -1)
        lags = real if prior.real else real + 1j * imaginary
        lags[0] *= 1 + order.LOADING * len(lags)
        a = np.linalg.inv(np.concatenate([lags[:0:-1].conj(), lags])[self._apart])[0]
        parts = np.concatenate([a.real, -a.imag, a.imag, a.real]).reshape(2, -1) @ self._turns
        ratio = whitened * (parts[0] ** 2 + parts[1] ** 2) / a[0].real
        cost = self._worth * float(np.sum(np.log(self._power / ratio) + ratio))
        return cost if curve.max() < _DEEPEST * curve.min() else np.inf, ratio, factors

    def _factors(self, prior: SharedPrior) -> Array:
        """(sections, 2, sides, cells): the squared distance from each root to each cell."""
        widths = np.exp(prior.roots[..., 1, None])
        halves = prior.roots[..., :1] / 2 * self._sides
        factors = _sines(2 * np.exp(-widths / 2), halves, self._halves)
        factors *= factors
        factors += np.expm1(-widths)[..., None] ** 2
        return factors

    def _scored(self, prior: SharedPrior, ratio: Array, factors: Array) -> tuple[Array, Array]:
        """Fisher's information and the score, apart from what the smooth lags would follow."""
        widths, inverses = np.exp(prior.roots[..., 1, None]), 1 / factors
        angles, signs = prior.roots[..., :1] * self._sides, np.array([[1.0], [-1.0]])
        by_angle = _sines(2 * signs * np.exp(-widths) * self._sides, angles, self._wholes)
        by_angle *= inverses
        slopes = np.empty((*prior.roots.shape, len(ratio)))
        by_angle.sum(axis=2, out=slopes[:, :, 0])
        inverses.sum(axis=2, out=slopes[:, :, 1])
        slopes[:, :, 1] *= -signs * widths * np.expm1(-2 * widths)  # but for a constant
        slopes = slopes.reshape(-1, len(ratio))
        slopes -= slopes @ self._smooth @ self._smooth.T
        return slopes @ slopes.T, slopes @ (ratio - 1)


def _sines(sizes: Array, angles: Array, table: Array) -> Array:
    """size sin(angle - x) for each of the angles, from the rows cos x and -sin x."""
    weights = np.empty((*angles.shape, 2))
    weights[..., 0], weights[..., 1] = sizes * np.sin(angles), sizes * np.cos(angles)
    return np.asarray(weights.reshape(-1, 2) @ table).reshape(*angles.shape, table.shape[1])


def _quotient(factors: Array) -> Array:
    """The zeros' factors over the poles'."""
    zeros, poles = factors.prod(axis=0).prod(axis=1)
    return np.asarray(zeros / poles)
