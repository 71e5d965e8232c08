"""Binding a socket without exposing it, or destroying a file, by accident."""

import contextlib
import errno
import ipaddress
import os
import socket as sockets
from collections.abc import Iterator
from pathlib import Path

import zmq

from streamspec_services import locks
from streamspec_services.ops import system

# Any other fault may pass: at boot, an address, an interface or a folder may not be there yet.
_MISTAKES = (errno.EINVAL, errno.EACCES, errno.ENAMETOOLONG, errno.ENOTDIR, errno.EPROTONOSUPPORT)


def bind(socket: "zmq.Socket[bytes]", endpoint: str, allow_remote: bool) -> str:
    """Bind, and return the endpoint with any port given as * filled in.

    Raises `ValueError` for a mistake, and `OSError` for what a later try may mend.
    """
    endpoint = listening_endpoint(endpoint, allow_remote)
    socket.ipv6 = endpoint.startswith("tcp://[")
    is_file = endpoint.startswith("ipc://") and endpoint != "ipc://*"
    try:
        with (
            _vacant(Path(endpoint.removeprefix("ipc://"))) if is_file else contextlib.nullcontext()
        ):
            socket.bind(endpoint)
    except zmq.ZMQError as error:
        kind = ValueError if error.errno in _MISTAKES else OSError
        raise kind(f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def listening_endpoint(endpoint: str, allow_remote: bool) -> str:
    scheme, _, address = endpoint.partition("://")
    if scheme == "ipc" and address:
        if not hasattr(sockets, "AF_UNIX"):
            raise ValueError(f"this system cannot listen on {endpoint}; use tcp://127.0.0.1:PORT")
        return endpoint
    if scheme != "tcp":
        raise ValueError(f"{endpoint!r} must start with tcp:// or ipc://")
    host, _, port = address.rpartition(":")
    if not host or not (port == "*" or _is_port(port)):
        raise ValueError(f"{endpoint!r} must be tcp://HOST:PORT, as in tcp://127.0.0.1:5556")
    return f"tcp://{listening_host(host, endpoint, allow_remote)}:{port}"


def http_address(address: str, allow_remote: bool) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not _is_port(port):
        raise ValueError(f"{address!r} must be HOST:PORT, as in 127.0.0.1:9556")
    return listening_host(host, address, allow_remote).strip("[]"), int(port)


def listening_host(host: str, endpoint: str, allow_remote: bool) -> str:
    host = "127.0.0.1" if host == "localhost" else host
    if not (allow_remote or is_loopback(host)):
        raise ValueError(
            f"{endpoint} would be open to other machines, with no authentication; "
            "use 127.0.0.1, or add --allow-remote"
        )
    return host


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _is_port(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) < 6 and int(text) < 2**16


@contextlib.contextmanager
def _vacant(path: Path) -> Iterator[None]:
    """Two daemons that start together take turns."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # binding will say what is wrong with the folder
            if (folder := system.open_folder(path.parent)) is not None:
                stack.callback(os.close, folder)
                locks.acquire(folder, 0.5)  # a state folder is locked for good
        _check_vacant(path)
        yield


def _check_vacant(path: Path) -> None:
    """ZeroMQ deletes whatever is at an ipc path. Only a dead socket may go."""
    if not (path.exists() or path.is_symlink()):
        return
    if not path.is_socket():
        raise ValueError(f"{path} exists and is not a socket; listening there would delete it")
    with sockets.socket(sockets.AddressFamily["AF_UNIX"]) as probe:
        probe.settimeout(1.0)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return
    raise OSError(f"cannot listen on ipc://{path}: another program is listening there")
