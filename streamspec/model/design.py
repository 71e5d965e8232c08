"""What an estimate runs with, chosen from the user's settings and the kind of samples."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec import checks
from streamspec.linalg import adjoint, stein
from streamspec.model import decimation, order
from streamspec.model.axis import Axis, checked_band
from streamspec.model.bank import FilterBank
from streamspec.model.pair import Pair
from streamspec.model.prior import Prior
from streamspec.model.rational import FLAT, Psi

_TRANSIENT = 1e-6  # what is left of the bank's transient when counting starts
_MAX_STEIN_GAIN = 1e4  # by how much forgetting may magnify rounding error in the covariance


@dataclass(frozen=True)
class Design:
    axis: Axis
    decimators: list[decimation.Decimator]
    pair: Pair
    chooses_order: bool  # the pair is lags, of which each update uses as many as it needs
    psi: Psi
    forgetting: float
    settling: int
    remove_mean: bool
    bins: int
    dtype: type


@dataclass(frozen=True)
class Settings:
    """A user's settings, checked as far as they can be before any sample is seen.

    `length` is the number of frames in a whole recording, which then has no memory limit.
    """

    fs: float
    channels: int
    band: tuple[float, float] | None
    memory: float
    bank: FilterBank | None
    prior: Prior | None
    bins: int | None
    remove_mean: bool
    length: int | None = None

    def __post_init__(self) -> None:
        m = self.channels
        if self.prior is not None:
            checks.instance("prior", self.prior, Prior)
        checks.bins(self.bins, m)
        if self.bank is not None:
            self._check_bank(self.bank)
        states = 4 * m if self.bank is None else self.bank._pair.states
        if self.memory * self.fs < states:
            raise ValueError(
                f"memory of {self.memory:g} s holds only {self.memory * self.fs:g} frames; "
                f"it must be at least {states / self.fs:g} s"
            )

    def design(self, complex_samples: bool) -> Design:
        one_sided = not complex_samples
        band = checked_band(self.band, self.fs, one_sided)
        frames = self.memory * self.fs if self.length is None else self.length
        if self.bank is None:
            most = frames / order.frames_wanted(self.channels)
            axis = decimation.zoomed(self.fs, band, one_sided, most)
            worth = (2 if self.length is None else 1) * frames / axis.decimation
            pair = Pair.lags(order.most_lags(self.channels, worth), self.channels)
        else:  # its poles belong to the feed's own rate, so the band only crops the result
            axis, pair = Axis(self.fs, band, one_sided), self.bank._pair.orthonormal()
            if pair.is_complex and one_sided:
                raise ValueError(
                    "the bank is complex but the samples are real; list each pole's conjugate "
                    "too, or pass the samples as complex numbers"
                )
        settling = pair.settling(_TRANSIENT)
        if self.length is not None and not pair.is_lags:
            settling = min(settling, self.length // 4 + 1)
        stages = decimation.decimators(axis)
        return Design(
            axis,
            stages,
            pair,
            chooses_order=self.bank is None,
            psi=FLAT if self.prior is None else self.prior._on(axis),
            forgetting=math.exp(-1 / (self.memory * axis.rate)),
            settling=settling,
            # Where the zoom stops 0 Hz, a constant in its output is a line inside the band.
            remove_mean=self.remove_mean and all(stage.constant_gain for stage in stages),
            bins=checks.bins(self.bins, self.channels),
            dtype=np.float64 if axis.real_model else np.complex128,
        )

    def _check_bank(self, bank: FilterBank) -> None:
        checks.instance("bank", bank, FilterBank)
        if bank._pair.channels != self.channels:
            raise ValueError(
                f"the bank is for {bank._pair.channels} channels, "
                f"but the samples have {self.channels}"
            )
        if math.isinf(self.memory):
            return
        pair = bank._pair.orthonormal()
        growth = math.exp(min(50.0, 0.5 / (self.memory * self.fs)))
        gain = stein(growth * pair.core_A, pair.core_B @ adjoint(pair.core_B))
        if gain is None or np.abs(gain).max() > _MAX_STEIN_GAIN:
            raise ValueError(
                f"memory of {self.memory:g} s is too short for this bank, whose poles reach radius "
                f"{pair.radius:.6g} and ring for {pair.settling(0.01) / self.fs:.3g} s; "
                "lengthen the memory or move the poles inwards"
            )
