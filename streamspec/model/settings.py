"""What an estimate runs with, chosen from the user's settings and the kind of samples."""

import math
from dataclasses import dataclass

import numpy as np

from streamspec.base import checks
from streamspec.base.state import State
from streamspec.model import decimation
from streamspec.model.axis import Axis, checked_band
from streamspec.model.bank import FilterBank
from streamspec.model.pair import Pair
from streamspec.model.prior import Prior
from streamspec.model.rational import FLAT, Psi
from streamspec.numerics.linalg import adjoint, stein

WINDOW = 2.75  # memories, after which a frame has no weight at all

SEGMENT_SUMS = 8  # in a window; each leaves it whole

# The frames that are kept and transformed as one. A stream does that at every update.
_KEPT_SAMPLES, _FEWEST_KEPT = 2**23, 2**14
_KEPT_OF_A_RECORD, _KEPT_OF_A_STREAM, _KEPT_FOR_A_CHECK = 2**21, 2**18, 2**15
_SEGMENT_ENTRIES = 2**23  # of all the segments' sums: 128 MiB
_SHORTEST_SEGMENT = 256
_HINDSIGHT = 1024  # frames of a stream, before which too little is known to judge any for good
_LAG_STATES, _FEWEST_LAGS, _MOST_LAGS = 128, 4, 96  # a solve costs the cube of its states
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
    lags: int  # the most that the whole band's own bank may have
    psi: Psi | None  # None if it is learned
    long_run: bool  # it is learned over many memories
    memory: float
    window: float
    history: int
    segment: int  # 0 unless the memory outlasts the history
    rings: bool  # the user's bank is run over a whole recording, with its transient regressed out
    longest_settling: float
    remove_mean: bool
    bins: int
    screen: bool
    transient: bool | None
    keeps_offset: bool  # the user asked for the mean, so steps and drift are signal
    is_live: bool  # it is a stream, so more frames will follow
    hindsight: int  # the feed's first frames, which the screen judges together
    fills_from: float  # the holes a frame, past which the screen fills them

    @property
    def forgets_frames(self) -> bool:
        """Whether the memory outlasts the history, with no segments to stand for the rest."""
        return not self.segment and self.history < self.window - 1

    @property
    def mends(self) -> bool:
        """Whether the screen removes glitches and steps. A blow could pass for one."""
        return self.screen and not self.transient

    @property
    def levels(self) -> bool:
        """Whether steps, drift and constant stretches are kept out of the automatic model."""
        return self.mends and not self.keeps_offset and self.pair is None

    @property
    def patience(self) -> float:
        """How long a channel may be out before it is set aside."""
        return max(self.memory / 8, 64)

    @property
    def reach(self) -> int:
        """The frames over which the zoom spreads one of the feed's."""
        taps = 0
        for stage in reversed(self.decimators):
            taps = taps * stage.factor + len(stage.taps) - 1
        return -(-taps // self.axis.decimation)

    @property
    def dtype(self) -> type:
        return np.float64 if self.axis.real_model else np.complex128

    @property
    def forgetting(self) -> float:
        return math.exp(-1 / self.memory)

    @property
    def removes_mean(self) -> bool:
        """From a transform. A real constant that is to be kept is put back as a tone at 0 Hz."""
        return self.remove_mean or self.axis.real_model

    @property
    def frames_needed(self) -> int:
        return 4 * self.channels if self.pair is None else self.pair.states

    def worth(self, weight: float) -> float:
        """About as many equally weighted frames as those of this weight are worth."""
        return weight * (1 + min(weight / self.memory, 1))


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
    screen: bool = True
    transient: bool | None = None

    def __post_init__(self) -> None:
        checks.whole("channels", self.channels, 1, checks.MAX_CHANNELS)
        checks.bins(self.bins, self.channels)
        if self.band is not None:
            checks.band(self.band, self.fs)
        if not isinstance(self.envelope, bool):
            checks.band(self.envelope, self.fs, "envelope")
        if self.prior is not None:
            checks.instance("prior", self.prior, Prior)
        checks.flag("screen", self.screen)
        is_transient = self.transient is not None and checks.flag("transient", self.transient)
        if is_transient and (self.bank is not None or self.envelope is not False):
            other = "an envelope" if self.bank is None else "a bank of your own"
            raise ValueError(f"transient fits decays to the samples, so it cannot have {other}")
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
        learns = self.prior._is_learned if self.prior else pair is None
        window = WINDOW * self.memory * axis.rate
        span = min(window, length / axis.decimation + 1)
        long_run = learns and self.prior is not None and math.isinf(length)
        is_checked_only = pair is not None and math.isinf(length)
        most = _KEPT_OF_A_STREAM if math.isinf(length) else _KEPT_OF_A_RECORD
        most = _KEPT_FOR_A_CHECK if is_checked_only and not long_run else most
        history = int(min(span, most, max(_KEPT_SAMPLES // m, _FEWEST_KEPT)))
        rings = False
        if pair is not None and pair.is_separable and not pair.is_lags and length <= history:
            rings = pair.settling(0.05) < run
        may_ring = None if pair is None and self.envelope is False else False
        is_filtered = bool(stages) or self.envelope is not False
        # A hole costs a bank the frames that it takes to settle, so these would cost half of all.
        # A transform fills its own.
        fills_from = 0.0 if is_filtered else 1.0 if pair is None else 0.7 / max(pair.settling(), 1)
        return Design(
            axis,
            channels=m,
            input_dtype=np.complex128 if complex_samples else np.float64,
            envelope=self._band_pass(complex_samples),
            decimators=stages,
            pair=pair,
            lags=_most_lags(m, history),
            psi=None if learns else FLAT if self.prior is None else self.prior._on(axis),
            long_run=long_run,
            memory=self.memory * axis.rate,
            window=window,
            history=history,
            segment=0 if span <= history + 1 or is_checked_only else _segment(m, history, window),
            rings=rings,
            longest_settling=math.inf if pair is None or pair.is_lags else length / 4 + 1,
            # Where the zoom stops 0 Hz, a constant in its output is a line inside the band.
            remove_mean=self.remove_mean and all(stage.constant_gain for stage in stages),
            bins=checks.bins(self.bins, m),
            screen=bool(self.screen),
            transient=bool(self.transient) if self.transient is not None else may_ring,
            keeps_offset=not self.remove_mean,
            is_live=math.isinf(length),
            hindsight=_HINDSIGHT if math.isinf(length) else _KEPT_SAMPLES // m // 2,
            fills_from=fills_from,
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


def _most_lags(channels: int, frames: int) -> int:
    """As many as an update can afford and the frames support, and at least one."""
    affordable = min(max(_LAG_STATES // channels, _FEWEST_LAGS), _MOST_LAGS)
    return max(1, min(affordable, frames // (4 * channels)))


def _segment(channels: int, history: int, window: float) -> int:
    """The longest power of two that the window holds four times, and whose sums can be stored."""
    length = 1 << int(min(history / 2, window / 4)).bit_length() - 1
    sums = 1 if math.isinf(window) else SEGMENT_SUMS
    # A sum has a row for each of its segments, until it has as many as channels.
    while (
        min(window, sums * channels * length / 2) * channels > _SEGMENT_ENTRIES
        and length > _SHORTEST_SEGMENT
    ):
        length //= 2
    return length
