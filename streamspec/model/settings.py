"""What an estimate runs with, chosen from the user's settings and the kind of samples."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.base import checks
from streamspec.base.state import State
from streamspec.model import decimation
from streamspec.model.axis import Axis, checked_band
from streamspec.model.bank import FilterBank
from streamspec.model.layout import Layout, most_lags
from streamspec.model.pair import Pair
from streamspec.model.prior import Prior
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import adjoint, stein

WINDOW = 2.75  # memories, after which a frame has no weight at all

_HISTORY_SAMPLES, _HISTORY_FRAMES = 2**20, 2**14  # a history holds the larger of these
_MAX_STEIN_GAIN = 1e4  # by how much forgetting may magnify rounding error in the covariance


@dataclass(frozen=True)
class Design:
    """What is fixed for a stream's life. Lengths are in frames at the model's rate."""

    axis: Axis
    channels: int
    input_dtype: type
    envelope: decimation.Decimator | None
    decimators: list[decimation.Decimator]
    pair: Pair | None  # the user's bank
    psi: Psi | None  # None if it is learned
    memory: float
    window: float
    history: int
    outlasts_history: bool
    rings: bool  # the user's bank is run over a whole recording, with its transient regressed out
    longest_settling: float
    remove_mean: bool
    bins: int

    @property
    def dtype(self) -> type:
        return np.float64 if self.axis.real_model else np.complex128

    @property
    def forgetting(self) -> float:
        return math.exp(-1 / self.memory)

    @property
    def first_layout(self) -> Layout | None:
        """A bank to run from the start, where the history could not make up for having none."""
        if self.pair is not None or not self.outlasts_history:
            return None
        return Layout(most_lags(self.channels, self.history), (), self.axis.real_model)


@dataclass(frozen=True)
class Settings:
    """A user's settings, checked as far as they can be before any sample is seen."""

    fs: float
    channels: int
    band: tuple[float, float] | None
    memory: float
    bank: FilterBank | None
    prior: Prior | None
    bins: int | None
    remove_mean: bool
    envelope: bool | tuple[float, float]

    def __post_init__(self) -> None:
        checks.whole("channels", self.channels, 1, checks.MAX_CHANNELS)
        checks.bins(self.bins, self.channels)
        if self.band is not None:
            checks.band(self.band, self.fs)
        if not isinstance(self.envelope, bool):
            checks.band(self.envelope, self.fs, "envelope")
        if self.prior is not None:
            checks.instance("prior", self.prior, Prior)
        if self.bank is not None:
            self._check_bank(self.bank)
        needed = 4 * self.channels if self.bank is None else self.bank._pair.states
        if self.memory * self.fs < needed:
            raise ValueError(
                f"memory of {self.memory:g} s holds only {self.memory * self.fs:g} frames; "
                f"it must be at least {needed / self.fs:g} s"
            )

    def design(
        self, complex_samples: bool, length: float = math.inf, run: float = math.inf
    ) -> Design:
        """A whole recording has a `length` in frames, and a typical `run` between its gaps."""
        m, one_sided = self.channels, not complex_samples or self.envelope is not False
        band = checked_band(
            None if self.band is None else checks.band(self.band, self.fs), self.fs, one_sided
        )
        if self.bank is None:
            # The filters cost about 24 frames of each run, and a model needs some for each channel.
            frames = min(self.memory * self.fs, length)
            axis = decimation.zoomed(
                self.fs, band, one_sided, min(frames / max(480, 40 * m), run / 480)
            )
            pair = None
        else:  # its poles belong to the feed's own rate, so the band only crops the result
            axis, pair = Axis(self.fs, band, one_sided), self.bank._pair.orthonormal()
            if pair.is_complex and one_sided:
                raise ValueError(
                    "the bank is complex but the samples are real; list each pole's conjugate "
                    "too, or pass the samples as complex numbers"
                )
        stages = decimation.decimators(axis)
        learned = self.prior is not None and self.prior._is_learned and math.isinf(length)
        window = WINDOW * self.memory * axis.rate
        span = min(window, length / axis.decimation + 1)
        history = int(min(span, max(_HISTORY_SAMPLES // m, _HISTORY_FRAMES)))
        rings = False
        if pair is not None and pair.is_separable and not pair.is_lags and length <= history:
            rings = pair.settling(0.05) < run
        return Design(
            axis,
            channels=m,
            input_dtype=np.complex128 if complex_samples else np.float64,
            envelope=self._band_pass(complex_samples),
            decimators=stages,
            pair=pair,
            psi=None if learned else FLAT if self.prior is None else self.prior._on(axis),
            memory=self.memory * axis.rate,
            window=window,
            outlasts_history=span > history + 1,
            history=history if pair is None or learned or rings else 1,
            rings=rings,
            longest_settling=math.inf if pair is None or pair.is_lags else length / 4 + 1,
            # Where the zoom stops 0 Hz, a constant in its output is a line inside the band.
            remove_mean=self.remove_mean and all(stage.constant_gain for stage in stages),
            bins=checks.bins(self.bins, m),
        )

    def identity(self) -> State:
        """What a saved state must share. The cells and a fixed prior leave no mark on it."""
        pair = self.bank._pair if self.bank else None
        return {
            "fs": self.fs,
            "channels": self.channels,
            "band": None if self.band is None else checks.band(self.band, self.fs),
            "memory": self.memory,
            "bank": pair and [pair.core_A, pair.core_B],
            "prior": self.prior is not None and self.prior._is_learned,
            "remove_mean": bool(self.remove_mean),
            "envelope": self.envelope
            if isinstance(self.envelope, bool)
            else checks.band(self.envelope, self.fs),
        }

    def _band_pass(self, complex_samples: bool) -> decimation.Decimator | None:
        if self.envelope is False:
            return None
        carrier = None if self.envelope is True else checks.band(self.envelope, self.fs)
        return decimation.carrier_filter(self.fs, carrier, not complex_samples)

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
