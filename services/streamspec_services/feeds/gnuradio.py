"""The messages of GNU Radio's ZeroMQ sinks: bare items, after a header if `pass_tags` is on."""

import struct

from streamspec.base.formats import SampleFormat
from streamspec.base.samples import Samples
from streamspec.transport import wire

_HEADER = struct.Struct("<HBQQ")  # a mark, a version, the first item's number, and the tags' count
_MARK, _VERSION = 0x5FF0, 1
_MOST_VALUES = 2**18

# By a serialised PMT value's type byte: the bytes that follow it, or the values that do.
_SIZES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM = 2, (7, 9), (8, 12), 10
_ITEM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of a uniform vector, as 3.10 sends them


def unpack(form: SampleFormat, channels: int, payload: memoryview) -> Samples:
    """Noise passes for a header once in 2^64 messages, so tags need not be declared."""
    index, offset = None, 0
    if len(payload) >= _HEADER.size:
        mark, version, first, tags = _HEADER.unpack_from(payload)
        if (mark, version) == (_MARK, _VERSION) and tags < 2**24 and first <= wire.MAX_INDEX:
            index, offset = first, _past_tags(payload, tags)
    return Samples(form.decode(payload[offset:], channels), index)


def _past_tags(payload: memoryview, tags: int) -> int:
    """Tags have no length, so each value must be walked to find where the samples begin."""
    offset, waiting = _HEADER.size, 0
    try:
        for _ in range(_MOST_VALUES):
            if not waiting:
                if not tags:
                    break
                offset, waiting, tags = offset + 8, 3, tags - 1  # its key, value and source
            size, values = _value(payload, offset)
            offset, waiting = offset + size, waiting - 1 + values
    except (IndexError, struct.error):
        waiting = 1
    if waiting or tags or offset > len(payload):
        raise ValueError("its GNU Radio tags are cut short, or too many")
    return offset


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
