"""Who is told of which alarms. docs/notify.md says what each setting means."""

import re
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from urllib.parse import unquote

from streamspec.transport.notices import SEVERITIES, AlarmEvent

PATIENCE = 10.0  # seconds for each step of a delivery

MEANINGS = {
    "delivered": "Messages that the target took",
    "failures": "Tries that failed",
    "summarised": "Raises and clears that went in a summary",
}

_SHORTEST_SECRET = 4  # characters; hiding anything shorter would only garble the text


@dataclass(frozen=True)
class Target:
    """Any part of its address or of its headers may be a secret. Its description has none."""

    name: str
    kind: str  # "webhook", "mqtt" or "url"
    description: str
    address: str = field(repr=False)
    headers: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    severity: str = SEVERITIES[0]
    streams: tuple[str, ...] = ("*",)
    repeat: float | None = None

    def wants(self, event: AlarmEvent) -> bool:
        is_its_stream = any(fnmatchcase(event.stream, pattern) for pattern in self.streams)
        return is_its_stream and rank(event.severity) >= rank(self.severity)

    def redacted(self, text: str) -> str:
        """For words from a library or a server, which may quote what they were given."""
        secret = " ".join([self.address.partition("://")[2], *(v for _, v in self.headers)])
        pieces = {*re.split(r"[\s:/@?&=,#]+", secret), *re.split(r"\W+", unquote(secret))}
        for piece in sorted(pieces | {*map(unquote, pieces)}, key=len, reverse=True):
            if len(piece) >= _SHORTEST_SECRET and piece not in self.description:
                text = re.sub(re.escape(piece), "***", text, flags=re.IGNORECASE)
        return text


def rank(severity: str) -> int:
    return SEVERITIES.index(severity if severity in SEVERITIES else "warning")
