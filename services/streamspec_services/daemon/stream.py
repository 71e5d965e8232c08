"""One stream, with no sockets: payloads in, and the newest spectrum that is due out."""

import threading
import time
import uuid
from dataclasses import fields

from streamspec import Snapshot, Spectrum, StreamSpectrum, wire
from streamspec.linalg import Array
from streamspec.recordings.recording import channel_name
from streamspec_services.daemon.sequence import Sequence
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.throttle import ThrottledLog

_SNAPSHOTS_AT_ONCE = 16  # a long block is taken in slices, so that snapshots do not pile up


class Stream:
    """One thread calls `receive` and `reject`, and another `next_spectrum`.

    They meet at a slot for one snapshot, which a newer one replaces. So ingest never waits.
    """

    def __init__(self, settings: StreamSettings) -> None:
        wire.spectrum_topic(settings.name)
        self._settings = settings
        self._estimator = settings.estimator()
        self._slice = max(1, int(min(_SNAPSHOTS_AT_ONCE * settings.interval * settings.fs, 2**30)))
        self._sequence = Sequence()
        self._log = ThrottledLog()
        self._slot: tuple[Snapshot, float] | None = None
        self._filled = threading.Condition()
        self._run = uuid.uuid4().hex
        self._position = 0
        self._clock: tuple[int, float] | None = None  # a position, and its time by the sender
        self.published = 0
        self.counters = dict.fromkeys(("skipped", "malformed", "late", "restarts"), 0)

    def receive(self, payload: bytes | memoryview) -> None:
        try:
            block = wire.unpack_samples(payload)
            self._check(block.samples)
        except ValueError as error:
            self.reject(error)
        else:
            if len(block.samples):
                self._take(block)

    def reject(self, error: ValueError) -> None:
        self.counters["malformed"] += 1
        self._log.warn("dropped a malformed message", error)

    def next_spectrum(self, timeout: float) -> StreamSpectrum | None:
        with self._filled:
            self._filled.wait_for(lambda: self._slot is not None, timeout)
            due, self._slot = self._slot, None
        if due is None:
            return None
        spectrum = self._estimator.solve(due[0])
        if spectrum.health.status in ("failed", "starved"):
            self._log.warn("no spectrum", f"the status is {spectrum.health.status}")
        self.published += 1
        return StreamSpectrum(
            **{field.name: getattr(spectrum, field.name) for field in fields(Spectrum)},
            stream=self._settings.name,
            run=self._run,
            seq=self.published - 1,
            time=due[1],
            channels=[channel_name(position) for position in range(self._settings.channels)],
            counters=dict(self.counters),
        )

    def _check(self, samples: Array) -> None:
        """Raise as the estimator would, but before the block has moved the sequence."""
        if samples.shape[1] != self._settings.channels:
            raise wire.WireError(
                f"it has {samples.shape[1]} channels, but the stream has {self._settings.channels}"
            )
        if not self._position:  # the settings may not suit this kind of samples
            self._settings.estimator().ingest(samples[:1])
        elif samples.dtype.kind == "c":
            self._estimator.ingest(samples[:0])

    def _take(self, block: wire.Samples) -> None:
        place = self._sequence.place(block.index, len(block.samples))
        if place.restart:
            self.counters["restarts"] += 1
            self._log.warn("the source restarted", f"it now counts from {block.index}")
            self._clock = None
        if place.lost:
            self._log.warn("a gap", f"{place.lost} frames are missing before {block.index}")
        if place.restart or place.lost:
            self._estimator.skip(place.lost)
            self._position += place.lost
        if place.seen:
            self.counters["late"] += 1
            self._log.warn("dropped late frames", f"{place.seen} from {block.index}")
        samples = block.samples[place.seen :]
        if block.time is not None and len(samples):
            self._clock = self._position - place.seen, block.time
        self._position += len(samples)
        anchor, moment = self._clock or (self._position, time.time())
        for start in range(0, len(samples), self._slice):
            for snapshot in self._estimator.ingest(samples[start : start + self._slice]):
                with self._filled:
                    self.counters["skipped"] += self._slot is not None
                    self._slot = snapshot, moment + (snapshot.index - anchor) / self._settings.fs
                    self._filled.notify()
