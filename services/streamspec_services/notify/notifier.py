"""Alarms' events in, and a queue for each target that outlasts the daemon."""

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from streamspec.base import state
from streamspec.transport.notices import AlarmEvent
from streamspec_services.daemon.store import Store
from streamspec_services.notify.courier import Courier
from streamspec_services.notify.outbox import Key, Outbox
from streamspec_services.notify.settings import Target

_REVIEW = 1.0  # seconds between looks for mutes that have ended and reminders that are due
_LAST_TRIES = 3.0  # seconds that they may take when the daemon stops

Question = Callable[[str, str], bool]  # about a stream's alarm


class Notifier:
    """Any thread may call it, and only `close` waits for a disk or a network.

    The queues are kept in the file `STEM.outbox`, if there is a stem.
    """

    def __init__(
        self,
        targets: Sequence[Target],
        stem: Path | None,
        is_muted: Question,
        is_acknowledged: Question,
    ) -> None:
        self._store = Store.of_site(stem, "outbox")
        self._is_muted, self._is_acknowledged = is_muted, is_acknowledged
        self._changed, self._saving = threading.Condition(), threading.Lock()
        self._is_unsaved, self._is_closed = False, False
        self._latest: dict[Key, AlarmEvent] = {}
        self._couriers: dict[str, Courier] = {}
        self._stored = self._load()  # a target that is put back finds its queue
        self.apply(targets)
        threading.Thread(target=self._keep, daemon=True).start()

    def take(self, event: AlarmEvent) -> None:
        """An event that comes again, as after a restart, is not sent again."""
        with self._changed:
            self._latest[event.stream, event.alarm] = event
            self._offer(event)

    def apply(self, targets: Sequence[Target]) -> None:
        """A target keeps its queue for as long as it keeps its name."""
        with self._changed:
            old, couriers = dict(self._couriers), {}
            for target in targets:
                if (courier := old.pop(target.name, None)) is None:
                    outbox = (
                        self._stored.pop(target.name) if target.name in self._stored else Outbox()
                    )
                    courier = Courier(target, outbox, self._changed, self._save)
                courier.target, couriers[target.name] = target, courier
            for name, courier in old.items():
                courier.end(is_dropped=True)
                self._stored[name] = courier.outbox
            self._couriers = couriers
            self._changed.notify_all()

    def counts(self) -> dict[str, dict[str, int]]:
        with self._changed:
            couriers = self._couriers.items()
            return {name: {**c.counts, "pending": len(c.outbox)} for name, c in couriers}

    def faults(self) -> list[str]:
        failing = [(name, c.fault.rstrip(".")) for name, c in self._couriers.items() if c.fault]
        return [f"Notifications do not reach {name}: {fault}." for name, fault in failing]

    def close(self) -> None:
        self._save()
        with self._changed:
            self._is_closed, deadline = True, time.monotonic() + _LAST_TRIES
            for courier in self._couriers.values():
                courier.end()
            self._changed.notify_all()
        for courier in self._couriers.values():
            courier.join(max(deadline - time.monotonic(), 0))

    def _offer(self, event: AlarmEvent) -> None:
        if self._is_muted(event.stream, event.alarm):
            return
        now = time.monotonic()
        for courier in self._couriers.values():
            target, outbox = courier.target, courier.outbox
            if event.event == "raise" and not target.wants(event):
                continue
            is_queued = outbox.offer(event, now)
            if target.repeat and not self._is_acknowledged(event.stream, event.alarm):
                is_queued |= outbox.remind(event, target.repeat, now)
            if is_queued:
                self._is_unsaved = True
                self._changed.notify_all()

    def _keep(self) -> None:
        reviewed = time.monotonic()
        while not self._is_closed:
            with self._changed:
                self._changed.wait_for(lambda: self._is_unsaved or self._is_closed, _REVIEW)
                if self._couriers and time.monotonic() - reviewed >= _REVIEW:
                    reviewed = time.monotonic()
                    for event in self._latest.values():
                        self._offer(event)
            if self._is_unsaved:
                self._save()

    def _save(self) -> None:
        with self._saving:
            with self._changed:
                outboxes = self._stored | {name: c.outbox for name, c in self._couriers.items()}
                states = [{"name": name, **outbox.state()} for name, outbox in outboxes.items()]
                self._is_unsaved = False
            if self._couriers:
                self._store.save(state.pack({"targets": states}))

    def _load(self) -> dict[str, Outbox]:
        try:
            if (data := self._store.load()) is not None:
                parts = state.unpack(data).parts("targets")
                return {part.get("name", str): Outbox.load(part) for part in parts}
        except ValueError as error:
            self._store.set_aside(str(error))
        return {}
