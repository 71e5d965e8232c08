"""Short gaps filled with what the frames around them make likely.

Zeros in a gap would spread the loudest part of the spectrum over all the rest. A draw from each
channel's autoregression, given the frames on both sides, has the spectrum of the data itself.
"""

from typing import Any

import numpy as np
from scipy.linalg import eigh, lapack

from streamspec.numerics.linalg import Array, independent_channels
from streamspec.stages.gaps import LONGEST_HOLE, covered, runs_of
from streamspec.stages.prediction import Unknowns, add_responses, predictor

_ORDER = 2 * LONGEST_HOLE
_LEARNED_FROM = 2**15  # frames
_ALIKE = 1e4  # channels so nearly the same are filled better each as it is
_SWEEPS = 4  # each leaves about a fifth of the last one's error in coherence


def without_holes(frames: Array, least: float = 0.0) -> Array:
    """A copy with its short gaps filled, if there are more than `least` of them a frame."""
    frames, cover = frames.copy(), covered(frames)
    for channel in np.flatnonzero(~cover.all(axis=0) & cover.any(axis=0)).tolist():
        # Channels whose stretches end a few frames apart are still filled together.
        for start, stop in runs_of(~cover[:, channel] & cover.any(axis=1)):
            is_beside = cover[max(start - 1, 0) : stop + 1, channel].any()
            cover[start:stop, channel] = is_beside and stop - start <= LONGEST_HOLE
    holes = cover & np.asfortranarray(np.isnan(frames))
    if len(runs_of(holes.any(axis=1))) <= least * len(frames):
        return frames
    alike: dict[bytes, list[int]] = {}
    for channel, column in enumerate(cover.T):
        alike.setdefault(column.tobytes(), []).append(channel)
    for channels in alike.values():
        for start, stop in runs_of(cover[:, channels[0]]):
            if (marked := holes[start:stop, channels]).any():
                frames[start:stop, channels] = filled(frames[start:stop, channels], marked)
    return frames


def filled(frames: Array, holes: Array) -> Array:
    """A copy of one stretch of frames, with a draw in each of the samples that `holes` marks."""
    # Each channel is read whole, so the work is done in column order.
    result, rest, holes = frames.copy(), frames.copy("F"), np.asfortranarray(holes)
    np.copyto(rest, 0, where=holes)
    mean = rest.sum(axis=0) / np.maximum(len(rest) - np.count_nonzero(holes, axis=0), 1)
    np.subtract(rest, mean, out=rest, where=~holes)
    # Channels that are sums of others must stay so.
    is_alike = bool((holes == holes[:, :1]).all())
    covariance = rest.T @ rest.conj()
    chosen, scales, mixing = independent_channels(
        covariance if is_alike else np.diag(covariance.diagonal())
    )
    series = rest if list(chosen) == list(range(rest.shape[1])) else rest[:, chosen]
    series /= scales
    power = covariance[np.ix_(chosen, chosen)].conj() / np.outer(scales, scales)
    if is_alike and len(chosen) > 1 and np.linalg.cond(power) < _ALIKE:
        # Sources of different colours are parted, so that each keeps its own in every channel.
        lagged = series[1:].conj().T @ series[:-1]
        parting = eigh(lagged + lagged.conj().T, power)[1]
        series, mixing = (parting.T @ series.T).T, mixing @ np.linalg.inv(parting).T
    channels = [_Channel(x, holes[:, c]) for x, c in zip(series.T, chosen, strict=True)]
    if not is_alike and len(channels) > 1:
        errors = np.array([channel.errors() for channel in channels])
        for _ in range(_SWEEPS):
            _condition(channels, errors)
    rows = np.flatnonzero(holes.any(axis=1))
    draws = np.reshape([channel.values[rows] for channel in channels], (len(chosen), len(rows))).T
    result[rows] = np.where(holes[rows], mean + draws @ mixing.T, result[rows])
    return result


class _Channel:
    """`values` has a draw in each hole, at first given the channel's own samples alone."""

    def __init__(self, known: Array, holes: Array) -> None:
        self._known, self.holes, self.values = known, holes, known.copy()
        self._places = np.flatnonzero(holes)
        newest = slice(-_LEARNED_FROM, None)
        self._a, errors = predictor(np.where(holes[newest], np.nan, known[newest]), _ORDER)
        if holes.any():
            self._unknowns = Unknowns(self._a, holes)
            self.draw(None, errors)

    def errors(self) -> Array:
        errors = np.convolve(self.values, self._a)[: len(self.values)]
        errors[: len(self._a) - 1] = 0
        return errors

    def draw(self, expected: Array | None, noise: Array, errors: Array | None = None) -> None:
        """The record's own prediction errors serve as noise, alike in every channel.

        The channel's `errors`, if given, are kept up to date.
        """
        values, root = self._unknowns.likeliest(self._known, expected), self._unknowns.root
        if len(noise):
            count = root.shape[1]
            noise = noise[np.arange(count) * max(1, len(noise) // count) % len(noise)]
            solve: Any = lapack.ztbtrs if root.dtype.kind == "c" else lapack.dtbtrs
            values += solve(root, noise)[0][self._unknowns.inside]
        if errors is not None:
            add_responses(errors, self._places, values - self.values[self._places], self._a)
            errors[: len(self._a) - 1] = 0
        self.values[self._places] = values


def _condition(channels: list[_Channel], errors: Array) -> None:
    """One sweep of Gibbs's sampler: each channel is drawn again, given the others' errors."""
    covariance = errors @ errors.conj().T
    precision = np.linalg.pinv(covariance + 1e-9 * np.diag(covariance.diagonal()), hermitian=True)
    for c, channel in enumerate(channels):
        if channel.holes.any() and precision[c, c].real > 0:
            own = precision[c] / precision[c, c] @ errors
            channel.draw(errors[c] - own, np.roll(own[~channel.holes], 37 * (c + 1)), errors[c])
