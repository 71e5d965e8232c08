"""What an estimate returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from streamspec.linalg import Array

Status: TypeAlias = Literal["ok", "silent", "starved", "failed"]


@dataclass(frozen=True, eq=False)
class Peak:
    """A line or a mode, read from one pole of the model and not from the frequency grid.

    Attributes:
        frequency: in Hz.
        damping: the ratio to critical damping; 0.01 is 1 %.
        power: in units squared, summed over the channels. A sine of amplitude a has a^2 / 2.
        shape: each channel's complex amplitude, of unit length with the largest entry real and
            positive. Channel i holds `power * abs(shape[i]) ** 2`.
    """

    frequency: float
    damping: float
    power: float
    shape: Array


@dataclass(frozen=True)
class Health:
    """How a spectrum came about.

    Attributes:
        status: "ok"; "silent" if every channel is constant, with densities of zero; "starved" if
            too few usable frames are in memory; or "failed" if no checked solution was found.
            The last two have densities of NaN and no peaks.
        residual: the largest relative error of the spectrum's moments; NaN without a solution.
        steps: the Newton steps taken. A flat prior needs none.
        warm_start: whether the solution was reached from the previous one.
        gaps: the gaps in the input so far.
        missing: the frames in those gaps.
        rank: the number of independent channels.
        states: the size of the model.
        floor: the share of each channel's power added as noise, to keep the problem solvable.
            Densities below about this share of the channel's mean density mean nothing.
    """

    status: Status
    residual: float = float("nan")
    steps: int = 0
    warm_start: bool = False
    gaps: int = 0
    missing: int = 0
    rank: int = 0
    states: int = 0
    floor: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """A matrix spectrum in units^2/Hz: one-sided for real samples, two-sided for complex ones.

    Each value is the mean over a cell, so the sum times the cell width is the power.

    Attributes:
        freqs: (F,), the ascending, evenly spaced centres of the cells in Hz.
        csd: (F, m, m), with `csd[f, i, j] = E[Y_i conj(Y_j)]`, as `scipy.signal.csd(y_j, y_i)`.
        peaks: in order of frequency.
        health: look at its status before using the rest.
        fs: the feed's rate in Hz.
        index: the frames consumed when the spectrum fell due, missing ones included.
    """

    freqs: Array
    csd: Array
    peaks: list[Peak]
    health: Health
    fs: float
    index: int

    @cached_property
    def psd(self) -> Array:
        """(F, m): each channel's density."""
        return np.ascontiguousarray(self.csd.diagonal(axis1=1, axis2=2).real)

    @cached_property
    def coherence(self) -> Array:
        """(F, m, m): magnitude-squared coherence. It is zero for a channel with no power."""
        level = np.sqrt(np.where(self.psd > 0, self.psd, np.inf))
        ratio: Array = np.abs(self.csd) / level[:, :, None] / level[:, None, :]
        squared: Array = np.minimum(ratio**2, 1)
        return squared

    def __repr__(self) -> str:
        return (
            f"<Spectrum: {self.health.status}, {self.csd.shape[1]} channels, {len(self.freqs)} "
            f"cells from {self.freqs[0]:.6g} to {self.freqs[-1]:.6g} Hz, {len(self.peaks)} peaks>"
        )
