"""Which parts of a trial bank earn their place, judged by how well they predict the next frame.

Least squares stands in for the full solve here: it ranks banks alike at a fraction of the cost.
Costs are in units of -2 log likelihood.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from streamspec.model.layout import Layout
from streamspec.model.pair import Pair
from streamspec.numerics.linalg import Array, Whitener, adjoint, is_definite, kron_apply

_FLOORS = (1e-11, 1e-9, 1e-7, 1e-5, 1.0)  # added noise, so that a noiseless record can be fitted
_FALSE_POLE = 0.1  # that chance makes one more pole look useful
_FALSE_LINE = 0.5  # that it does so for a group of poles, anywhere in the band


@dataclass(frozen=True)
class Criterion:
    """Akaike's criterion for the lags, and a test of significance for each line.

    `burstiness` grows with the residuals' kurtosis. A few impacts make any pole look
    significant, so a line must earn that many times more.
    """

    channels: int
    frames: float
    burstiness: float = 1.0

    def cost(self, layout: Layout, logdet: Array) -> Array:
        """For the log determinant of the prediction error that the layout leaves."""
        m, parts = self.channels, 1 if layout.real else 2
        unbiased = logdet - m * np.log1p(-min((layout.size - 1) * m / self.frames, 0.9))
        # A lag has m^2 coefficients, but a channel's density suffers only from the number of
        # lags. So beyond the fit that chance gives, the charge grows more slowly than m^2.
        lag = parts * m**1.75
        line = self.burstiness * chdtri(2 * m * m, _FALSE_POLE) - 2 * m * m
        total: Array = parts * self.frames * unbiased + lag * layout.lags + line * len(layout.lines)
        return total

    def proves(
        self, layout: Layout, group: list[int], logdet_without: Array, logdet: Array
    ) -> bool:
        """Whether a group of poles predicts better than any group placed on noise would."""
        m, parts = self.channels, 1 if layout.real else 2
        gain = parts * (self.frames - layout.size * m) * (logdet_without - logdet)
        # A bank that rings for much of the record fits noise better than its size suggests.
        delay = layout.delay(np.angle(np.array(layout.lines)[group])).max()
        chance = chdtri(2 * m * m * len(group), _FALSE_LINE / self.frames)
        return bool(gain > self.burstiness * (1 + m * delay / self.frames) * chance)


class Regression:
    """The newest frame regressed on the rest of the state, for channels of unit variance."""

    def __init__(self, layout: Layout, S: Array) -> None:
        self.layout = layout
        self._m = m = len(S) // layout.size
        floored = (S + floor * np.eye(len(S)) for floor in _FLOORS)
        self._whitener = Whitener(next(filter(is_definite, floored), S))
        self.whitening: Array = self._whitener.inverse()[-m:]  # from the state to the residual
        self.logdet: Array = 2 * np.log(self._whitener.root.diagonal()[-m:].real).sum()

    @property
    def errors(self) -> Array:
        """Each channel's prediction error variance."""
        variances: Array = np.sum(np.abs(self._whitener.root[-self._m :, -self._m :]) ** 2, axis=1)
        return variances

    @cached_property
    def poles(self) -> Array:
        """The poles of the fitted model. Some may lie just outside the unit circle."""
        pair, C = self.layout.pair(self._m), self.whitening
        return np.linalg.eigvals(pair.A - pair.B @ np.linalg.solve(C @ pair.B, C @ pair.A))

    def pruned(
        self, criterion: Criterion, most_size: int, certain: list[complex], fixed: int
    ) -> Layout:
        """The best bank met while dropping parts one by one.

        Lags and lines stand in for each other, so the way down is tried twice: from the whole
        trial, and from the number of lags that is best when every line is kept. The first
        `fixed` lines always stay, and a line near a `certain` one needs no proof.
        """

        def cost(subset: _Subset) -> float:
            return subset.cost(criterion)

        stripped = [self._whole()]
        while stripped[-1].layout.lags > 1:
            stripped.append(stripped[-1].without_lag())
        best = min(stripped, key=cost)
        chosen = min((s for s in stripped if s.layout.size <= most_size), key=cost, default=None)
        for subset in (best, stripped[0]) if self.layout.lines else ():
            while len(subset.layout.lines) > fixed or subset.layout.lags > 1:
                subset = subset.without_least(criterion, fixed)
                if subset.layout.size <= most_size and (not chosen or cost(subset) < cost(chosen)):
                    chosen = subset
        assert chosen is not None  # the way down ends at one lag
        return chosen.proven(criterion, np.array([*certain, *self.layout.lines[:fixed]]))

    def _whole(self) -> "_Subset":
        m, layout, root = self._m, self.layout, self._whitener.root
        dual = kron_apply(adjoint(np.linalg.inv(_features(layout))), np.eye(len(root) - m))
        dual = self._whitener.whiten(np.vstack([dual, np.zeros((m, len(dual)))]))[:-m]
        # With the lags' directions orthonormal from the oldest on, dropping one is a slice.
        split = layout.line_size * len(layout.lines) * m
        basis = np.linalg.qr(dual[:, ::-1])[0]
        lines = (adjoint(basis) @ dual[:, :split]).reshape(len(dual), -1, layout.line_size * m)
        target, last = adjoint(root[-m:, :-m] @ basis), root[-m:, -m:]
        lags = np.eye(len(dual), layout.lags * m) if layout.lines else None
        return _Subset(layout, lines.swapaxes(0, 1), lags, target, last @ adjoint(last))


@dataclass(frozen=True)
class _Subset:
    """A regression on some of the parts, in whitened coordinates.

    Each part has dual directions, orthogonal to all the other parts. Dropping it gives back to the
    error the target's projection on those directions. The oldest lag comes first in `lags`.
    """

    layout: Layout
    lines: Array
    lags: Array | None
    target: Array
    error: Array

    @cached_property
    def _logdet(self) -> Array:
        return np.asarray(np.linalg.slogdet(self.error)[1])

    def cost(self, criterion: Criterion) -> float:
        return float(criterion.cost(self.layout, self._logdet))

    def without_lag(self) -> "_Subset":
        m, layout = len(self.error), replace(self.layout, lags=self.layout.lags - 1)
        if self.lags is None:
            error = self.error + _gram(self.target[:m])
            return _Subset(layout, self.lines, None, self.target[m:], error)
        basis = np.linalg.qr(self.lags[:, :m])[0]
        return self._without(basis, layout, self.lines, self.lags[:, m:])

    def without_least(self, criterion: Criterion, fixed: int) -> "_Subset":
        shorter = self.without_lag() if self.layout.lags > 1 else None
        if len(self.layout.lines) == fixed or self.lags is None:
            return shorter or self
        bases = np.linalg.qr(self.lines[fixed:])[0]
        logdets = np.linalg.slogdet(self.error + _gram(adjoint(bases) @ self.target))[1]
        k = fixed + int(logdets.argmin())
        layout = replace(self.layout, lines=self.layout.lines[:k] + self.layout.lines[k + 1 :])
        if shorter and shorter.cost(criterion) <= criterion.cost(layout, logdets.min()):
            return shorter
        return self._without(bases[k - fixed], layout, np.delete(self.lines, k, 0), self.lags)

    def proven(self, criterion: Criterion, certain: Array) -> Layout:
        """The layout without the groups of neighbouring lines that noise could explain."""
        kept: list[int] = []
        for group in _groups(self.layout.lines):
            lost = adjoint(np.linalg.qr(np.hstack(list(self.lines[group])))[0]) @ self.target
            without, logdet = np.linalg.slogdet([self.error + _gram(lost), self.error])[1]
            poles = np.array(self.layout.lines)[group, None]
            known = np.any(np.abs(certain - poles) < 2 * (1 - np.abs(poles)))
            if known or criterion.proves(self.layout, group, without, logdet):
                kept += group
        return replace(self.layout, lines=tuple(self.layout.lines[k] for k in sorted(kept)))

    def _without(self, Q: Array, layout: Layout, lines: Array, lags: Array) -> "_Subset":
        """`Q` is an orthonormal basis of the dropped part's directions."""
        lines, lags = (X - Q @ (adjoint(Q) @ X) for X in (lines, lags))
        return _Subset(
            layout, lines, lags, self.target, self.error + _gram(adjoint(Q) @ self.target)
        )


def _groups(lines: tuple[complex, ...]) -> list[list[int]]:
    """The positions of the lines, gathered where they lie within each other's reach."""
    angles, widths = np.angle(np.array(lines)), -np.log(np.abs(np.array(lines)))
    groups: list[list[int]] = []
    for k in np.argsort(angles).tolist():
        if groups and angles[k] - angles[groups[-1][-1]] < 1.5 * (
            widths[k] + widths[groups[-1][-1]]
        ):
            groups[-1].append(k)
        else:
            groups.append([k])
    return groups


def _features(layout: Layout) -> Array:
    """Each line's own filter, and then each lag, as weights on the states but the newest frame."""
    past = Pair.cascade(layout.poles[1:], 1)
    A, B = past.core_A, past.core_B
    columns: list[Array] = []
    for pole in layout.lines:
        weights = np.linalg.solve(np.eye(len(A)) - np.conj(pole) * A, B)
        columns += [weights.real, weights.imag] if layout.real else [weights]
    for _ in range(layout.lags):
        columns.append(B)
        B = A @ B
    features = np.hstack(columns)
    unit: Array = features / np.linalg.norm(features, axis=0)
    return unit


def _gram(X: Array) -> Array:
    product: Array = adjoint(X) @ X
    return product
