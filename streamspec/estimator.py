"""Samples in, spectra out. There is no I/O here, and no clock."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from streamspec.base import checks, state
from streamspec.model.bank import FilterBank
from streamspec.model.labels import Labels
from streamspec.model.prior import Prior
from streamspec.model.settings import Settings
from streamspec.numerics.linalg import Array
from streamspec.numerics.threads import single_threaded
from streamspec.spectrum.result import Spectrum, labelled
from streamspec.stream.migration import VERSION, migrated
from streamspec.stream.pipeline import Pipeline, Snapshot
from streamspec.stream.update import Updater, is_starved

_MAX_SKIP = 2**53
_Result = TypeVar("_Result")


class Estimator:
    """Spectra of a live feed.

    Args:
        fs: the sample rate in Hz.
        channels: the number of channels, or their names.
        band: (low, high) in Hz. The narrower it is, the finer the detail inside it.
        memory: the seconds in which old frames fade to 1/e. After three, they have no weight.
        interval: the seconds between spectra, counted in frames.
        bank: used as it is, at the feed's own rate. By default one is chosen from the data.
        prior: by default it is learned from the data, or flat under a bank of your own.
        bins: the number of frequency cells; by default 1,024, and fewer past 32 channels.
        remove_mean: whether to take out each channel's mean.
        envelope: analyse the envelope, as for a bearing fault. True, or the carrier's band in Hz.
        screen: whether to take out isolated glitches, steps, drift and constant stretches.
        transient: whether the frames hold ring-downs or blows, whose decays are then fitted. By
            default the data decides.
        units: the samples' unit, or one for each channel.

    The first block decides whether the stream is real or complex.

    Examples:
        >>> estimator = Estimator(fs=100.0, channels=1, memory=5.0)
        >>> noise = np.random.default_rng(0).standard_normal(300)
        >>> [spectrum.index for spectrum in estimator.push(noise)]
        [100, 200, 300]
    """

    def __init__(
        self,
        fs: float,
        channels: int | Sequence[str],
        band: tuple[float, float] | None = None,
        memory: float = 30.0,
        interval: float = 1.0,
        *,
        bank: FilterBank | None = None,
        prior: Prior | None = None,
        bins: int | None = None,
        remove_mean: bool = True,
        envelope: bool | tuple[float, float] = False,
        screen: bool = True,
        transient: bool | None = None,
        units: str | Sequence[str] | None = None,
    ) -> None:
        names = None
        if isinstance(channels, Iterable) and np.ndim(channels):
            channels = len(names := list(channels))
        channels = checks.whole("channels", channels, 1, checks.MAX_CHANNELS)
        self._labels = Labels.of(channels, names, units) if names or units is not None else None
        fs = checks.positive("fs", fs)
        memory = checks.positive("memory", memory, infinite=True)
        self._settings = Settings(
            fs, channels, band, memory, bank, prior, bins, remove_mean, envelope, screen, transient
        )
        self._period = min(max(1.0, checks.positive("interval", interval) * fs), _MAX_SKIP)
        self._pipeline: Pipeline | None = None
        self._due = 0  # no spectrum falls due before this frame
        self._skipped_first: int | None = None
        self._started = False
        self._updater: Updater | None = None

    def push(self, block: ArrayLike) -> list[Spectrum]:
        """Take in frames, and return the spectra that fell due among them.

        The output does not depend on how the feed is cut into blocks. Samples that are NaN or
        infinite are missing. A block that is refused leaves the estimator as it was.
        """
        y = self._frames(block)
        return [] if self._absorbed(y) else self._each_due(y, self.solve)

    def ingest(self, block: ArrayLike) -> list[Snapshot]:
        """The quick half of `push`: take in frames, and leave the spectra that fell due unsolved.

        One thread may call `ingest` and `skip` while another calls `solve`.
        """
        y = self._frames(block)
        return [] if self._absorbed(y) else self._each_due(y, lambda snapshot: snapshot)

    @single_threaded
    def solve(self, snapshot: Snapshot) -> Spectrum:
        """The slow half of `push`. Snapshots may be left out."""
        checks.instance("snapshot", snapshot, Snapshot)
        if self._updater is None or snapshot._design is not self._updater.design:
            raise ValueError("the snapshot is from another estimator")
        return labelled(self._updater.update(snapshot), self._labels)

    @single_threaded
    def skip(self, frames: int) -> None:
        """Note that frames were lost. Zero marks a break of unknown length.

        Tones keep their phase across a counted gap. Where the count is a guess, mark a break too.
        It takes the same time for any number, and no spectra fall due among them.
        """
        frames = checks.whole("frames", frames, 0, _MAX_SKIP)
        if self._pipeline is None:
            self._skipped_first = (self._skipped_first or 0) + frames
        else:
            self._pipeline.skip(frames)

    @single_threaded
    def save(self) -> bytes:
        """The stream's whole state, checksummed, in a format that later releases will read.

        No other thread may be in `ingest` or `solve` meanwhile.
        """
        return state.pack(self._state(), VERSION)

    @single_threaded
    def restore(self, data: bytes) -> None:
        """Go on from where `save` was called, with the spectra that would have followed.

        The settings must be the same, but for `interval`, `bins`, `screen`, `transient` and a fixed
        `prior`. If they are not, or the data is damaged, this raises `ValueError` and leaves the
        estimator as it was.
        """
        checks.instance("data", data, bytes)
        try:
            self._load(migrated(data))
        except ValueError as error:
            raise ValueError(f"cannot restore the state: {error}") from None

    def _state(self) -> state.State:
        running = None
        if self._pipeline and self._updater:
            running = {
                "complex": self._updater.design.input_dtype is np.complex128,
                "pipeline": self._pipeline.state(),
                "updater": self._updater.state(),
            }
        return {
            "settings": self._settings.identity(),
            "skipped_first": self._skipped_first,
            "started": self._started,
            "running": running,
        }

    def _load(self, saved: state.Saved) -> None:
        for name, value in self._settings.identity().items():
            if not saved.part("settings").equals(name, value):
                raise ValueError(f"it was saved with another {name}")
        skipped = saved.whole("skipped_first") if saved.has("skipped_first") else None
        started, pipeline, updater = saved.get("started", bool), None, None
        if saved.has("running"):
            running = saved.part("running")
            design = self._settings.design(running.get("complex", bool))
            pipeline, updater = Pipeline(design), Updater(design)
            pipeline.load(running.part("pipeline"))
            updater.load(running.part("updater"))
        self._pipeline, self._updater = pipeline, updater
        self._skipped_first, self._started, self._due = skipped, started, 0

    def _absorbed(self, y: Array) -> bool:
        """Take in the frames if no spectrum falls due among them, as for most small blocks."""
        pipeline = self._pipeline
        if pipeline is None or pipeline.index + len(y) >= self._due:
            return not len(y)
        pipeline.feed(y)
        return True

    @single_threaded
    def _each_due(self, y: Array, use: Callable[[Snapshot], _Result]) -> list[_Result]:
        return [use(snapshot) for snapshot in self._snapshots(y)]

    def _snapshots(self, y: Array) -> Iterator[Snapshot]:
        pipeline = self._pipeline or self._begin(y.dtype.kind == "c")
        while True:
            self._due = self._next_due(pipeline.index)
            if len(y) < (wanted := self._due - pipeline.index):
                break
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

    def _frames(self, block: ArrayLike) -> Array:
        y = checks.frames("block", block)
        shape, channels = y.shape, self._settings.channels
        if shape[1] != channels and shape != (0, 1):  # an empty list says nothing of its channels
            raise ValueError(
                f"block has shape {shape}, but must be (frames, {channels}): "
                f"the stream has {channels} channels"
            )
        if y.dtype.kind == "c" and self._updater and self._updater.design.input_dtype is np.float64:
            raise ValueError("block is complex, but the stream began with real samples")
        return y

    def _begin(self, is_complex: bool) -> Pipeline:
        design = self._settings.design(is_complex)
        self._pipeline, self._updater = Pipeline(design), Updater(design)
        if self._skipped_first is not None:
            self._pipeline.skip(self._skipped_first)
        return self._pipeline
