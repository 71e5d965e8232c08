"""`streamspec run`: the daemon, from a configuration file or from options for one stream."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from streamspec.base import checks
from streamspec.transport import wire
from streamspec_services.cli import common, serving
from streamspec_services.config import daemon, named, readings, stream
from streamspec_services.config.table import Table
from streamspec_services.daemon.settings import DaemonSettings, prior_of
from streamspec_services.daemon.supervisor import Daemon


def execute(args: argparse.Namespace) -> int:
    top, own = serving.overrides(args), serving.given(args, [*stream.KEYS, "name", "bands"])
    if args.config and own:
        option = next(iter(own)).replace("_", "-").replace("bands", "rms")
        raise ValueError(f"--{option} belongs in {args.config}")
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
    bands, mistakes = common.bands(values.pop("bands", ())), list[str]()
    table = Table({}, "--", mistakes)
    base = daemon.with_services(daemon.settings(top, Path(), fault), top, Path(), table)
    one = stream.settings(name, values, base.allow_remote, base.keys, fault)
    for band in bands:
        named.check_in_stream({"band": band.band}, one, Table({}, "--rms, its ", mistakes))
        readings.check_units(band, one)
    if mistakes:
        raise ValueError(mistakes[0])
    stem = base.saving.folder / "site" if base.saving else None
    return replace(base, streams=[replace(one, bands=bands)], stem=stem)
