"""`streamspec run`: the daemon, from a configuration file or from options for one stream."""

import argparse
import contextlib
import logging
import os
import resource
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from streamspec import checks, wire
from streamspec_services.cli import common
from streamspec_services.config import daemon, stream
from streamspec_services.daemon.settings import DaemonSettings, prior_of
from streamspec_services.daemon.supervisor import Daemon
from streamspec_services.ops import logs

_FILES = 2**16


def execute(args: argparse.Namespace) -> int:
    top, own = _given(args, daemon.KEYS), _given(args, [*stream.KEYS, "name"])
    if args.config and own:
        raise ValueError(f"--{next(iter(own)).replace('_', '-')} belongs in {args.config}")
    top |= {key: os.path.abspath(top[key]) for key in ("state_dir", "key") if key in top}
    top |= {"allow": [*map(os.path.abspath, top["allow"])]} if "allow" in top else {}
    hangups: list[object] = []
    signal.signal(signal.SIGHUP, lambda *_: hangups.append(True))
    load = (
        partial(daemon.load, args.config, top) if args.config else partial(_from_options, top, own)
    )
    settings = load()

    def changed() -> DaemonSettings | None:
        if not hangups:
            return None
        hangups.clear()
        return load()

    logs.configure(settings.log_format)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with contextlib.suppress(ValueError, OSError):  # each stream takes a few
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _FILES)), hard))
    with common.stop_on_signal() as stop:
        try:
            Daemon(settings).run(stop, changed)
        except (ValueError, OSError) as error:
            if settings.log_format == "plain":
                raise
            logging.critical("%s", error)
            return 2 if isinstance(error, ValueError) else 1
    return 0


def _given(args: argparse.Namespace, keys: Any) -> dict[str, Any]:
    values = {key: getattr(args, key, None) for key in keys}
    return {
        key: value
        for key, value in values.items()
        if value is not None and value is not False and value != ()
    }


def _from_options(top: dict[str, Any], own: dict[str, Any]) -> DaemonSettings:
    def fault(key: str, mend: object) -> None:
        raise ValueError(str(mend))

    values = {"input": "-", **own}
    wire.topic("spectrum", name := values.pop("name", "default"))
    checks.whole("channels", values.get("channels", 1), 1, checks.MAX_CHANNELS)
    prior_of(values.get("prior"))
    base = daemon.settings(top, Path(), fault)
    return replace(
        base, streams=[stream.settings(name, values, base.allow_remote, base.keys, fault)]
    )
