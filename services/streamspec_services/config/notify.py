"""Those who are told of alarms, each a table under `notify`. No mistake quotes a secret."""

import os
import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from urllib.parse import quote

from streamspec.transport.notices import SEVERITIES
from streamspec_services.cli import values as options
from streamspec_services.config import named, table
from streamspec_services.config.table import Table
from streamspec_services.notify.sending import means
from streamspec_services.notify.settings import Target
from streamspec_services.secret_files import read_secret

_KINDS = {"webhook": "a webhook", "mqtt": "MQTT", "url": "Apprise"}
_PLACEHOLDER = re.compile(r"\$\{([^}]*)\}")
_HEADER = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")


def _headers(value: Any) -> dict[str, str]:
    if not isinstance(value, dict) or not all(map(_HEADER.fullmatch, value)):
        raise ValueError('must be a table, as in {Authorization = "Bearer ${TOKEN}"}')
    return {name: table.text(text) for name, text in value.items()}


_KEYS: dict[str, table.Reader] = {
    **{kind + suffix: table.text for kind in _KINDS for suffix in ("", "_file")},
    "headers": _headers,
    "severity": table.one_of(*SEVERITIES),
    "streams": named.text_or_texts,
    "repeat": table.as_option(options.duration),
}
_HINTS = named.hints({"url": "apprise email mail smtp slack", "severity": "level"}) | dict.fromkeys(
    ("password", "token", "secret"),
    "a secret goes in the address or a header, as ${VARIABLE} or ${file:PATH}",
)


def targets(
    content: Mapping[str, Any], folder: Path, streams: Collection[str], top: Table
) -> tuple[Target, ...]:
    if not all(entry is False or type(entry) is dict for entry in content.values()):
        top.fault("notify", "each target needs a heading of its own, such as [notify.ops]")
        return ()
    found = []
    for name, own, source in named.merged("notify", {}, {"notify": content}, top):
        source.hide(own.keys() - {"severity", "streams", "repeat"})
        values = source.read(_KEYS, _HINTS)
        for pattern in values.get("streams", ()):
            if not any(fnmatchcase(stream, pattern) for stream in streams):
                source.fault("streams", f"no stream matches {pattern!r}")
        given = [key for key in own if key.removesuffix("_file") in _KINDS]
        if len(given) != 1:
            source.fault([*given, "webhook"][0], "give just one of `webhook`, `mqtt` and `url`")
        elif values.keys() == own.keys() and (target := _target(name, values, folder, source)):
            found.append(target)
    return tuple(found)


def _target(name: str, values: dict[str, Any], folder: Path, source: Table) -> Target | None:
    key = next(key for key in values if key.removesuffix("_file") in _KINDS)
    kind, written = key.removesuffix("_file"), values.pop(key)
    try:
        address = _filled(written, folder) if key == kind else read_secret(folder / written)
        means(kind).check(address)
        description, key = _description(kind, written * (key == kind), address), "headers"
        headers = {k: _filled(text, folder) for k, text in values.pop("headers", {}).items()}
        if headers and kind != "webhook":
            raise ValueError("only a webhook has headers")
        if not all(text.isascii() for text in headers.values()):
            raise ValueError("a header must be in ASCII")
    except ValueError as error:
        source.fault(key, error)
        return None
    return Target(name, kind, description, address, tuple(headers.items()), **values)


def _filled(text: str, folder: Path) -> str:
    def secret(match: re.Match[str]) -> str:
        if (name := match[1]).startswith("file:"):
            value = read_secret(folder / name.removeprefix("file:"))
        elif not (value := os.environ.get(name, "").strip()) or not value.isprintable():
            raise ValueError(f"the environment variable {name} must be set, to one line")
        # A user's name or a password may hold the very marks that divide a URL.
        rest = _PLACEHOLDER.sub("", text[match.end() :])
        is_login = re.fullmatch(r"\w+://[^/@]*", text[: match.start()]) and re.match(
            "[^/?]*@", rest
        )
        return quote(value, safe="") if is_login else value

    return _PLACEHOLDER.sub(secret, text)


def _description(kind: str, written: str, address: str) -> str:
    """In Apprise's URLs, even the host may be a token."""
    if kind == "url":
        return f"{_KINDS[kind]} ({address.partition('://')[0]})"
    host = re.match(r"\w+://(?:.*@)?([\w.:\[\]-]+)(?:[/?]|$)", written)
    return _KINDS[kind] + (f" at {host[1]}" if host else "")
