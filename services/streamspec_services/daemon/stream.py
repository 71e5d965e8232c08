"""One stream, with no sockets: blocks in, and the newest spectrum that is due out."""

import threading
import uuid
from collections import Counter
from dataclasses import dataclass

from streamspec import Estimator, Health, Snapshot, StreamSpectrum
from streamspec.base import state
from streamspec.base.calibration import Calibration
from streamspec.base.samples import About, Samples
from streamspec.transport import wire
from streamspec_services.daemon.clock import Clock
from streamspec_services.daemon.counters import zeros
from streamspec_services.daemon.leaps import Leaps
from streamspec_services.daemon.outgoing import published
from streamspec_services.daemon.sequence import Placement, Sequence
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.shape import Shape, check_width
from streamspec_services.daemon.store import Store
from streamspec_services.daemon.throttle import ThrottledLog
from streamspec_services.feeds.feed import POLL, Loss
from streamspec_services.sensors.blocks import BlockWatch
from streamspec_services.sensors.fault import Condition
from streamspec_services.sensors.watch import FrameWatch
from streamspec_services.terminal.text import printable

_SNAPSHOTS_AT_ONCE = 16  # a long block is taken in slices, so that snapshots do not pile up
_CONVINCING = 3


@dataclass(frozen=True)
class _Running:
    shape: Shape
    calibration: Calibration
    estimator: Estimator
    clock: Clock
    watch: FrameWatch

    @classmethod
    def of(cls, settings: StreamSettings, shape: Shape, clock: Clock) -> "_Running":
        fs, channels = shape.fs, len(shape.columns)
        calibration = shape.calibration(settings.calibration)
        estimator = settings.estimator(fs, channels)
        return cls(shape, calibration, estimator, clock, FrameWatch(fs, channels))

    @property
    def scales(self) -> list[float]:
        return self.calibration.scales(len(self.shape.columns))

    def labels(self, about: About) -> tuple[list[str], list[str]]:
        return self.calibration.labelled(*self.shape.labels(about))


class Stream:
    """One thread calls `take`, `lose` and `reject`, and another the rest.

    They meet at a slot for one snapshot, which a newer one replaces. So ingest never waits for a
    solve. The stream begins from the store's checkpoint, if that fits.
    """

    def __init__(
        self,
        settings: StreamSettings,
        store: Store | None = None,
        counters: Counter[str] | None = None,
    ) -> None:
        self._settings, self._log = settings, ThrottledLog(settings.name)
        self.counters = counters or zeros()
        self._store = store or Store(None, settings.name, self.counters)
        self._running: _Running | None = None
        self._sequence, self._leaps, self._about = Sequence(), Leaps(), About()
        self._misfits, self._blocks = 0, BlockWatch()  # the first blocks in a row that did not suit
        self._estimated = 0  # frames that the feed believes lost since the last block
        self._slot: tuple[Snapshot, float] | None = None
        self._filled, self._ingesting = threading.Condition(), threading.Lock()
        self._is_woken = self._broken = self._silent = self.is_restored = self.has_heard = False
        self.run, self.position, self._seq = uuid.uuid4().hex, 0, 0
        if (data := self._store.load()) is not None:
            try:
                self._restore(state.unpack(data))
            except ValueError as error:
                self._store.set_aside(str(error))

    def take(self, block: Samples) -> None:
        """Raises `ValueError` only if the first block shows that the settings cannot work."""
        with self._ingesting:
            self._broken = self._broken or block.broken
            if not block.samples.size:
                return
            try:
                running = self._suited(block)
                running.shape.check(block)
            except wire.WireError as error:
                self.counters.update(misshapen=1, frames_dropped=len(block.samples))
                self._log.warn("dropped a block of the wrong shape", error)
                self._blocks.misshapen(error)
                return
            self._blocks.good()
            self._running, self._misfits = running, 0
            names, units = block.about.names, block.about.units
            self._about = About(None, names or self._about.names, units or self._about.units)
            if not self.has_heard:
                shown = ", ".join(running.labels(self._about)[0])
                self._log.tell(f"receiving {shown[:200]} at {running.shape.fs:g} Hz")
            self.has_heard = True
            self._believe(running, block)

    def lose(self, loss: Loss) -> None:
        """The gap is counted with the next block."""
        with self._ingesting:
            self._broken, self._estimated = True, self._estimated + loss.frames
        self._log.warn("the feed lost frames", loss.cause)

    def reject(self, error: ValueError) -> None:
        self.counters["malformed"] += 1
        self._log.warn("dropped a malformed message", error)
        self._blocks.unreadable(error)

    @property
    def condition(self) -> Condition:
        running = self._running
        return self._blocks.condition | (running.watch.condition if running else Condition())

    def wait_for_solver(self, timeout: float) -> bool:
        """False if a snapshot still waits to be solved."""
        with self._filled:
            return self._filled.wait_for(lambda: self._slot is None, timeout)

    def is_silent(self) -> bool:
        """Whether frames have come, and then stopped."""
        running = self._running
        if running and self.has_heard and not self._silent and running.clock.is_overdue():
            self._silent = True
            self.counters["silences"] += 1
            self._log.warn("the source is silent", "there is no new spectrum until it returns")
        return self._silent

    @property
    def patience(self) -> float | None:
        """The seconds with no block that make a silence. None until one has come."""
        return self._running.clock.patience if self._running and self.has_heard else None

    def is_due(self, timeout: float) -> bool:
        """Waits for a snapshot, or for `wake`."""
        if self._leaps and self._running:
            with self._ingesting:
                if held := self._leaps.overdue():
                    self._ingest(self._running, held)
            timeout = min(timeout, POLL)
        with self._filled:
            self._filled.wait_for(lambda: self._slot is not None or self._is_woken, timeout)
            self._is_woken = False
            return self._slot is not None

    def wake(self) -> None:
        with self._filled:
            self._is_woken = True
            self._filled.notify_all()

    def next_spectrum(self) -> StreamSpectrum | None:
        with self._filled:
            due, self._slot = self._slot, None
            self._filled.notify_all()
        if due is None or (running := self._running) is None:
            return None
        spectrum = running.estimator.solve(due[0])
        if spectrum.health.status in ("failed", "starved"):
            self._log.warn("no spectrum", _why_none(spectrum.health))
        self.counters.update(published=1, failed=int(spectrum.health.status == "failed"))
        self._seq += 1
        return published(
            *(spectrum, self._settings, running.labels(self._about), self.condition, self._log),
            run=self.run,
            seq=self._seq - 1,
            time=due[1],
            counters=dict(self.counters),
            measured_fs=running.clock.rate,
        )

    def checkpoint(self) -> bytes | None:
        """None until a frame has come."""
        with self._ingesting:
            if not (self._running and self.has_heard):
                return None
            saved = {
                "shape": self._running.shape.state(),
                "names": self._about.names,
                "units": self._about.units,
                "select": self._settings.select,
                "scales": self._running.scales,
                "estimator": self._running.estimator.save(),
                "position": self.position,
                "expected": self._sequence.expected,
                "arrival": self._running.clock.last_arrival(),
            }
        return state.pack(saved)

    def _restore(self, saved: state.Saved) -> None:
        shape, feed = Shape.load(saved.part("shape")), self._settings.feed
        if feed.channels not in (None, shape.width) or (feed.fs or shape.stated_fs) != shape.fs:
            raise ValueError(f"it is for {shape.width} channels at {shape.fs:g} Hz")
        if not saved.equals("select", self._settings.select):
            raise ValueError("it was saved with another select")
        clock, position = Clock(shape.fs, saved.number("arrival", 0, 1e12)), saved.whole("position")
        running = _Running.of(self._settings, shape, clock)
        is_scaled = any(scale != 1 for scale in running.scales)
        if (is_scaled or saved.has("scales")) and not saved.equals("scales", running.scales):
            raise ValueError("it was saved with another scale")
        running.estimator.restore(saved.get("estimator", bytes))
        expected = saved.whole("expected") if saved.has("expected") else None
        names, units = (tuple(map(str, saved.get(key, list))) for key in ("names", "units"))
        self._about = About(None, names, units)
        self._running, self._sequence = running, Sequence(expected)
        self.position, self._broken, self.is_restored = position, True, True
        self._log.tell(f"restored from its checkpoint, at frame {position}")

    def _suited(self, block: Samples) -> _Running:
        if self._settings.feed.channels:
            check_width(block, self._settings.feed.channels)
        if self._running and self.has_heard:
            return self._running
        shape = Shape.of(self._settings, block)
        trial = self._settings.estimator(shape.fs, len(shape.columns))
        # On the wire, one block may be a stray. The feed is as several in a row say it is.
        self._misfits += 1
        is_sure = self._misfits >= _CONVINCING or not self._settings.feed.is_wire
        try:
            running = _Running.of(self._settings, shape, Clock(shape.fs))
            trial.ingest(shape.frames(block)[:1])
        except ValueError as error:
            raise (ValueError if is_sure else wire.WireError)(str(error)) from None
        if shape.stated_fs not in (None, shape.fs):
            self._log.warn(
                "the rate that was given overrides the feed's", f"{shape.stated_fs:g} Hz"
            )
        if self._running and self._running.shape == shape:
            return self._running
        if self._running and not is_sure:
            raise wire.WireError("it is not of the kind that the checkpoint is for")
        if self._running:
            self._about = About()
            self._store.set_aside("the feed's rate, channels or kind of samples have changed")
            self._sequence, self.position, self.is_restored = Sequence(), 0, False
        return running

    def _believe(self, running: _Running, block: Samples) -> None:
        if judged := self._leaps.judge(block, self._sequence.expected):
            held, borne_out = judged
            if borne_out:
                self._ingest(running, held)
            else:
                self.reject(ValueError(f"its index, {held.index}, fits neither neighbour's"))
                self.counters["frames_dropped"] += len(held.samples)
        expected, fs = self._sequence.expected, running.shape.fs
        leap = 0 if block.index is None or expected is None else block.index - expected
        if leap > self._settings.memory * fs and leap > 10 * running.clock.frames_missed():
            self._leaps.hold(block, fs)
            self.wake()
        else:
            self._ingest(running, block)

    def _ingest(self, running: _Running, block: Samples) -> None:
        estimator, clock = running.estimator, running.clock
        frames = running.calibration.scaled(running.shape.frames(block))
        place = self._sequence.place(block.index, len(frames))
        away = clock.frames_missed() - len(frames)
        # Only the clock, or the feed's estimate, can say how much was lost.
        uncounted = self.position > 0 and (
            (self._broken or (self._silent and away > len(frames)))
            and (block.index is None or place.restart)
        )
        lost = min(max(away, self._estimated, 1), wire.MAX_INDEX) if uncounted else place.lost
        is_guess = uncounted or block.is_seam
        self._count(block, place, lost, is_guess)
        if place.restart or uncounted:
            clock.restart()
            running.watch.restart()
        if place.restart or lost or block.is_seam:
            estimator.skip(lost)
            if lost and (place.restart or is_guess):  # so phases are lost
                estimator.skip(0)
            self.position += lost
        if not len(frames := frames[place.seen :]):
            return
        self._broken, self._silent, self._estimated = False, False, 0
        first = self.position - place.seen
        clock.note(first, self.position + len(frames), block.time, block.about.speed)
        running.watch.time(block, first)
        running.watch.take(frames, lambda: running.labels(self._about))
        self.position += len(frames)
        self.counters["frames_used"] += len(frames)
        due = self._settings.interval * running.shape.fs
        step = max(1, int(min(_SNAPSHOTS_AT_ONCE * due, 2**30)))
        for start in range(0, len(frames), step):
            for snapshot in estimator.ingest(frames[start : start + step]):
                with self._filled:
                    self.counters["skipped"] += self._slot is not None
                    self._slot = snapshot, clock.time_at(snapshot.index)
                    self._filled.notify_all()

    def _count(self, block: Samples, place: Placement, lost: int, is_guess: bool) -> None:
        if place.restart:
            self.counters["restarts"] += 1
            self._log.warn("the source restarted", f"it now counts from {block.index}")
        if lost:
            self.counters.update(gaps=1, frames_lost=lost)
            self._log.warn("a gap", f"{'about ' * is_guess}{lost} frames are missing")
        if place.seen:
            kind = "reordered" if place.reordered else "duplicates"
            self.counters.update({kind: 1, "frames_dropped": place.seen})
            self._log.warn(f"dropped frames ({kind})", f"{place.seen} from {block.index}")


def _why_none(health: Health) -> str:
    reasons = [printable(note.text) for note in health.notes if note.code == "failed"]
    return ". ".join([f"the status is {health.status}", *reasons[:1]])
