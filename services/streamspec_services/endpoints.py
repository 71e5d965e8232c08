"""Binding a socket without exposing it, or destroying a file, by accident."""

import ipaddress
import socket as sockets
from pathlib import Path

import zmq


def bind(socket: "zmq.Socket[bytes]", endpoint: str, allow_remote: bool) -> str:
    """Bind, and return the endpoint with any port given as * filled in."""
    scheme, _, address = endpoint.partition("://")
    if scheme == "tcp":
        host, _, port = address.rpartition(":")
        if not host or not (port == "*" or (port.isdecimal() and int(port) < 2**16)):
            raise ValueError(f"{endpoint!r} must be tcp://HOST:PORT, as in tcp://127.0.0.1:5556")
        host = listening_host(host, endpoint, allow_remote)
        socket.ipv6 = host.startswith("[")
        endpoint = f"tcp://{host}:{port}"
    elif scheme == "ipc":
        _check_vacant(Path(address))
    else:
        raise ValueError(f"{endpoint!r} must start with tcp:// or ipc://")
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        kind = OSError if error.errno == zmq.EADDRINUSE else ValueError
        raise kind(f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def listening_host(host: str, endpoint: str, allow_remote: bool) -> str:
    host = "127.0.0.1" if host == "localhost" else host
    if not (allow_remote or _is_loopback(host)):
        raise ValueError(
            f"{endpoint} would be open to other machines, with no authentication; "
            "use 127.0.0.1, or add --allow-remote"
        )
    return host


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _check_vacant(path: Path) -> None:
    """ZeroMQ deletes whatever is at an ipc path. Only a dead socket may go."""
    if not (path.exists() or path.is_symlink()):
        return
    if not path.is_socket():
        raise ValueError(f"{path} exists and is not a socket; listening there would delete it")
    with sockets.socket(sockets.AF_UNIX) as probe:
        probe.settimeout(1.0)
        try:
            probe.connect(str(path))
        except ConnectionRefusedError:
            return
    raise OSError(f"cannot listen on ipc://{path}: another program is listening there")
