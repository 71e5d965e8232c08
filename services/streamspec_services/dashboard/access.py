"""Who may ask: by the Host and Origin that a browser states, and by a token."""

import hashlib
import hmac
import ipaddress
import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from streamspec_services.endpoints import is_loopback
from streamspec_services.secret_files import read_secret

_VARIABLE = "STREAMSPEC_TOKEN"
_SHORTEST, _LONGEST = 16, 1024
_MAKE = 'make one with: python -c "import secrets; print(secrets.token_urlsafe())" > token'


@dataclass(frozen=True)
class Access:
    names: frozenset[str] = frozenset({"localhost"})
    is_local: bool = True
    token: str = field(default="", repr=False)

    @classmethod
    def of(cls, host: str, names: Sequence[str], token_file: Path | None) -> "Access":
        """For a server that listens on `host`, and is also reached by these names."""
        token, is_local = _read_token(token_file), is_loopback(host)
        if not token and (names or not is_local):
            raise ValueError(
                f"other machines could reach {names[0] if is_local else host}, so it needs a "
                f"token: give --token-file FILE or set {_VARIABLE}; {_MAKE}"
            )
        given = [_name(name) for name in names]
        if "" in given:
            raise ValueError("--allow-host takes a name, such as spectra.example.org")
        own = [] if is_local else [host, machine := socket.gethostname(), f"{machine}.local"]
        return cls(frozenset({"localhost", *given, *map(str.lower, own)}), is_local, token)

    def allows_host(self, header: str) -> bool:
        """A stranger can point a name of theirs at this machine, but not an address."""
        if (name := _name(header)) in self.names:
            return True
        try:
            return ipaddress.ip_address(name).is_loopback or not self.is_local
        except ValueError:
            return False

    def allows_origin(self, origin: str | None, host: str) -> bool:
        if origin is None:
            return True
        scheme, _, place = origin.lower().partition("://")
        # A proxy may have put its target in the Host header.
        is_proxy = _name(place) in self.names - {"localhost"} and self.is_local
        return scheme in ("http", "https") and (place == host.lower() or is_proxy)

    def is_token(self, text: str) -> bool:
        return _same(text.strip(), self.token)

    def is_ticket(self, text: str) -> bool:
        return _same(text, self.ticket)

    @property
    def ticket(self) -> str:
        """What a browser keeps in place of the token."""
        return hmac.new(self.token.encode(), b"dashboard", hashlib.sha256).hexdigest()


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _name(place: str) -> str:
    try:
        return "" if set(place) & set("@/\\?# ") else urlsplit(f"//{place}").hostname or ""
    except ValueError:
        return ""


def _read_token(path: Path | None) -> str:
    if path is None and not os.environ.get(_VARIABLE):
        return ""
    complaint = (
        f"the token in {path or _VARIABLE} must be {_SHORTEST} to {_LONGEST} characters of "
        f"ASCII on one line; {_MAKE}"
    )
    token = read_secret(path, complaint) if path else os.environ[_VARIABLE].strip()
    if not (_SHORTEST <= len(token) <= _LONGEST and token.isascii() and token.isprintable()):
        raise ValueError(complaint)
    return token
