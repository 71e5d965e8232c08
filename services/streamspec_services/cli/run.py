"""`streamspec run`: the daemon, from a configuration file or from options for one stream."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from streamspec.base import checks
from streamspec.transport import wire
from streamspec_services.cli import serving
from streamspec_services.config import daemon, stream
from streamspec_services.daemon.settings import DaemonSettings, prior_of
from streamspec_services.daemon.supervisor import Daemon


def execute(args: argparse.Namespace) -> int:
    top, own = serving.overrides(args), serving.given(args, [*stream.KEYS, "name"])
    if args.config and own:
        raise ValueError(f"--{next(iter(own)).replace('_', '-')} belongs in {args.config}")
    load = (
        partial(daemon.load, args.config, top) if args.config else partial(_from_options, top, own)
    )
    return serving.serve(load, lambda settings, _: Daemon(settings))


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
