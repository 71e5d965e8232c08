"""CURVE keys, in the certificate files that `streamspec keygen` and other ZeroMQ tools write."""

import os
from dataclasses import dataclass, field

import zmq
from zmq.auth.certs import load_certificate
from zmq.utils import z85

File = str | os.PathLike[str]

_LARGEST = 2**16  # bytes


@dataclass(frozen=True)
class ClientKeys:
    secret: bytes = field(repr=False)
    server: bytes

    @classmethod
    def read(cls, key: File | None, server_key: File | None) -> "ClientKeys | None":
        if key is None and server_key is None:
            return None
        if key is None or server_key is None:
            raise ValueError("CURVE needs both your own secret key and the daemon's public one")
        return cls(secret_key(key), public_key(server_key))

    def apply(self, socket: "zmq.Socket[bytes]") -> None:
        socket.curve_secretkey, socket.curve_publickey = self.secret, zmq.curve_public(self.secret)
        socket.curve_serverkey = self.server


def public_key(path: File) -> bytes:
    return _read(path)[0]


def secret_key(path: File) -> bytes:
    if (secret := _read(path)[1]) is None:
        raise ValueError(f"{os.fspath(path)!r} holds no secret key; give the .key_secret file")
    return secret


def _read(path: File) -> tuple[bytes, bytes | None]:
    name = os.fspath(path)
    try:
        if not os.path.isfile(name) or os.path.getsize(name) > _LARGEST:
            raise FileNotFoundError(0, "there is no such key file")
        keys = load_certificate(name)
        if any(len(z85.decode(key)) != 32 for key in keys if key is not None):
            raise ValueError
    except OSError as error:
        raise ValueError(f"cannot read {name!r}: {error.strerror}") from None
    except Exception:  # whatever else a file that is no certificate makes pyzmq raise
        raise ValueError(f"{name!r} is not a key; `streamspec keygen` makes one") from None
    return keys
