"""One stream's settings, from the same keys whether they come as a table or as options."""

import re
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from streamspec.base import checks
from streamspec.base.formats import SampleFormat
from streamspec.transport import wire
from streamspec_services.config import table
from streamspec_services.curve import ServerKeys
from streamspec_services.daemon.settings import PriorChoice, StreamSettings, prior_of
from streamspec_services.feeds.choice import open_feed
from streamspec_services.feeds.feed import FeedSettings

Fault = Callable[[str, object], None]  # takes the key and the mend

_FEED_KEYS = [field.name for field in fields(FeedSettings)]


def _prior(value: Any) -> PriorChoice:
    if value in ("learned", "flat"):
        return str(value)
    sides = [value.get("b", [1]), value.get("a", [1])] if isinstance(value, dict) else [None]
    numeric = all(isinstance(side, list) and all(map(table.is_number, side)) for side in sides)
    if not numeric or value.keys() - {"a", "b"}:
        raise ValueError(
            'must be "learned", "flat", or coefficients as in {b = [1], a = [1, -0.9]}'
        )
    prior_of(sides)  # type: ignore[arg-type]
    return sides  # type: ignore[return-value]


def _format(value: Any) -> str:
    if (name := table.text(value)) not in ("text", "wav", "json"):
        SampleFormat.named(name)
    return name


KEYS: dict[str, table.Reader] = {
    "input": table.text,
    "fs": table.positive,
    "channels": table.whole(1, checks.MAX_CHANNELS),
    "select": table.texts,
    "band": table.band,
    "memory": table.positive,
    "interval": table.positive,
    "prior": _prior,
    "envelope": table.flag,
    "carrier": table.band,
    "screen": table.flag,
    "transient": table.flag,
    "bins": table.whole(1, checks.MAX_BINS),
    "csd": table.flag,
    "socket": table.one_of("sub", "pull"),
    "format": _format,
    "decimal": table.one_of(".", ","),
    "baud": table.whole(1, 2**31 - 1),
    "topic": table.texts,
    "fields": table.texts,
    "index_field": table.text,
    "skip_bytes": table.whole(0, wire.MAX_SAMPLES_BYTES),
    "plain_input": table.flag,
}


def settings(
    name: str, values: dict[str, Any], allow_remote: bool, keys: ServerKeys | None, fault: Fault
) -> StreamSettings:
    """What is wrong with the values taken together goes to `fault`."""
    values = dict(values)
    keys = None if values.pop("plain_input", False) else keys
    is_zeromq = values["input"].startswith(("tcp:", "ipc:"))
    if keys and is_zeromq and "format" in values:
        fault("format", "GNU Radio has no CURVE; to take it unguarded, set --plain-input")
    feed = FeedSettings(
        **{key: values.pop(key) for key in _FEED_KEYS if key in values},
        allow_remote=allow_remote,
        keys=keys if is_zeromq else None,
    )
    if carrier := values.pop("carrier", None):
        values["envelope"] = carrier
    stream = StreamSettings(name, feed, **values)
    try:
        open_feed(feed)
    except ValueError as error:
        named = re.search(r"--([a-z-]+)", str(error))
        key = named[1].replace("-", "_") if named else ""
        fault(key if key in KEYS else "input", error)
    _check_model(stream, fault)
    return stream


def _check_model(stream: StreamSettings, fault: Fault) -> None:
    """As far as it can be known before a block has come. Each key is tried alone, to name it."""
    fs, channels = stream.feed.fs, stream.feed.channels
    for key in stream.select if channels else ():
        if key.isdecimal() and len(key) < 9 and int(key) >= (channels or 0):
            fault("select", f"the positions run from 0 to {(channels or 0) - 1}")
    if stream.transient and stream.envelope:
        fault("transient", "it fits decays to the samples, so it cannot go with an envelope")
    plain = StreamSettings(stream.name, stream.feed, memory=float("inf"))
    count = min(len(stream.select) or channels or 1, checks.MAX_CHANNELS)
    for key in ("band", "memory", "envelope", "bins") if fs else ():
        try:
            replace(plain, **{key: getattr(stream, key)}).estimator(fs or 1, count)
        except ValueError as error:
            fault("carrier" if key == "envelope" else key, error)
