"""The search for a bank: propose poles, regress, prune, and repeat while that pays."""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from streamspec.covariance.batch import Batch
from streamspec.covariance.sums import frames_worth
from streamspec.design import candidates
from streamspec.design.doublets import Doublets
from streamspec.design.regression import Criterion, Regression
from streamspec.model.layout import Layout, most_lags, most_size
from streamspec.numerics.linalg import Array
from streamspec.solver.subspace import independent_channels
from streamspec.stages.gaps import missing_frames, typical_run

_ROUNDS = 4
_RINGS = 6.0  # time constants of the narrowest pole, in the frames at hand
_BEYOND_DOUBT = 5.0
_PAIR_WIDTH = 20.0  # two unresolved lines make a pole up to this wide, in 1 / frames
_MILD_KURTOSIS = 2.5  # over a Gaussian's
_NEAREST = 1e-9  # to the circle, that a tone's pole may come
_FADING = 6.0  # the first quarter's power over the last quarter's, in a ring-down
_WORTH_A_POLE = 10.0
_MANY_CHANNELS = 20
_WIDEST = 0.2
_WORTH_A_CHANGE = 6.0  # a stream keeps its bank unless another costs this much less


@dataclass(frozen=True)
class _Fit:
    batch: Batch
    regression: Regression

    @property
    def layout(self) -> Layout:
        return self.regression.layout


class Search:
    """Designs a bank for these frames. `least_width` bounds how sharp its poles may be."""

    def __init__(
        self, frames: Array, forgetting: float, remove_mean: bool, least_width: float = 0.0
    ) -> None:
        self._forgetting, self._remove_mean = forgetting, remove_mean
        self._least_width = least_width
        self._real = not np.iscomplexobj(frames)
        self._frames = independent_channels(frames, remove_mean)
        self._weights = ~missing_frames(frames) * forgetting ** np.arange(len(frames))[::-1]
        total, squared = float(self._weights.sum()), float(self._weights @ self._weights)
        self._worth = frames_worth(total, squared)
        self._run = min(typical_run(frames, self._weights if forgetting < 1 else None), self._worth)
        self._m = m = self._frames.shape[1]
        # Each channel's state at a line is one more regressor on the same few frequencies.
        self._span = self._run / max(m, 1)
        self._narrowest = max(least_width, _RINGS / max(self._span, 1))
        self._lags = min(most_lags(max(m, 1), self._worth), max(1, int(self._run / 3)))
        # With many channels any extra state predicts better, so the few must go to true lines.
        self._roomy = m <= _MANY_CHANNELS
        self._criterion = Criterion(m, self._worth)
        self._fits: dict[Layout, _Fit | None] = {}
        self._loudness: Array | None = None  # each frequency's tone power over the noise
        self._certain: list[complex] = []  # lines whose poles need no proof that they exist

    def best(self, present: Layout | None = None) -> Layout:
        plain = Layout(self._lags, (), self._real)
        if not self._m:
            return replace(plain, lags=1)
        if (widest := self._fit(plain)) is None:
            return self._without_the_dead(plain, present)
        proposals = [a for a in present.lines if self._allowed(a)] if present else []
        proposals += self._held(widest)
        best = self._fit(self._pruned(widest)) or widest
        if self._narrowest > _WIDEST or self._rings_down():
            return best.layout
        for _ in range(_ROUNDS):
            trial, proposals = self._trial(best, proposals), []
            rival = self._fit(self._pruned(trial)) if trial else None
            if rival is None or self._cost(rival) >= self._cost(best):
                break
            best = rival
        best = self._centred(best)
        if parted := self._parted(best):
            return parted
        return present if present and self._still_good(present, best) else best.layout

    def _without_the_dead(self, plain: Layout, present: Layout | None) -> Layout:
        """A channel that died long ago may be alive only in first frames, which no fit counts."""
        settings = self._forgetting, self._remove_mean
        covariance = Batch(self._frames, plain.pair(self._m), *settings).covariance
        if covariance is None or not (alive := covariance.R.diagonal().real > 0).any():
            return replace(plain, lags=1)
        return Search(self._frames[:, alive], *settings, self._least_width).best(present)

    def _rings_down(self) -> bool:
        """A ring-down is itself a transient. A sharp bank would regress it out, and lose it."""
        quarters = np.array_split(np.abs(self._frames[self._weights > 0]) ** 2, 4)
        power = np.array([quarter.mean(axis=0) for quarter in quarters])
        faded = np.any(np.all(np.diff(power, axis=0) < 0, axis=0) & (power[0] > _FADING * power[3]))
        return bool(faded and self._weights[0] > 0.3)

    def _centred(self, fit: _Fit) -> _Fit:
        """One pole on each line, in place of several around it, whose spare states would ring."""
        poles = candidates.sharp_poles(fit.regression.poles, fit.layout, self._worth, 1.0)
        lines = candidates.centred(fit.layout, poles)
        if lines == fit.layout.lines or not (rival := self._fit(replace(fit.layout, lines=lines))):
            return fit
        allowance = _WORTH_A_POLE * self._m * (1 + len(fit.layout.lines) - len(lines))
        return rival if self._cost(rival) < self._cost(fit) + allowance else fit

    def _parted(self, fit: _Fit) -> Layout | None:
        """The layout with poles for each line that turns out to be two. None if none does."""
        poles = fit.regression.poles
        poles = poles[np.argsort(-np.abs(poles))]
        poles = poles[
            (np.abs(poles) > 1 - _PAIR_WIDTH / self._run) & (self._real * poles.imag >= 0)
        ]
        angles = np.angle([*self._certain, *poles])
        if not len(angles) or self._narrowest * self._span > 2 * _RINGS:
            return None
        if self._criterion.burstiness > 1:  # impacts ring down in ways that mimic a pair
            return None
        doublets, reach = Doublets(self._frames, self._weights), 3 * self._narrowest
        lines: list[complex] = []
        room = (most_size(self._m, self._worth) - 2) // fit.layout.line_size
        tried: list[float] = []
        for angle in angles:
            if all(abs(angle - other) > reach for other in tried) and len(lines) + 3 <= room:
                pair = doublets.near(angle)
                tried += [angle, *(pair or ())]
                if pair and not candidates.already_parted(pair, poles):
                    wanted = candidates.for_doublet(*pair, self._narrowest, self._real)
                    lines += self._affordable(wanted, fit)
        if not lines:
            return None
        others = [a for a in fit.layout.lines if np.abs(np.array(lines) - a).min() > reach]
        lags = min(self._lags, fit.layout.lags + 2, max(1, int(self._run / 12)))
        trial = self._fit(Layout(lags, (*lines, *others), self._real))
        return self._pruned(trial, fixed=len(lines)) if trial else None

    def _trial(self, fit: _Fit, proposals: list[complex]) -> _Fit | None:
        """The fit's layout with every new candidate. None if there is no candidate."""
        layout, residuals = fit.layout, fit.batch.filtered(fit.regression.whitening)
        self._criterion = replace(self._criterion, burstiness=self._burstiness(residuals))
        missed = []
        if self._roomy:
            missed = candidates.from_residuals(residuals, self._weights, layout, self._narrowest)
        new = [a for rank in zip_longest(self._held(fit), missed, proposals) for a in rank if a]
        room = most_size(self._m, self._worth, trial=True) - 1
        most = (room - max(1, min(layout.lags, max(room // 4, 4), room // 2))) // layout.line_size
        lines = candidates.admitted(layout, self._affordable(new, fit), self._span, most)
        if len(lines) == len(layout.lines):
            return None
        lags = min(room - layout.line_size * len(lines), self._lags, 2 * layout.lags + 4)
        return self._fit(Layout(max(1, min(lags, int(self._run / 12))), lines, self._real))

    def _held(self, fit: _Fit) -> list[complex]:
        poles = fit.regression.poles
        self._certain += [*candidates.sharp_poles(poles, fit.layout, self._worth, _BEYOND_DOUBT)]
        sharp = candidates.sharp_poles(poles, fit.layout, self._worth, 1.0)
        return candidates.from_poles(sharp, fit.layout, self._narrowest)

    def _cost(self, fit: _Fit) -> float:
        return float(self._criterion.cost(fit.layout, fit.regression.logdet))

    def _pruned(self, fit: _Fit, fixed: int = 0) -> Layout:
        return fit.regression.pruned(
            self._criterion, most_size(self._m, self._worth), self._certain, fixed
        )

    def _burstiness(self, residuals: Array) -> float:
        energy = np.sum(np.abs(residuals) ** 2, axis=1)
        weights = self._weights * (energy > 0)
        if not weights.any():
            return 1.0
        gaussian = 1 + (2 if self._real else 1) / self._m
        kurtosis = weights @ energy**2 * weights.sum() / (weights @ energy) ** 2
        return max(1.0, float(kurtosis / gaussian) / _MILD_KURTOSIS)

    def _still_good(self, present: Layout, rival: _Fit) -> bool:
        if present == rival.layout:
            return True
        fits = present.size <= most_size(self._m, self._worth)
        fit = self._fit(present) if fits and all(map(self._allowed, present.lines)) else None
        return fit is not None and self._cost(fit) < self._cost(rival) + _WORTH_A_CHANGE

    def _allowed(self, pole: complex) -> bool:
        return bool(-np.log(abs(pole)) > 0.8 * self._narrowest)

    def _fit(self, layout: Layout) -> _Fit | None:
        if layout not in self._fits:
            self._fits[layout] = self._fitted(layout)
        return self._fits[layout]

    def _fitted(self, layout: Layout) -> _Fit | None:
        batch = Batch(self._frames, layout.pair(self._m), self._forgetting, self._remove_mean)
        if (covariance := batch.covariance) is None or not covariance.R.diagonal().all():
            return None
        kept = batch.transients.kept_of_noise if batch.transients else 1.0
        # Banks are compared on the frames that they count, so that a transient earns nothing.
        return _Fit(batch, Regression(layout, covariance.S / kept))

    def _affordable(self, poles: list[complex], fit: _Fit) -> list[complex]:
        """The poles, widened where a loud tone would put the model's own too near the circle."""
        if self._loudness is None:
            power = np.abs(fft.fft(self._weights[:, None] * np.nan_to_num(self._frames), axis=0))
            loudness = (power**2 / fit.regression.errors).max(axis=1) / self._weights.sum() ** 2
            self._loudness = maximum_filter1d(loudness, 5, mode="wrap")
        angles = np.angle(np.array(poles))
        cells = np.rint(angles / (2 * np.pi) * len(self._loudness)).astype(int)
        widths = np.maximum(
            -np.log(np.abs(np.array(poles))), np.sqrt(_NEAREST * self._loudness[cells])
        )
        usable = widths <= _WIDEST
        if self._real and not self._roomy:
            usable &= angles > 3 * widths  # a drift is no line
        return [*np.exp(1j * angles - widths)[usable]]
