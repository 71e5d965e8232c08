"""`streamspec dashboard`: a daemon's spectra and alarms in a web browser."""

import argparse
import logging

from streamspec_services.cli import common
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.server import Dashboard
from streamspec_services.endpoints import http_address
from streamspec_services.history.schema import open_to_read

log = logging.getLogger(__name__)


def execute(args: argparse.Namespace) -> int:
    address = http_address(args.http, allow_remote=True)  # Access then asks for a token
    access = Access.of(address[0], args.allow_host, args.token_file)
    if args.history and args.history.exists():
        open_to_read(args.history).close()
    elif args.history:
        log.warning("there is no %s yet; `streamspec record` makes it", args.history)
    with common.stop_on_signal() as stop:
        dashboard = Dashboard(common.link(args), address, access, args.history)
        log.info("the dashboard is at %s", dashboard.url)
        dashboard.run(stop)
    return 0
