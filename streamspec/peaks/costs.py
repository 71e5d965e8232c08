"""What each account of a narrow line costs.

That is minus the log likelihood of the bins around the line, plus what it takes to state the
account's parameters.
"""

import math
from typing import NamedTuple

import numpy as np

from streamspec.fourier.periodogram import FLOOR, Periodogram
from streamspec.numerics.linalg import Array, norm
from streamspec.peaks import resonance
from streamspec.peaks.resonance import Resonance, cost_under, level_under

NEAR = 8  # Fourier cells, within which tones are fitted together

_PLACE = math.log(4 * NEAR)  # the cost of saying that there is another tone, and where


class Account(NamedTuple):
    """The power that some tones leave in one series, its sum, and its level as noise."""

    left: Array
    energy: float
    curve: Array  # the level at each bin
    level: float


class Costs:
    """For one series, at the positions `x`."""

    def __init__(self, periodogram: Periodogram, x: Array) -> None:
        self._periodogram, self._x = periodogram, x
        self._cell, self._worth = periodogram.cell, periodogram.worth

    def as_noise(self, left: Array, energy: float) -> Account:
        curve = level_under(self._x, left)
        return Account(left, energy, curve, curve.item(len(curve) // 2))

    def of_tones(self, account: Account, gains: list[float]) -> float:
        """Of the noise, and of tones that each took so much energy."""
        cost = self._worth * cost_under(account.left, account.curve) + (len(gains) - 1) * _PLACE
        return cost + sum([self._tone_cost(gain, account.level) for gain in gains])

    def _tone_cost(self, energy: float, level: float) -> float:
        """Its two amplitudes and its frequency, each to the precision that the noise allows."""
        return 1.5 * math.log1p(max(energy, 0) * self._worth / level)

    def beats_resonance(self, cost: float, power: Array, centre: float) -> bool:
        x, core = self._x, (centre - 1.5 * self._cell, centre + 1.5 * self._cell)
        tilt, nothing = resonance.steepest_tilt(self._periodogram, centre), np.zeros(len(x))
        for width in (self._cell / 2, self._cell * NEAR):
            fit = resonance.fitted(
                Resonance(centre, width), x, power, nothing, self._worth, core, tilt
            )[0]
            if not cost < self._worth * cost_under(power, fit.total(x)) + _PLACE:
                return False
        return True

    def of_step(self, whole: Array, left: Array) -> float:
        """Of a tone that steps once, as when it starts or stops. Held steady, it leaves `left`.

        The bins transform back into a short series in time, in which any step can be tried.
        """
        count, window = 4 * len(whole), self._periodogram.window
        first = round(count * window.centre / window.size)
        series, tone = np.roll(np.fft.ifft([whole, whole - left], count), first, axis=1)
        matches = np.cumsum(series * tone.conj())
        energies = np.cumsum(np.abs(tone) ** 2)
        matches = np.array([matches, matches[-1] - matches])  # before and after each moment
        energies = np.array([energies, energies[-1] - energies]) + 1e-9 * energies[-1] + 1e-300
        at = int(np.sum(np.abs(matches) ** 2 / energies, axis=0).argmax())
        amplitudes = np.repeat(matches[:, at] / energies[:, at], [at + 1, count - at - 1])
        rest = np.fft.fft(np.roll(series - amplitudes * tone, -first))[: len(whole)]
        power, energy = np.abs(rest) ** 2 + FLOOR, norm(left) ** 2
        account = self.as_noise(power, float(power.sum()))
        return self.of_tones(account, [norm(whole) ** 2 - energy, energy - account.energy])

    def of_polynomial(self, energy: float, accounts: list[Account]) -> float:
        """Of a tone whose amplitude is a polynomial in time, at its best degree over 0.

        There is an account for each degree. Only the first term has a frequency to state.
        """
        gains, costs = [], []
        for account in accounts:
            gains.append(energy - account.energy)
            frequencies = sum(self._tone_cost(gain, account.level) for gain in gains[1:]) / 3
            costs.append(self.of_tones(account, gains) - frequencies)
            energy = account.energy
        return min(costs[1:])
