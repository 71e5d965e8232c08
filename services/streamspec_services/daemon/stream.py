"""One stream, with no sockets: blocks in, and the newest spectrum that is due out."""

import threading
import uuid
from dataclasses import dataclass, fields

from streamspec import Estimator, Snapshot, Spectrum, StreamSpectrum, checks, wire
from streamspec.linalg import Array
from streamspec.samples import About, Samples
from streamspec_services.daemon.clock import Clock
from streamspec_services.daemon.sequence import Sequence
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.shape import Shape, check_width
from streamspec_services.daemon.throttle import ThrottledLog

_SNAPSHOTS_AT_ONCE = 16  # a long block is taken in slices, so that snapshots do not pile up


@dataclass(frozen=True)
class _Running:
    shape: Shape
    estimator: Estimator
    clock: Clock


class Stream:
    """One thread calls `take` and `reject`, and another `next_spectrum`.

    They meet at a slot for one snapshot, which a newer one replaces. So ingest never waits.
    """

    def __init__(self, settings: StreamSettings) -> None:
        wire.spectrum_topic(settings.name)
        if settings.feed.channels is not None:
            checks.whole("channels", settings.feed.channels, 1, checks.MAX_CHANNELS)
        if settings.feed.fs:  # find bad settings now, as far as they can be known
            settings.estimator(
                settings.feed.fs, len(settings.select) or settings.feed.channels or 1
            )
        self._settings = settings
        self._running: _Running | None = None
        self._sequence = Sequence()
        self._log = ThrottledLog()
        self._slot: tuple[Snapshot, float] | None = None
        self._filled = threading.Condition()
        self._run = uuid.uuid4().hex
        self._about, self._broken = About(), False
        self.position = self.published = 0
        self.counters = dict.fromkeys(("skipped", "malformed", "late", "restarts"), 0)

    def take(self, block: Samples) -> None:
        """Raises `ValueError` only if the first block shows that the settings cannot work."""
        self._broken = self._broken or block.broken
        try:
            if self._settings.feed.channels:
                check_width(block, self._settings.feed.channels)
            if not block.samples.size:
                return
            running = self._running or self._begin(block)
            frames = running.shape.frames(block)
            self._check_kind(running.estimator, frames)
        except wire.WireError as error:
            self.reject(error)
            return
        self._running = running
        self._about = block.about if block.about.names else self._about
        self._ingest(running, block, frames)

    def reject(self, error: ValueError) -> None:
        self.counters["malformed"] += 1
        self._log.warn("dropped a malformed message", error)

    def next_spectrum(self, timeout: float) -> StreamSpectrum | None:
        with self._filled:
            self._filled.wait_for(lambda: self._slot is not None, timeout)
            due, self._slot = self._slot, None
        if due is None or (running := self._running) is None:
            return None
        spectrum = running.estimator.solve(due[0])
        if spectrum.health.status in ("failed", "starved"):
            self._log.warn("no spectrum", f"the status is {spectrum.health.status}")
        self.published += 1
        names, units = running.shape.labels(self._about)
        return StreamSpectrum(
            **{field.name: getattr(spectrum, field.name) for field in fields(Spectrum)},
            stream=self._settings.name,
            run=self._run,
            seq=self.published - 1,
            time=due[1],
            channels=names,
            counters=dict(self.counters),
            units=units,
            measured_fs=running.clock.rate,
        )

    def _begin(self, first: Samples) -> _Running:
        shape = Shape.of(self._settings, first)
        trial, estimator = (self._settings.estimator(shape.fs, len(shape.columns)) for _ in "12")
        # The settings may not suit this kind of samples, and a later block may be of the other.
        self._check_kind(trial, shape.frames(first), 1)
        if shape.stated_fs not in (None, shape.fs):
            self._log.warn("--fs overrides the feed's own rate", f"{shape.stated_fs:g} Hz")
        return _Running(shape, estimator, Clock(shape.fs))

    def _check_kind(self, estimator: Estimator, frames: Array, count: int = 0) -> None:
        """Raise as the estimator would, but before the block has moved the sequence."""
        if count or frames.dtype.kind == "c":
            try:
                estimator.ingest(frames[:count])
            except ValueError as error:
                raise wire.WireError(str(error)) from None

    def _ingest(self, running: _Running, block: Samples, frames: Array) -> None:
        estimator, clock = running.estimator, running.clock
        place = self._sequence.place(block.index, len(frames))
        uncounted = self._broken and block.index is None and self.position > 0
        lost = max(clock.frames_missed() - len(frames), 1) if uncounted else place.lost
        self._broken = False
        if place.restart:
            self.counters["restarts"] += 1
            self._log.warn("the source restarted", f"it now counts from {block.index}")
        if lost:
            self._log.warn("a gap", f"{'about ' * uncounted}{lost} frames are missing")
        if place.restart or uncounted:
            clock.restart()
        if place.restart or lost:
            estimator.skip(lost)
            self.position += lost
        if place.seen:
            self.counters["late"] += 1
            self._log.warn("dropped late frames", f"{place.seen} from {block.index}")
        if not len(frames := frames[place.seen :]):
            return
        clock.note(self.position - place.seen, self.position + len(frames), block.time)
        self.position += len(frames)
        step = max(
            1, int(min(_SNAPSHOTS_AT_ONCE * self._settings.interval * running.shape.fs, 2**30))
        )
        for start in range(0, len(frames), step):
            for snapshot in estimator.ingest(frames[start : start + step]):
                with self._filled:
                    self.counters["skipped"] += self._slot is not None
                    self._slot = snapshot, clock.time_at(snapshot.index)
                    self._filled.notify()
