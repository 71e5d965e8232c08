"""The decays that some series share, from the narrowest on, each fitted with its neighbours.

A decay is kept if it explains more than noise would anywhere in the band. No real line has quite
the ideal shape, so far over the noise it must also explain a fair part of what it stands on.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.special import gammainccinv, gammaincinv

from streamspec.decays.local import Window, subtract
from streamspec.numerics.linalg import Array
from streamspec.numerics.series import half_sine, wrapped
from streamspec.peaks.contrast import FALSE_ALARMS

_REACH, _LAST_REACH, _LEAST_BINS = 8, 32, 16  # half-widths and bins on each side, that are fitted
_TOGETHER = 10  # poles that move at once
_PASSES, MOST = 16, 400
_SOUGHT, _KEPT = 4e-4, 1e-3  # of the energy under a pole: an error of 2 % and of 3 % in shape
_TWIN = 0.03
CLEAN = 2.0  # times the noise, that an exact account leaves at the most
_FEW_MORE = 0.03
_NOISE_BINS, _RED_BINS = 65, 9
_ALIKE = 6.0  # the factor in width, past which a narrower pole does not move with a broader
_DEAD = 6.0  # nepers


@dataclass(frozen=True)
class Decays:
    """Decay k is `amplitudes[k] * exp(poles[k] * t)` in the series; real ones add its conjugate.

    `misfits` is what is left around each, over the noise.
    """

    poles: Array
    amplitudes: Array
    pole_errors: Array
    amplitude_errors: Array  # relative
    misfits: Array

    def values(self, times: Array, real: bool) -> Array:
        values = np.exp(np.outer(times, self.poles)) @ self.amplitudes
        return np.asarray(2 * values.real if real else values)


def decays_in(series: Array, band: Array, most: int = MOST) -> Decays:
    """For (frames, series) that ring freely from the first frame.

    Outside the `band`, a pair of angles, only those are sought that could matter inside it.
    A search for fewer than the `most` that it can hold finds none if there are more.
    """
    search = _Search(series, band, most)
    for _ in range(_PASSES):
        if not search.grow():
            break
    if most < MOST:
        search.drop_if_full()
    for _ in range(_PASSES):
        if not search.prune():
            break
    return search.finished()


class _Search:
    def __init__(self, series: Array, band: Array, most: int) -> None:
        self._most = most
        self._centre, self._half = band.mean(), np.ptp(band) / 2
        self._count, self._real = len(series), not np.iscomplexobj(series)
        self._series, self._transforms = series, dict[int, Array]()
        self._data = self._transform(self._count)
        self._noise = np.sqrt(noise_of(series, len(self._data)))
        self._bin, self._width = 2 * np.pi / self._count, series.shape[1]
        self._poles = np.empty(0, complex)
        self._amplitudes = np.empty((0, self._width), complex)
        # A pole's two numbers are worth a search over every bin and several widths.
        self._limit = float(gammainccinv(self._width + 1, FALSE_ALARMS / (16 * len(self._data))))
        self._refused: list[tuple[complex, float]] = []  # with how far each stood out

    def grow(self) -> bool:
        """One pass, which tries one pole in each place. True if it found more than a few."""
        before, tried = len(self._poles), np.empty(0, complex)
        for pole, power in self._candidates():
            if len(self._poles) >= self._most:
                return False
            if self._is_beside(pole, tried).any():
                continue
            least = max(self._limit, _SOUGHT * self._under(pole))
            # Its skirt falls as the square of the distance, and a window takes out a line.
            outside = abs(wrapped(pole.imag - self._centre)) - self._half
            least = max(least, self._limit * (max(outside, 0) / (_REACH * -pole.real)) ** 3)
            if power < least / 4 or self._was_refused(pole, power):
                continue
            window, near, old = self._around(pole)
            if window.cost(old) - window.cost(np.append(old, pole)) < least / 4:
                continue  # it was leakage from one that is now taken out
            fewer = window.fit(old, least)
            more = window.fit(np.append(fewer.poles, pole), least)
            if self._pays(window, more.poles[-1], fewer.cost, more.cost, _SOUGHT):
                self._replace(window, near, more.poles)
                self._refit(len(self._poles) - 1)
                tried = np.append(tried, self._poles[-1])
            else:
                self._replace(window, near, fewer.poles)
                self._refused.append((pole, power))
        for pole in self._by_energy()[::-1] if len(self._poles) > before else ():
            self._refit(self._nearest(pole))
        return len(self._poles) > (1 + _FEW_MORE) * before

    def _is_beside(self, pole: complex, others: Array) -> Array:
        reach = 2 * np.maximum(-np.minimum(others.real, pole.real), self._bin)
        return np.asarray(np.abs(wrapped(others.imag - pole.imag)) < reach)

    def _was_refused(self, pole: complex, power: float) -> bool:
        poles, powers = np.reshape(self._refused, (-1, 2)).T
        is_alike = np.abs(wrapped(poles.imag - pole.imag)) < max(-pole.real, self._bin)
        is_alike &= np.abs(poles.real - pole.real) < -1.01 * pole.real
        return bool(np.any(is_alike & (power < 2 * powers.real)))

    def drop_if_full(self) -> None:
        if len(self._poles) >= self._most:
            self._poles, self._amplitudes = self._poles[:0], self._amplitudes[:0]

    def prune(self) -> bool:
        """Weakest first. The others take up what each leaves, if they can."""
        before = len(self._poles)
        for pole in self._by_energy():
            pole = self._poles[k := self._nearest(pole)]
            window, near, old = self._around(pole)
            enough = _SOUGHT * self._under(pole)
            more, fewer = window.fit(old, enough), window.fit(old[near != k], enough)
            # Two poles within a half-width may be one line whose damping changes as it dies.
            has_twin = np.sum(np.abs(old.imag - pole.imag) < np.minimum(-old.real, -pole.real)) > 1
            pays = self._pays(window, pole, fewer.cost, more.cost, _TWIN if has_twin else _KEPT)
            self._replace(window, near, more.poles if pays else fewer.poles)
            if not len(self._poles):
                break
        return len(self._poles) < before

    def finished(self) -> Decays:
        """Where only noise is left further out, those bins count too."""
        errors = np.zeros((3, len(self._poles)))
        for k in range(len(self._poles)):
            window, near, old = self._around(self._poles[k], _LAST_REACH)
            if (fit := window.fit(old)).cost > CLEAN * window.values:
                window, near, old = self._around(self._poles[k])
                fit = window.fit(old)
            self._replace(window, near, fit.poles)
            errors[:, k] = [values[near == k][0] for values in window.errors(fit.poles)]
        return Decays(self._poles, self._amplitudes, *errors)

    def _pays(self, window: Window, pole: complex, fewer: float, more: float, share: float) -> bool:
        is_clean = more < CLEAN * window.values
        gain, level = fewer - more, np.clip(more / window.values, 1, CLEAN)
        return bool(gain > self._limit * level and (is_clean or gain > share * self._under(pole)))

    def _under(self, pole: complex) -> float:
        """The data's energy within two half-widths of it, in units of the noise."""
        at = self._bins(pole.imag, 2 * max(-pole.real, self._bin), self._count) % self._count
        return float(np.sum(np.abs(self._data[at] / self._noise[at]) ** 2))

    def _by_energy(self) -> Array:
        lives = 1 / np.maximum(-self._poles.real, 1 / self._count)
        return self._poles[np.argsort(lives * np.sum(np.abs(self._amplitudes) ** 2, axis=1))]

    def _nearest(self, pole: complex) -> int:
        return int(np.abs(self._poles - pole).argmin())

    def _refit(self, k: int) -> None:
        """Until its window suits its width."""
        for _ in range(_PASSES):
            window, near, old = self._around(pole := self._poles[k])
            self._replace(window, near, window.fit(old, _SOUGHT * self._under(pole)).poles)
            if abs(self._poles[k] - pole) < max(-pole.real, self._bin) / 2:
                return

    def _bins(self, centre: float, reach: float, count: int) -> Array:
        low, high = (round((centre + side * reach) * count / (2 * np.pi)) for side in (-1, 1))
        if self._real:
            return np.arange(max(low, 1), min(high, count // 2) + 1)
        return np.arange(low, high + 1)[max(0, (high - low + 1 - count) // 2) :][:count]

    def _around(self, pole: complex, widths: float = _REACH) -> tuple[Window, Array, Array]:
        """The bins with the nearest poles put back, the positions of those, and themselves.

        Frames in which all of those have died are left out, so a broad pole has few bins too.
        """
        reach = max(widths * -pole.real, _LEAST_BINS * self._bin)
        apart, rates = wrapped(self._poles.imag - pole.imag), -self._poles.real
        spans = np.abs(apart) + _REACH / 2 * np.maximum(rates, self._bin)
        is_near = (np.abs(apart) < reach) & (spans < 2 * reach)
        near = np.flatnonzero(is_near & (_ALIKE * np.maximum(rates, self._bin) > -pole.real))
        near = near[np.argsort(np.abs(rates[near] + pole.real + 1j * apart[near]))][:_TOGETHER]
        count, slowest = self._count, rates[near].min(initial=-pole.real)
        while count * slowest > 2 * _DEAD and count >= 4 * _LEAST_BINS:
            count //= 2
        reach = max(reach, spans[near].max(initial=0), _LEAST_BINS * 2 * np.pi / count)
        bins, old = (
            self._bins(pole.imag, reach, count),
            1j * (pole.imag + apart[near]) - rates[near],
        )
        values = self._left(bins, count, np.delete(np.arange(len(self._poles)), near))
        at = bins[len(bins) // 2] * self._count // count % len(self._data)
        noise = self._noise[at] * np.sqrt(count / self._count)
        return (
            Window(bins, values, noise, count, self._real, len(near) + 1, count < self._count),
            near,
            old,
        )

    def _replace(self, window: Window, near: Array, poles: Array) -> None:
        """As many as there were keep their places."""
        amplitudes = window.amplitudes(poles)
        if len(poles) == len(near):
            self._poles[near], self._amplitudes[near] = poles, amplitudes
        else:
            self._poles = np.append(np.delete(self._poles, near), poles)
            self._amplitudes = np.vstack([np.delete(self._amplitudes, near, axis=0), amplitudes])

    def _transform(self, count: int) -> Array:
        """Of the first so many frames."""
        if count not in self._transforms:
            transform = fft.rfft if self._real else fft.fft
            self._transforms[count] = transform(self._series[:count], axis=0)
        return self._transforms[count]

    def _left(self, bins: Array, count: int, taken: Array | slice = slice(None)) -> Array:
        """(bins, series): the data less these decays."""
        values, turns = self._transform(count)[bins % count], np.exp(-2j * np.pi / count * bins)
        poles, amplitudes = self._poles[taken], self._amplitudes[taken]
        subtract(values, turns, poles, amplitudes, count)
        if self._real:
            subtract(values, turns, poles.conj(), amplitudes.conj(), count)
        return np.asarray(values)

    def _candidates(self) -> list[tuple[complex, float]]:
        """Summits of what is left, under weights t exp(-a t), which a smooth background escapes."""
        white = self._left(np.arange(len(self._data)), self._count) / self._noise
        white[0] = 0
        left = fft.irfft(white, self._count, axis=0) if self._real else fft.ifft(white, axis=0)
        found, rate = list[tuple[complex, float]](), 2 / self._count
        while (length := min(self._count, int(8 / rate))) >= 16:
            times = np.arange(length)
            weights = (times + 0.5) * np.exp(-rate * times)
            size = fft.next_fast_len(2 * length, self._real)
            spectra = (fft.rfft if self._real else fft.fft)(left[:length].T * weights, size)
            power = np.sum(np.abs(spectra) ** 2, axis=0) * self._count / (weights @ weights)
            is_top = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
            is_top &= power > max(self._limit / 2, self._width + 3 * self._width**0.5)
            at = np.flatnonzero(is_top)
            at = at[np.argsort(-power[at])][:MOST]
            angles = 2 * np.pi / size * (np.clip(at, 1, len(power) - 2) if self._real else at)
            found += zip((1j * angles - rate / 2).tolist(), power[at].tolist(), strict=True)
            rate *= 2
        return found


def noise_of(series: Array, bins: int) -> Array:
    """(bins, series) of its power in a bin: a running median over the frames' quieter half."""
    count, tail = len(series), series[len(series) // 2 :]
    window = half_sine(len(tail))[:, None] ** 2
    power = np.abs(fft.fft(tail * window, axis=0)) ** 2 * count / np.sum(window**2)
    size = max(_NOISE_BINS, len(tail) // 64 | 1)
    levels = [
        ndimage.median_filter(column, min(size, len(tail)), mode="wrap") for column in power.T
    ]
    for level, column in zip(levels, power.T, strict=True):  # it may rise steeply towards 0 Hz
        low = np.arange(-size // 2, size // 2) % len(tail)
        level[low] = np.maximum(level[low], ndimage.median_filter(column[low], _RED_BINS))
    at = np.arange(bins) * len(tail) // count
    rounding = 1e-14 * np.sum(np.abs(series) ** 2, axis=0) + 1e-300
    # Where the tail rests on one of a converter's codes, its noise does not show there.
    steps = np.abs(np.diff(series, axis=0))
    rounding += count * np.where(steps > 0, steps, steps.max(axis=0)).min(axis=0) ** 2 / 6
    return np.asarray(np.transpose(levels)[at] / gammaincinv(1, 0.5) + rounding)
