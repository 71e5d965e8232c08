"""The daemon's side of CURVE. It is the server on every socket, even one that connects."""

import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from streamspec.transport import keys
from streamspec_services.daemon.throttle import ThrottledLog


@dataclass(frozen=True)
class ServerKeys:
    secret: bytes = field(repr=False)
    allowed: frozenset[bytes]


def allowed_keys(paths: Sequence[Path]) -> frozenset[bytes]:
    """Each path is a public key, or a folder of `.key` files."""
    files = [file for p in paths for file in (sorted(p.glob("*.key")) if os.path.isdir(p) else [p])]
    return frozenset(map(keys.public_key, files))


class Network:
    """A ZeroMQ context whose sockets can be guarded."""

    def __init__(self) -> None:
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.context.set(zmq.MAX_SOCKETS, 2**14)
        self._authenticator: ThreadAuthenticator | None = None
        self._domains: dict[str, frozenset[bytes]] = {}
        self._lock, self._log = threading.Lock(), ThrottledLog("CURVE")

    def guard(self, socket: "zmq.Socket[bytes]", server: ServerKeys) -> None:
        """Call it before binding or connecting: with no authenticator, CURVE admits any key."""
        with self._lock:
            if self._authenticator is None:
                self._authenticator = ThreadAuthenticator(self.context)
                self._authenticator.start()
            known = (name for name, allowed in self._domains.items() if allowed == server.allowed)
            domain = next(known, f"list{len(self._domains)}")
            self._domains[domain] = server.allowed
            self._authenticator.configure_curve_callback(domain, self)
        socket.curve_secretkey, socket.curve_server = server.secret, True
        socket.zap_domain = domain.encode()

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator asks this of each peer."""
        if not (allowed := key in self._domains[domain]):
            self._log.warn("refused a key that is not listed", key.decode())
        return allowed

    def close(self) -> None:
        """Its sockets must be closed first. Their addresses are free once this returns."""
        if self._authenticator:
            self._authenticator.stop()
        self.context.term()
