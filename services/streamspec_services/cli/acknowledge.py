"""`streamspec acknowledge`: tell a running site, through its dashboard, that a raise was seen."""

import argparse
import http.client
import json
from contextlib import closing
from dataclasses import replace

from streamspec_services.config import site, table
from streamspec_services.site.settings import DashboardSettings
from streamspec_services.terminal.text import printable

_PATIENCE = 20.0  # seconds
_EVERYWHERE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def execute(args: argparse.Namespace) -> int:
    act(args, "acknowledge", 0)
    print(printable(f"{args.stream}: {args.alarm} is acknowledged"))
    return 0


def act(args: argparse.Namespace, action: str, seconds: float) -> None:
    page = _dashboard(args)
    (host, port), token = page.address, page.access().token
    headers = {"Content-Type": "application/json"}
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    body = {"stream": args.stream, "alarm": args.alarm, "action": action, "seconds": seconds}
    try:
        link = http.client.HTTPConnection(_EVERYWHERE.get(host, host), port, timeout=_PATIENCE)
        with closing(link):
            link.request("POST", "/internal/act", json.dumps(body), headers)
            reply = link.getresponse()
            status, words = reply.status, reply.read(2000).decode(errors="replace").strip()
    except (OSError, http.client.HTTPException) as error:
        raise OSError(
            f"no dashboard answers at {page.http}; is the site running? ({error})"
        ) from None
    if status == 401:
        raise ValueError("the dashboard refused the token; check `token_file` or STREAMSPEC_TOKEN")
    if status != 200:
        raise (ValueError if status == 400 else OSError)(
            words or f"the dashboard answered {status}"
        )


def _dashboard(args: argparse.Namespace) -> DashboardSettings:
    """Only its own table is read, so the secrets of the notifications need not be at hand."""
    content, mistakes = table.parse(args.config).get("dashboard"), list[str]()
    if not (isinstance(content, dict) or args.dashboard):
        raise ValueError(f"this goes through the dashboard, and {args.config} has no [dashboard]")
    own = content if isinstance(content, dict) else {}
    page = site.dashboard(own, args.config.parent, table.Table({}, "", mistakes))
    if mistakes:
        raise ValueError(f"in {args.config}: {mistakes[0]}")
    return replace(page, http=args.dashboard or page.http)
