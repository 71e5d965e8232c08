"""systemd's readiness and watchdog, which are datagrams to a socket that it names."""

import contextlib
import os
import socket
from collections import Counter

from streamspec_services.daemon.status import Report


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self.is_ready = False

    def tell(self, reports: dict[str, Report], beat: bool) -> None:
        """Ready once no stream is starting: one that is at fault must not fail the whole unit."""
        if not self.is_ready and all(report.state != "starting" for report in reports.values()):
            self.is_ready = True
            self._send("READY=1")
        if beat:
            states = Counter(report.state for report in reports.values())
            self._send("WATCHDOG=1\nSTATUS=" + ", ".join(f"{n} {s}" for s, n in states.items()))

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if self._address and hasattr(socket, "AF_UNIX"):
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as s,
            ):
                s.setblocking(False)
                s.sendto(message.encode(), self._address)
