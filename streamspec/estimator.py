"""Samples in, spectra out. There is no I/O here, and no clock."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from streamspec import checks
from streamspec.model.bank import FilterBank
from streamspec.model.design import Settings
from streamspec.model.prior import Prior
from streamspec.solver.continuation import Solved
from streamspec.spectrum.result import Spectrum
from streamspec.stages.pipeline import Pipeline, Snapshot
from streamspec.update import is_starved, update

_MAX_SKIP = 2**53


class Estimator:
    """Spectra of a live feed.

    Args:
        fs: the sample rate in Hz.
        channels: the number of channels.
        band: (low, high) in Hz. The narrower it is, the finer the detail inside it.
        memory: the seconds in which old frames fade to 1/e of their weight; `math.inf` keeps all.
        interval: the seconds between spectra, counted in frames.
        bank: used as it is, at the feed's own rate. By default one is chosen from the data.
        prior: flat by default.
        bins: the number of frequency cells; by default 1,024, and fewer past 32 channels.
        remove_mean: whether to take out each channel's mean.

    The first block decides whether the stream is real or complex.

    >>> estimator = Estimator(fs=100.0, channels=1, memory=5.0)
    >>> noise = np.random.default_rng(0).standard_normal(300)
    >>> [spectrum.index for spectrum in estimator.push(noise)]
    [100, 200, 300]
    """

    def __init__(
        self,
        fs: float,
        channels: int,
        band: tuple[float, float] | None = None,
        memory: float = 30.0,
        interval: float = 1.0,
        *,
        bank: FilterBank | None = None,
        prior: Prior | None = None,
        bins: int | None = None,
        remove_mean: bool = True,
    ) -> None:
        fs = checks.positive("fs", fs)
        self._settings = Settings(
            fs,
            checks.whole("channels", channels, 1, checks.MAX_CHANNELS),
            None if band is None else checks.band(band, fs),
            checks.positive("memory", memory, infinite=True),
            bank,
            prior,
            bins,
            remove_mean,
        )
        self._period = min(max(1.0, checks.positive("interval", interval) * fs), _MAX_SKIP)
        self._pipeline: Pipeline | None = None
        self._complex = False
        self._skipped_first: int | None = None
        self._started = False
        self._last: Solved | None = None

    def push(self, block: ArrayLike) -> list[Spectrum]:
        """Take in frames, and return the spectra that fell due among them.

        The output does not depend on how the feed is cut into blocks. Frames that hold NaN or
        infinity are gaps. A block that is refused leaves the estimator as it was.
        """
        return [self.solve(snapshot) for snapshot in self._snapshots(block)]

    def ingest(self, block: ArrayLike) -> list[Snapshot]:
        """The quick half of `push`: take in frames, and leave the spectra that fell due unsolved.

        One thread may call `ingest` and `skip` while another calls `solve`.
        """
        return list(self._snapshots(block))

    def solve(self, snapshot: Snapshot) -> Spectrum:
        """The slow half of `push`. Snapshots may be left out."""
        checks.instance("snapshot", snapshot, Snapshot)
        spectrum, self._last = update(snapshot, self._last)
        return spectrum

    def skip(self, frames: int) -> None:
        """Note that frames were lost. Zero marks a break of unknown length.

        It takes the same time for any number, and no spectra fall due among them.
        """
        frames = checks.whole("frames", frames, 0, _MAX_SKIP)
        if self._pipeline is None:
            self._skipped_first = (self._skipped_first or 0) + frames
        else:
            self._pipeline.skip(frames)

    def _snapshots(self, block: ArrayLike) -> Iterator[Snapshot]:
        y = checks.frames("block", block)
        is_complex = y.dtype.kind == "c"
        self._check(y.shape, is_complex)
        if not len(y):
            return
        pipeline = self._pipeline or self._begin(is_complex)
        while len(y) >= (wanted := self._next_due(pipeline.index) - pipeline.index):
            pipeline.feed(y[:wanted])
            y = y[wanted:]
            snapshot = pipeline.snapshot()
            # While a new stream warms up there is nothing to report, unless frames are missing.
            self._started = self._started or snapshot._missing > 0 or not is_starved(snapshot)
            if self._started:
                yield snapshot
        pipeline.feed(y)

    def _next_due(self, index: int) -> int:
        """Spectrum k falls due at the frame nearest k intervals, so that no error builds up."""
        count = math.floor(index / self._period)
        while (due := math.floor(count * self._period + 0.5)) <= index:
            count += max(1, count >> 50)
        return due

    def _check(self, shape: tuple[int, ...], is_complex: bool) -> None:
        channels = self._settings.channels
        if shape[1] != channels and shape != (0, 1):  # an empty list says nothing of its channels
            raise ValueError(
                f"block has shape {shape}, but must be (frames, {channels}): "
                f"the stream has {channels} channels"
            )
        if is_complex and self._pipeline is not None and not self._complex:
            raise ValueError("block is complex, but the stream began with real samples")

    def _begin(self, is_complex: bool) -> Pipeline:
        self._pipeline = Pipeline(self._settings.design(is_complex), is_complex)
        self._complex = is_complex
        if self._skipped_first is not None:
            self._pipeline.skip(self._skipped_first)
        return self._pipeline


def estimate(
    y: ArrayLike,
    fs: float,
    band: tuple[float, float] | None = None,
    *,
    bank: FilterBank | None = None,
    prior: Prior | None = None,
    bins: int | None = None,
    remove_mean: bool = True,
) -> Spectrum:
    """The spectrum of a whole recording, (frames, channels) or 1-D, with every frame weighed alike.

    The other arguments are those of `Estimator`.

    >>> t = np.arange(400) / 100
    >>> y = np.sin(2 * np.pi * 12.3 * t) + 0.1 * np.random.default_rng(0).standard_normal(400)
    >>> [round(peak.frequency, 1) for peak in estimate(y, fs=100.0).peaks]
    [12.3]
    """
    samples, fs = checks.frames("y", y), checks.positive("fs", fs)
    length, channels = samples.shape
    if channels > max(length, 1):
        raise ValueError(
            f"y has {length} frames of {channels} channels, which is too short; "
            "if it is (channels, frames), transpose it"
        )
    checks.whole("channels", channels, 1, checks.MAX_CHANNELS)
    band = None if band is None else checks.band(band, fs)
    settings = Settings(fs, channels, band, math.inf, bank, prior, bins, remove_mean, length)
    is_complex = np.iscomplexobj(samples)
    pipeline = Pipeline(settings.design(is_complex), is_complex)
    pipeline.feed(samples)
    spectrum = update(pipeline.snapshot(), None)[0]
    if spectrum.health.status == "starved":
        missing = spectrum.health.missing
        raise ValueError(
            f"y is too short: its {length} frames"
            + (f", {missing} of them missing (NaN or infinite)," if missing else "")
            + (" are too few for this bank" if bank else f" are too few for {channels} channels")
        )
    return spectrum
