"""The messages of GNU Radio's ZeroMQ sinks: bare items, after a header if `pass_tags` is on."""

import math
import struct
from dataclasses import dataclass

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec.transport import wire

_HEADER = struct.Struct("<HBQQ")  # a mark, a version, the first item's number, and the tags' count
_MARK, _VERSION = 0x5FF0, 1
_MOST_VALUES = 2**18

# By a serialised PMT value's type byte: the bytes that follow it, or the values that do.
_SIZES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM = 2, (7, 9), (8, 12), 10
_ITEM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of a uniform vector, as 3.10 sends them
_RX_TIME, _RX_RATE = b"\x02\0\x07rx_time", b"\x02\0\x07rx_rate"  # as serialised symbols
_TUPLE_OF_TWO = b"\x0c\0\0\0\x02"


@dataclass(frozen=True)
class TimeTag:
    """An `rx_time` tag, with the `rx_rate` of the same item, or NaN."""

    item: int
    seconds: float
    fraction: float
    rate: float


def unpack(form: SampleFormat, channels: int, payload: memoryview) -> Samples:
    return unpack_timed(form, channels, payload)[0]


def unpack_timed(
    form: SampleFormat, channels: int, payload: memoryview
) -> tuple[Samples, list[TimeTag]]:
    """Noise passes for a header once in 2^64 messages, so tags need not be declared."""
    index, offset, starts = None, 0, list[int]()
    if len(payload) >= _HEADER.size:
        mark, version, first, tags = _HEADER.unpack_from(payload)
        if (mark, version) == (_MARK, _VERSION) and tags < 2**24 and first <= wire.MAX_INDEX:
            index, (starts, offset) = first, _walk_tags(payload, tags)
    return Samples(form.decode(payload[offset:], channels), index), _time_tags(payload, starts)


def _walk_tags(payload: memoryview, tags: int) -> tuple[list[int], int]:
    """Where each tag begins, and where the samples do. Tags have no length, so each is walked."""
    offset, waiting, starts = _HEADER.size, 0, []
    try:
        for _ in range(_MOST_VALUES):
            if not waiting:
                if not tags:
                    break
                starts.append(offset)
                offset, waiting, tags = offset + 8, 3, tags - 1  # its key, value and source
            size, values = _value(payload, offset)
            offset, waiting = offset + size, waiting - 1 + values
    except (IndexError, struct.error):
        waiting = 1
    if waiting or tags or offset > len(payload):
        raise ValueError("its GNU Radio tags are cut short, or too many")
    return starts, offset


def _time_tags(payload: memoryview, starts: list[int]) -> list[TimeTag]:
    times, rates = {}, {}
    for start in starts:
        item, at = struct.unpack_from("<Q", payload, start)[0], start + 8 + len(_RX_TIME)
        if (key := payload[start + 8 : at]) == _RX_RATE:
            rates[item] = _number(payload, at)
        elif key == _RX_TIME and payload[at : at + len(_TUPLE_OF_TWO)] == _TUPLE_OF_TWO:
            at += len(_TUPLE_OF_TWO)
            times[item] = _number(payload, at), _number(payload, at + _value(payload, at)[0])
    return [TimeTag(item, *time, rates.get(item, math.nan)) for item, time in times.items()]


def _number(payload: memoryview, offset: int) -> float:
    """NaN if the value there is of another type."""
    layout = _NUMBERS.get(payload[offset])
    return float(struct.unpack_from(layout, payload, offset + 1)[0]) if layout else math.nan


def _value(payload: memoryview, offset: int) -> tuple[int, int]:
    """Its own bytes, and the number of values inside it that follow."""
    kind = payload[offset]
    if kind in _SIZES:
        return 1 + _SIZES[kind], 0
    if kind == _SYMBOL:
        return 3 + struct.unpack_from(">H", payload, offset + 1)[0], 0
    if kind in _PAIRS:
        return 1, 2
    if kind in _SEQUENCES:
        return 5, struct.unpack_from(">I", payload, offset + 1)[0]
    if kind == _UNIFORM:
        item, count, padding = struct.unpack_from(">BIB", payload, offset + 1)
        return 7 + padding + count * _ITEM_SIZES[item], 0
    raise ValueError(f"a GNU Radio tag holds a value of the unknown type {kind}")
