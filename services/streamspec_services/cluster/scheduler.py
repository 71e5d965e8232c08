"""Reaching a Dask scheduler, or starting one that listens only on loopback."""

import contextlib
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import dask
from distributed import Client, LocalCluster, Security

from streamspec_services.endpoints import is_loopback

logging.getLogger("distributed").setLevel(logging.WARNING)  # it tells of every connection

_LOCAL = "127.0.0.1"
_LOCAL_SETTINGS = {
    "distributed.scheduler.worker-ttl": "60s",  # without a heartbeat; Dask's own is five minutes
    # These two would take the GIL from the solves 150 times a second.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
}


@dataclass(frozen=True)
class Tls:
    """What is not given comes from Dask's own configuration."""

    ca_file: Path | None = None
    cert: Path | None = None
    key: Path | None = None

    def security(self) -> Security:
        given = {name: path for name, path in vars(self).items() if path}
        for name, path in given.items():
            if not path.is_file():
                raise ValueError(f"--tls-{name.replace('_', '-')}: there is no file {path}")
        settings = {
            f"tls_{name}" if name == "ca_file" else f"tls_{role}_{name}": str(path.absolute())
            for name, path in given.items()
            for role in ("client", "scheduler", "worker")
        }
        security = Security(**settings)
        try:
            security.get_connection_args("client")
        except (OSError, ValueError) as error:
            raise ValueError(f"the files for TLS cannot be used: {error}") from None
        return security


def host_of(address: str) -> str:
    """Raises `ValueError` unless it is a scheduler's address."""
    if not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\w:.%]+\]):\d{1,5}", address):
        raise ValueError(f"a scheduler's address looks like tcp://127.0.0.1:8786, not {address!r}")
    return urlsplit(f"//{address.rpartition('/')[2]}").hostname or ""


def is_here(host: str) -> bool:
    return host == "localhost" or is_loopback(host)


def connect(address: str, security: Security) -> Client:
    """It waits as long as Dask's `distributed.comm.timeouts.connect` says."""
    host_of(address)
    if "://" not in address:
        address = f"{'tls' if security.require_encryption else 'tcp'}://{address}"
    if address.startswith("tcp:") and security.require_encryption:
        raise ValueError("with TLS, the scheduler's address begins with tls://")
    if address.startswith("tls:") and not security.get_connection_args("client")["ssl_context"]:
        raise ValueError("tls:// needs --tls-ca-file, --tls-cert and --tls-key, or Dask's settings")
    try:
        return Client(address, security=security, set_as_default=False)
    except Exception as error:  # Dask's errors have no common base class
        cause = error.__cause__ or error
        raise OSError(f"cannot reach the scheduler at {address}: {cause}") from None


@contextlib.contextmanager
def local(workers: int, security: Security) -> Iterator[str]:
    """Gives its address."""
    with (
        dask.config.set(_LOCAL_SETTINGS),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOCAL,
            # Dask's servers of HTTP cannot be turned off, and by default listen everywhere.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOCAL}:0"},
            worker_dashboard_address=f"{_LOCAL}:0",
            memory_limit=None,
            security=security,
            silence_logs=logging.ERROR,
            preload=[f"{__package__}.preload"],
        ) as cluster,
    ):
        yield cluster.scheduler_address
