"""The top of a configuration file, and the whole."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamspec.transport import keys, wire
from streamspec_services import endpoints
from streamspec_services.config import alarms, named, notify, readings, site, stream, table
from streamspec_services.config.stream import Fault
from streamspec_services.config.table import Table
from streamspec_services.curve import ServerKeys, allowed_keys
from streamspec_services.daemon.settings import DaemonSettings, Saving, StreamSettings
from streamspec_services.ops.limits import cores

MAX_STREAMS = 2000
_SHOWN = 50  # mistakes

KEYS: dict[str, table.Reader] = {
    "publish": table.text,
    "http": table.text,
    "state_dir": table.text,
    "checkpoint_interval": table.positive,
    "workers": table.whole(1, 256),
    "allow_remote": table.flag,
    "key": table.text,
    "allow": lambda value: table.texts([value] if isinstance(value, str) else value),
    "log_format": table.one_of("plain", "json"),
}
_TABLES = {
    heading.partition(".")[0]: table.table(heading)
    for heading in ("defaults", "streams.pump", "history", "dashboard", "notify.ops")
}
_NAMED = {
    "alarms": named.reader("alarm", "loud"),
    "bands": named.reader("band", "iso"),
    "peaks": named.reader("peak", "shaft"),
}
_STREAM_KEYS = stream.KEYS | _NAMED
_AT_THE_TOP = dict.fromkeys(KEYS, "this is for the whole daemon; move it above the first [heading]")
_IN_A_STREAM = dict.fromkeys(_STREAM_KEYS, "this is a stream's; move it under [streams.NAME]")
_ALIASES = {"name": "a stream is named by its heading, [streams.NAME]"} | named.hints(
    {"fs": "rate sample_rate", "scale": "gain sensitivity"}
)


def _no_standard_input(feed: str) -> str:
    return "standard input is only for `streamspec run` with no file" * (feed == "-")


def load(
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    objection: Callable[[str], str] = _no_standard_input,
    most: int = MAX_STREAMS,
) -> DaemonSettings:
    """Raises `ValueError`, listing each mistake.

    `overrides` take the place of keys at the top, or in its tables. `objection` says why an input
    will not do.
    """
    content, mistakes = table.parse(path), list[str]()
    for key, value in (overrides or {}).items():
        content[key] = content[key] | value if isinstance(content.get(key), dict) else value

    def faults_of(source: Table) -> Fault:
        return lambda key, mend: source.fault(key, _as_keys(str(mend)))

    top = Table(content, "", mistakes)
    top.hide(content.keys() - (KEYS | _STREAM_KEYS).keys() - {"defaults", "streams"})
    values = top.read(KEYS | _TABLES, _IN_A_STREAM)
    defaults, tables = values.pop("defaults", {}), values.pop("streams", {})
    base = with_services(settings(values, path.parent, faults_of(top)), values, path.parent, top)
    targets = notify.targets(values.get("notify", {}), path.parent, tables, top)
    if not 0 < len(tables) <= most:
        top.fault("streams", f"there must be 1 to {most}, each under a [streams.NAME]")
        tables = {}
    shared = Table(defaults, "defaults.", mistakes).read(_STREAM_KEYS, _AT_THE_TOP | _ALIASES)

    streams: list[StreamSettings] = []
    folded: dict[str, str] = {}
    readers: dict[str, str] = {}  # the first stream on each input
    for name, own in tables.items():
        try:
            wire.topic("spectrum", name)
            if folded.setdefault(name.casefold(), name) != name:
                raise ValueError("it differs from another name only by case, which files may not")
            _TABLES["streams"](own)
        except ValueError as error:
            mistakes.append(f"streams.{table.bare(name)}: {error}")
            continue
        source = Table(defaults | own, f"streams.{table.bare(name)}.", mistakes)
        given = Table(own, f"streams.{table.bare(name)}.", mistakes)
        merged = shared | (read := given.read(_STREAM_KEYS, _AT_THE_TOP | _ALIASES))
        unread = (defaults | own).keys() - merged.keys()
        merged = {key: value for key, value in merged.items() if key not in _NAMED}
        if not merged.get("input", "").startswith("file:"):  # some of a site's streams may be
            merged = {k: v for k, v in merged.items() if k in own or k not in ("speed", "loop")}
        if "input" not in defaults | own:
            source.fault("input", 'it is missing; add one such as input = "tcp://127.0.0.1:5555"')
        elif cause := objection(merged.get("input", "")):
            source.fault("input", cause)
        elif not unread & {"input", "fs", "channels", "format", "topic"}:  # or more would follow
            fault = faults_of(source)
            plain = stream.settings(name, merged, base.allow_remote, base.keys, fault, path.parent)
            bands = readings.bands(shared, read, plain, source)
            plain = replace(plain, bands=bands, peaks=readings.peaks(shared, read, plain, source))
            rules = alarms.rules(shared, read, plain, path.parent, source)
            streams.append(replace(plain, alarms=rules))
            _check_own_input(plain, readers, base.publish, fault)
    if mistakes:
        more = [f"and {len(mistakes) - _SHOWN} more"] * (len(mistakes) > _SHOWN)
        raise ValueError("\n  ".join([f"in {path}:", *mistakes[:_SHOWN], *more]))
    stem = base.saving.folder / "site" if base.saving else path.absolute().with_suffix("")
    workers = values.get("workers", cores())
    return replace(base, streams=streams, workers=workers, notify=targets, stem=stem)


def settings(values: Mapping[str, Any], folder: Path, fault: Fault) -> DaemonSettings:
    """With no streams yet. Paths are from `folder`."""
    server, saving = _server_keys(values, folder, fault), None
    if "state_dir" in values:
        saving = Saving(
            (folder / values["state_dir"]).absolute(),
            values.get("checkpoint_interval", Saving.interval),
        )
        nearest = next(p for p in (saving.folder, *saving.folder.parents) if os.path.lexists(p))
        if not os.path.isdir(nearest):
            fault("state_dir", f"{nearest} is not a folder")
    plain = {
        key: values[key]
        for key in ("publish", "http", "allow_remote", "log_format")
        if key in values
    }
    base = DaemonSettings((), saving=saving, keys=server, **plain)
    try:
        endpoints.listening_endpoint(base.publish, base.allow_remote or "key" in values)
    except ValueError as error:
        fault("publish", error)
    try:
        if base.http:
            endpoints.http_address(base.http, base.allow_remote)
    except ValueError as error:
        fault("http", error)
    return base


def with_services(
    base: DaemonSettings, values: Mapping[str, Any], folder: Path, top: Table
) -> DaemonSettings:
    """The history and the dashboard, if `values` has their tables."""
    history = site.history(values["history"], folder, top) if "history" in values else None
    page = site.dashboard(values["dashboard"], folder, top) if "dashboard" in values else None
    made = base.saving.folder if base.saving else None  # when the daemon starts
    if history and not (home := history.file.parent).is_dir() and home != made:
        top.fault("history", f"there is no folder {home} for its file")
    if page and base.http == page.http and page.address[1]:
        top.fault("http", "the dashboard is served there, so the metrics need another port")
    return replace(base, history=history, dashboard=page)


def _server_keys(values: Mapping[str, Any], folder: Path, fault: Fault) -> ServerKeys | None:
    if ("key" in values) != ("allow" in values):
        fault("allow" if "key" in values else "key", "CURVE needs both --key and --allow")
        return None
    key = "key"
    try:
        if key in values:
            secret, key = keys.secret_key(folder / values[key]), "allow"
            return ServerKeys(secret, allowed_keys([folder / path for path in values[key]]))
    except ValueError as error:
        fault(key, error)
    return None


def _check_own_input(
    own: StreamSettings, readers: dict[str, str], publish: str, fault: Fault
) -> None:
    feed, first = own.feed, readers.setdefault(own.feed.input, own.name)
    if feed.input == publish:
        fault("input", "that is where this daemon publishes; give the source's address")
    elif first != own.name and (
        feed.input.startswith(("serial:", "shake:")) or feed.socket == "pull"
    ):
        fault("input", f"{first} reads it too, and this kind cannot be shared")


def _as_keys(message: str) -> str:
    """An option's name as the key's."""
    return re.sub(r"--([a-z][a-z-]*)", lambda match: f"`{match[1].replace('-', '_')}`", message)
