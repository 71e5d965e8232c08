"""`streamspec cluster`: the daemon, with its streams on Dask's workers."""

import argparse
import contextlib
import logging
import socket
from functools import partial
from urllib.parse import urlsplit

from streamspec.base.extras import require
from streamspec_services import config
from streamspec_services.cli import serving
from streamspec_services.daemon.settings import DaemonSettings, Emit
from streamspec_services.daemon.supervisor import Daemon

log = logging.getLogger(__name__)

MAX_STREAMS = 10_000


def execute(args: argparse.Namespace) -> int:
    require("distributed", "cluster", "a cluster")
    from streamspec_services.cluster import feeds, scheduler
    from streamspec_services.cluster.fleet import Fleet

    host = scheduler.host_of(args.scheduler) if args.scheduler else "127.0.0.1"
    # With --collect, workers may be elsewhere even if the scheduler is here.
    collector = (urlsplit(args.collect).hostname if args.collect else None) or host
    is_one_machine = scheduler.is_here(host) and scheduler.is_here(collector)
    security = scheduler.Tls(args.tls_ca_file, args.tls_cert, args.tls_key).security()
    objection = partial(feeds.objection, is_one_machine=is_one_machine)

    def build(settings: DaemonSettings, stack: contextlib.ExitStack) -> Daemon:
        if not settings.saving:
            log.warning("with no state_dir, a stream whose worker dies starts afresh")

        def fleet(emit: Emit) -> Fleet:
            workers = min(settings.workers, len(settings.streams))
            address = args.scheduler or stack.enter_context(scheduler.local(workers, security))
            log.info("the scheduler is at %s", address)
            collect = args.collect or f"tcp://{_facing(host)}:*"
            return Fleet(settings, emit, partial(scheduler.connect, address, security), collect)

        return Daemon(settings, fleet)

    load = partial(config.load, args.config, serving.overrides(args), objection, MAX_STREAMS)
    return serving.serve(load, build)


def _facing(host: str) -> str:
    """This machine's address on its way to the scheduler. Nothing is sent."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect((host, 1))
            address: str = probe.getsockname()[0]
    except OSError as error:
        raise OSError(f"cannot reach the scheduler's host {host}: {error.strerror}") from None
    return f"[{address}]" if ":" in address else address
