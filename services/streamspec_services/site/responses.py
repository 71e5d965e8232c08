"""What people have done about alarms: which raises they have seen, and which alarms are muted."""

import logging
import math
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from streamspec.base import codec, state
from streamspec.transport.notices import ACTIONS, Action, AlarmEvent, AlarmStatus
from streamspec_services.daemon.store import Store

log = logging.getLogger(__name__)

LONGEST_MUTE = 366 * 86_400.0  # seconds

_DONE = {"acknowledge": "acknowledged", "mute": "muted", "unmute": "no longer muted"}


@dataclass(frozen=True)
class _Response:
    last: Action
    seen: str = ""  # the run and number of the raise that was acknowledged
    until: float = 0.0


class Responses:
    """Any thread may call it. They are kept in the file `STEM.responses`, if there is a stem."""

    def __init__(self, stem: Path | None) -> None:
        self._store, self._lock = Store.of_site(stem, "responses"), threading.Lock()
        self._raises: dict[tuple[str, str], str] = {}
        self._responses: dict[tuple[str, str], _Response] = {}
        try:
            if (data := self._store.load()) is not None:
                self._responses = _loaded(state.unpack(data))
        except ValueError as error:
            self._store.set_aside(str(error))

    def note(self, event: AlarmEvent) -> None:
        is_raise = event.event == "raise"
        self._raises[event.stream, event.alarm] = f"{event.run}/{event.seq}" if is_raise else ""

    def latest(self) -> list[Action]:
        return [response.last for response in self._responses.values()]

    def is_acknowledged(self, stream: str, alarm: str) -> bool:
        """That lasts until the alarm clears."""
        response, raised = self._responses.get((stream, alarm)), self._raises.get((stream, alarm))
        return bool(response and raised and response.seen == raised)

    def is_muted(self, stream: str, alarm: str) -> bool:
        response = self._responses.get((stream, alarm))
        return bool(response and response.until > time.time())

    def marked(self, stream: str, status: AlarmStatus) -> AlarmStatus:
        if (response := self._responses.get((stream, status.alarm))) is None:
            return status
        until = response.until if self.is_muted(stream, status.alarm) else math.nan
        is_seen = status.state == "raised" and self.is_acknowledged(stream, status.alarm)
        return replace(status, acknowledged=is_seen, muted_until=until)

    def act(self, stream: str, alarm: str, action: str, seconds: float) -> Action:
        """Raises `ValueError` if that cannot be done. It is saved before it is returned."""
        if action not in ACTIONS:
            raise ValueError(f"The actions are {', '.join(ACTIONS)}, not {codec.brief(action)}.")
        if action == "mute" and not 0 < seconds <= LONGEST_MUTE:
            raise ValueError("A mute must last a positive time, and a year at most.")
        raised, now = self._raises.get((stream, alarm), ""), time.time()
        if action == "acknowledge" and not raised:
            raise ValueError(f"The alarm {alarm} of {stream} is not raised.")
        done = Action(stream, alarm, action, now, now + seconds if action == "mute" else math.nan)
        with self._lock:
            response = replace(self._responses.get((stream, alarm), _Response(done)), last=done)
            if action == "acknowledge":
                response = replace(response, seen=raised)
            else:
                response = replace(response, until=done.until if action == "mute" else 0.0)
            self._responses = self._responses | {(stream, alarm): response}
            entries = [vars(r) | {"last": r.last.pack()[1]} for r in self._responses.values()]
            self._store.save(state.pack({"responses": entries}))
        length = f" for {seconds:g} s" * (action == "mute")
        log.info("%s: alarm %s is %s%s", stream, alarm, _DONE[action], length)
        return done


def _loaded(saved: state.Saved) -> dict[tuple[str, str], _Response]:
    responses = [
        _Response(Action.unpack(p.get("last", bytes)), p.get("seen", str), p.number("until", 0))
        for p in saved.parts("responses")
    ]
    return {(response.last.stream, response.last.alarm): response for response in responses}
