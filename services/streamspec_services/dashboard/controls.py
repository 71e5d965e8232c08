"""What the dashboard may ask of the daemon in whose process it runs."""

import json
from typing import Protocol

from streamspec.transport.notices import ACTIONS

_APART = (
    "This dashboard runs apart from the daemon, so it cannot acknowledge or mute. "
    "Use the one that `streamspec run` serves when its file has a [dashboard] table."
)


class Controls(Protocol):
    """Any thread may call these."""

    def act(self, stream: str, alarm: str, action: str, seconds: float) -> None:
        """Acknowledge, mute or unmute an alarm. Raises `ValueError` with a sentence."""

    def history_fault(self) -> str:
        """Why the history is not being written, or nothing if it is."""

    def delivery_faults(self) -> list[str]:
        """A sentence for each notification target that is failing."""


def act(site: Controls | None, content_type: str, body: bytes) -> None:
    """Carry out a request. Raises `ValueError` with a sentence for whoever sent it."""
    if site is None:
        raise ValueError(_APART)
    if content_type != "application/json":  # which no form on another site can send
        raise ValueError("The request's Content-Type must be application/json.")
    try:
        fields = json.loads(body, parse_int=float)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("The request must be a JSON object: stream, alarm, action and seconds.")
    for key in ("stream", "alarm", "action"):
        if not isinstance(fields.get(key), str):
            raise ValueError(f"The request's {key} must be text.")
    if fields["action"] not in ACTIONS:
        raise ValueError(f"The request's action must be one of {', '.join(ACTIONS)}.")
    if not isinstance(seconds := fields.get("seconds", 0.0), float):
        raise ValueError("The request's seconds must be a number.")
    site.act(fields["stream"], fields["alarm"], fields["action"], seconds)
