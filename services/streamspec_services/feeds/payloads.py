"""One MQTT message as a block. There is no common payload, so the settings describe it."""

import json
import reprlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import About, Samples
from streamspec.numerics.linalg import Array
from streamspec.recordings.timing.names import names_count, names_time
from streamspec.transport import wire
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.feeds.lines import Lines

_AXES = 9  # a list of up to so many may be a motion sensor's axes


def reader(settings: FeedSettings, channels: int | None) -> Callable[[bytes], Samples]:
    """For one topic of so many `channels`. The function raises `ValueError` for a bad message."""
    if settings.format in (None, "json"):
        if settings.skip_bytes:
            raise ValueError("--skip-bytes goes with a raw --format, such as f32")
        return _Json(settings.fields, settings.index_field, channels).read
    if settings.fields or settings.index_field:
        raise ValueError("--fields and --index-field go with --format json")
    if settings.format == "text":
        return partial(_text, channels, settings.decimal)
    form, skip = SampleFormat.named(settings.format or ""), settings.skip_bytes
    return lambda payload: Samples(form.decode(payload[skip:], channels or 1))


def _text(channels: int | None, decimal: str | None, payload: bytes) -> Samples:
    """Lines of frames. One channel's samples may also share a line."""
    shared = channels == 1 and len(payload.strip().splitlines()) == 1
    lines = Lines(None if shared else channels, decimal)
    events = [*lines.feed(payload + b"\n"), *lines.end()]
    if len(events) != 1 or not isinstance(block := events[0], Samples):
        raise ValueError(str(events[0]) if events else "it holds no numbers")
    return Samples(block.samples.T) if shared else block


class _Json:
    """Without `fields`, the first message gives them: its lists of numbers, or else its numbers."""

    def __init__(self, fields: Sequence[str], index: str | None, channels: int | None) -> None:
        self._fields, self._index, self._channels = tuple(fields), index, channels
        self._guess: tuple[str, ...] = ()

    def read(self, payload: bytes) -> Samples:
        try:
            message = json.loads(payload)
        except (ValueError, RecursionError):
            raise ValueError(f"it is not JSON: {payload[:40]!r}; see --format") from None
        records = message if isinstance(message, list) and message else [message]
        if not isinstance(records[0], dict):
            return Samples(self._shaped(_numbers(message, "the message")))
        fields = self._fields or self._found(records[0])
        blocks = [[_numbers(_at(record, name), name) for name in fields] for record in records]
        if any(len({len(values) for values in block}) > 1 for block in blocks):
            raise ValueError(f"{', '.join(fields)} differ in length; see --fields")
        frames = np.vstack([np.hstack(block) for block in blocks])
        index = _at(records[0], self._index) if self._index else None
        if self._index and not (type(index) is int and 0 <= index <= wire.MAX_INDEX):
            raise ValueError(f"{self._index} must count frames, and is {reprlib.repr(index)}")
        if not self._fields:
            # A lone number may be a status that comes before the data, so it must come twice.
            is_sure = len(blocks[0][0]) > 1 or fields == self._guess
            self._fields, self._guess = fields if is_sure else (), fields
            frames = frames if is_sure else frames[:0]
        return Samples(self._shaped(frames), index, about=About(names=fields))

    def _shaped(self, frames: Array) -> Array:
        """A flat list for several channels holds whole frames."""
        if self._channels is None and frames.shape[1] == 1 and 1 < len(frames) <= _AXES:
            raise ValueError(
                f"a list of {len(frames)} may be one frame or several; "
                f"give --channels {len(frames)} or --channels 1"
            )
        channels = self._channels or 1
        flat = frames.shape[1] == 1 and not len(frames) % channels
        return frames.reshape(-1, channels) if flat else frames

    def _found(self, record: dict[str, Any]) -> tuple[str, ...]:
        leaves = {
            name[:256]: value
            for name, value in _leaves(record, "")
            if not (names_time(name) or name in ("t", "ts", "id", self._index))
            and (isinstance(value, list) or not names_count(name))
        }
        for kinds in ((list,), (int, float)):
            if found := tuple(name for name, value in leaves.items() if type(value) in kinds):
                return found
        raise ValueError("it holds no numbers; see --fields")


def _leaves(record: dict[str, Any], prefix: str) -> list[tuple[str, Any]]:
    leaves = []
    for key, value in record.items():
        deeper = isinstance(value, dict) and prefix.count(".") < 8
        leaves += _leaves(value, f"{prefix}{key}.") if deeper else [(prefix + key, value)]
    return leaves


def _at(record: Any, path: str) -> Any:
    if isinstance(record, dict):
        if path in record:
            return record[path]
        key, _, rest = path.partition(".")
        if rest and key in record:
            return _at(record[key], rest)
    raise ValueError(f"it has no field {path!r}")


def _numbers(value: Any, name: str) -> Array:
    """As (frames, channels). A null is missing."""
    try:
        values = np.array(value, float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        values = np.empty(0)
    if values.ndim > 2 or not values.size:
        raise ValueError(f"{name!r} is not a number or a list of them: {reprlib.repr(value)}")
    return values.reshape(len(values), -1)
