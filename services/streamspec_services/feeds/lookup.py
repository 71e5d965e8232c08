"""A ZeroMQ endpoint with its host's name looked up.

libzmq would look it up on the one thread that serves all the feeds of a process.
"""

import ipaddress
import re
import socket

# A source address and a semicolon may come first. libzmq never looks that one up.
_TCP = re.compile(r"(?P<front>tcp://(?:.*;)?)(?P<host>.+):(?P<port>\d+)")


def numeric(endpoint: str) -> str:
    """Raises `OSError` if the name is not known now."""
    if not (match := _TCP.fullmatch(endpoint)) or _is_address(host := match["host"].strip("[]")):
        return endpoint
    is_version_6 = match["host"].startswith("[")
    family = socket.AF_INET6 if is_version_6 else socket.AF_INET
    try:
        address = socket.getaddrinfo(host, None, family, socket.SOCK_STREAM)[0][4][0]
    except (OSError, UnicodeError) as error:
        raise OSError(f"cannot find {host}: {getattr(error, 'strerror', error)}") from None
    return f"{match['front']}{f'[{address}]' if is_version_6 else address}:{match['port']}"


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
