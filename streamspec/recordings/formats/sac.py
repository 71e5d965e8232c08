"""SAC, binary in either byte order or alphanumeric. A file holds one channel.

The header is read here: ObsPy is a large install for 632 bytes, and would load the samples whole.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from streamspec.base.formats import SampleFormat
from streamspec.recordings.formats import raw
from streamspec.recordings.formats.stated import SINGLE, rate_of
from streamspec.recordings.recording import Channel, Piece, Recording, parsing
from streamspec.recordings.request import Request

_HEADER, _FOOTER = 632, 176  # bytes; version 7 repeats its times at the end, in double precision
_UNDEFINED = -12345
_DELTA, _SCALE, _BEGIN = 0, 3, 5  # among the floats
_VERSION, _COUNT, _TYPE, _QUANTITY, _IS_EVEN = 6, 9, 15, 16, 35  # among the integers
_UNITS = {6: "nm", 7: "nm/s", 8: "nm/s^2", 50: "V"}
_ALPHANUMERIC = re.compile(
    rb"((?:(?: *-?\d*+\.\d*+(?:[eE][-+]?\d++)?){5} *\r?\n){14})"
    rb"((?: *-?\d+(?: +-?\d+){4} *\r?\n){8})((?:.*\n){8})"
)
_LINES_AT_ONCE = 2**20  # bytes


@dataclass(frozen=True)
class _Header:
    floats: list[float]
    integers: list[int]
    words: bytes  # of 8 characters each
    order: str  # of the bytes, or nothing for text
    size: int


def recognises(head: bytes) -> bool:
    return _header(head) is not None


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file:
        if (header := _header(file.read(4096))) is None:
            raise ValueError("it is truncated, or its SAC header is damaged")
    floats, integers, error, notes = header.floats, header.integers, 1.5 * SINGLE, []
    if integers[_TYPE] in (2, 3, 51):
        raise ValueError("it holds a spectrum or a grid, not a time series")
    if not integers[_IS_EVEN]:
        raise ValueError(
            "its samples are unevenly spaced; resample them, as SAC's INTERPOLATE does"
        )
    length, step, begin = integers[_COUNT], floats[_DELTA], floats[_BEGIN]
    over = path.stat().st_size - header.size - (4 if header.order else 2) * length
    if over < 0:
        raise ValueError(f"it is truncated: its header claims {length:,} samples")
    if not header.order:
        error = 5e-7  # seven digits
    elif integers[_VERSION] == 7 and over == _FOOTER:
        exact = np.fromfile(path, header.order + "f8", 2, offset=_HEADER + 4 * length).tolist()
        begin = exact[1]
        step, error = (step, error) if exact[0] == step else (exact[0], 1e-12)
    elif over:
        notes.append(
            f"{over:,} bytes follow the {length:,} samples that it claims, and are left out"
        )
    if floats[_SCALE] not in (_UNDEFINED, 0, 1):
        notes.append(f"its SCALE of {floats[_SCALE]:g} is not applied, just as in SAC itself")
    if unit := _UNITS.get(integers[_QUANTITY], ""):
        notes += [f"SAC defines its unit as {unit}, though many programs write metres"] * (
            unit != "V"
        )
    codes = [_word(header.words, k) for k in (21, 0, 3, 20)]
    name = ".".join(codes) if any(codes) else ""
    choice = request.choose([Channel(name, unit, label=codes[3])])

    def pieces() -> Iterator[Piece]:
        if header.order:
            return raw.stretch(path, _HEADER, length, SampleFormat("f", 4, order=header.order), 1)
        return _printed(path, header.size, length)

    fs = request.rate(rate_of(step, error))
    return Recording(choice.channels, fs, length, pieces, _start(integers, begin), notes)


def _header(head: bytes) -> _Header | None:
    for order in "<>" if len(head) >= _HEADER else "":
        integers = np.frombuffer(head, order + "i4", 40, 280).tolist()
        is_typed = integers[_TYPE] in (1, 2, 3, 4, 51, _UNDEFINED)
        if integers[_VERSION] in (6, 7) and is_typed and integers[_IS_EVEN] in (0, 1, _UNDEFINED):
            floats = np.frombuffer(head, order + "f4", 70).tolist()
            return _Header(floats, integers, head[440:_HEADER], order, _HEADER)
    if b"-12345" in head and (match := _ALPHANUMERIC.match(head)):
        floats, integers = match[1].split(), [int(word) for word in match[2].split()]
        words = b"".join(line.ljust(24)[:24] for line in match[3].splitlines())
        if len(floats) == 70 and integers[_VERSION] in (6, 7):
            return _Header([float(word) for word in floats], integers, words, "", match.end())
    return None


def _printed(path: Path, offset: int, length: int) -> Iterator[Piece]:
    index = 0
    with path.open("rb") as file, parsing():
        file.seek(offset)
        while index < length:
            if not (lines := file.readlines(_LINES_AT_ONCE)):
                raise EOFError(f"it ends at sample {index} of {length}")
            values = np.array(b" ".join(lines).split()[: length - index], float)
            yield index, values[:, None]
            index += len(values)


def _word(words: bytes, position: int) -> str:
    word = words[8 * position :][:8].partition(b"\0")[0].decode("latin-1").strip()
    return "" if word == str(_UNDEFINED) else word


def _start(integers: list[int], begin: float) -> float | None:
    year, day, hour, minute, second, milliseconds = integers[:6]
    with contextlib.suppress(ValueError, OverflowError):
        if _UNDEFINED not in integers[:6]:
            clock = timedelta(day - 1, second, 0, milliseconds, minute, hour)
            reference = datetime(year + 1900 * (year < 100), 1, 1, tzinfo=UTC) + clock
            return (reference + timedelta(seconds=begin * (begin != _UNDEFINED))).timestamp()
    return None
