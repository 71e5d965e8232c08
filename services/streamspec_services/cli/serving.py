"""What `run` and `cluster` share: the daemon's options, its reloads and its end."""

import argparse
import contextlib
import logging
import os
import signal
from collections.abc import Callable, Iterable
from typing import Any

from streamspec_services.cli import common
from streamspec_services.config import daemon
from streamspec_services.daemon.settings import DaemonSettings
from streamspec_services.daemon.supervisor import Daemon
from streamspec_services.ops import limits, logs, system

Build = Callable[[DaemonSettings, contextlib.ExitStack], Daemon]


_SWITCHES = ("screen", "transient")  # these options have a form that says no


def given(args: argparse.Namespace, keys: Iterable[str]) -> dict[str, Any]:
    values = {key: getattr(args, key, None) for key in keys}
    return {
        key: value
        for key, value in values.items()
        if value is not None and value != () and (value is not False or key in _SWITCHES)
    }


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """Paths are from the working folder, and not from the file's."""
    top = given(args, daemon.KEYS)
    top |= {key: os.path.abspath(top[key]) for key in ("state_dir", "key") if key in top}
    if args.history:
        top["history"] = {"file": os.path.abspath(args.history)}
    if args.dashboard:
        top["dashboard"] = {"http": args.dashboard}
    return top | ({"allow": [*map(os.path.abspath, top["allow"])]} if "allow" in top else {})


def serve(load: Callable[[], DaemonSettings], build: Build) -> int:
    hangups: list[object] = []
    for number in system.signals("SIGHUP"):
        signal.signal(number, lambda *_: hangups.append(True))
    settings = load()

    def changed() -> DaemonSettings | None:
        if not hangups:
            return None
        hangups.clear()
        return load()

    logs.configure(settings.log_format)
    limits.allow_many_files()
    try:
        with contextlib.ExitStack() as stack:
            stop = stack.enter_context(common.stop_on_signal())
            build(settings, stack).run(stop, changed)
    except (ValueError, OSError) as error:
        if settings.log_format == "plain":
            raise
        logging.critical("%s", error)
        return 2 if isinstance(error, ValueError) else 1
    return 0
