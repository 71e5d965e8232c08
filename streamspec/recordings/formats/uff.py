"""The time responses of a Universal File: its data sets 58 and 58b."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings.formats.columns import side_by_side, skew_notes
from streamspec.recordings.formats.uff_sets import Function, is_delimiter, sets
from streamspec.recordings.recording import Channel, Piece, Recording, parsing
from streamspec.recordings.request import Request

_MOST_SETS = 2**15
_AT_ONCE = 2**16  # bytes of one channel
_TOUCHING = re.compile(rb"(?<=[\d.])-")  # a negative number fills its whole field


def read(path: Path, request: Request) -> Recording:
    with path.open("rb") as file, parsing():
        held = list(islice(sets(file, path.stat().st_size), _MOST_SETS + 1))
    if len(held) > _MOST_SETS:
        raise ValueError(f"it holds over {_MOST_SETS:,} data sets; export fewer")
    functions = [item for item in held if isinstance(item, Function)]
    faults = list(dict.fromkeys(f.fault for f in functions if f.fault))
    if not (signals := [f for f in functions if not f.fault]):
        others = ", ".join(dict.fromkeys(item for item in held if isinstance(item, str)))
        raise ValueError(
            f"it is a Universal File that holds {' and '.join(faults) or f'data sets {others}'}; "
            "only evenly spaced time responses, of data set 58, are read"
        )
    choice = request.choose(_channels(signals))
    chosen = [signals[k] for k in choice.positions]
    notes = [f"left out what is {fault}" for fault in faults]
    length = min(function.count for function in chosen)
    notes += skew_notes(float(np.ptp([f.begin for f in chosen])) * (chosen[0].fs or 0))
    if any(function.count > length for function in chosen):
        notes.append(f"its records differ in length, so only {length:,} frames are used")

    def pieces() -> Iterator[Piece]:
        with parsing():
            yield from side_by_side([_values(path, function) for function in chosen], length)

    return Recording(choice.channels, request.rate(chosen[0].fs), length, pieces, notes=notes)


def _channels(signals: list[Function]) -> list[Channel]:
    """Records are one signal if they span the same time. One that comes again begins another."""
    seen, runs, groups = Counter[object](), dict[object, int](), []
    begin = signals[0].begin
    for function in signals:
        if abs(function.begin - begin) * (function.fs or 1) >= 1:  # less is a converter's skew
            begin = function.begin
        span = function.fs, begin, function.count
        seen[identity := (span, function.point or function.title, function.unit)] += 1
        groups.append(runs.setdefault((span, seen[identity]), len(runs) + 1))
    are_titles_apart = len({f.title for f in signals}) > len({f.point for f in signals})
    channels = []
    for function, run in zip(signals, groups, strict=True):
        name, label = function.point, function.title
        name, label = (label, name) if are_titles_apart or not name else (name, label)
        name = f"run{run}/{name}" if len(runs) > 1 else name
        channels.append(Channel(name, function.unit, function.fs, f"run{run}", label))
    return channels


def _values(path: Path, function: Function) -> Iterator[Piece]:
    """The file is opened for each block, since there may be more channels than descriptors."""
    dtype, offset, index = np.dtype(function.dtype), function.offset, 0
    half: Array = np.empty(0)  # of a complex value
    while index < function.count:
        if function.is_binary:
            count = min(_AT_ONCE // dtype.itemsize, function.count - index)
            values = np.fromfile(path, dtype, count, offset=offset + index * dtype.itemsize)
            has_ended = len(values) < count
        else:
            with path.open("rb") as file:
                file.seek(offset)
                lines = (file.read(_AT_ONCE) + file.readline(_AT_ONCE)).splitlines()
                offset = file.tell()
            own = list(takewhile(lambda line: not is_delimiter(line), lines))
            words = _TOUCHING.sub(b" -", b" ".join(own).upper().replace(b"D", b"E")).split()
            values, has_ended = np.append(half, np.array(words, float)), own != lines or not lines
            if dtype.kind == "c":
                values, half = np.split(values, [len(values) // 2 * 2])
                values = values.view(complex)
            if values[function.count - index :].any():  # zeros may fill the last line
                raise ValueError(
                    f"a record holds more than the {function.count:,} values it claims"
                )
        if has_ended and index + len(values) < function.count:
            raise EOFError(f"a record ends at value {index + len(values):,} of {function.count:,}")
        yield index, values[: function.count - index].astype(np.result_type(values, float))
        index += len(values)
