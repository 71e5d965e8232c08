"""The data sets of a Universal File, and the header of set 58, a function at a degree of freedom.

pyuff is not used: it holds the whole file, and drops the last value of a line that is cut short.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from streamspec.recordings import timing
from streamspec.recordings.formats.stated import decoded, rate_of

_LONGEST_LINE = 4096
_FORMS = {2: "f4", 4: "f8", 5: "c8", 6: "c16"}
_TIME_RESPONSE, _GENERAL = 1, 0  # types of function
_UNKNOWN, _TIME = (0, 1), 17  # types of axis
_FUNCTIONS = {
    2: "an auto spectrum",
    3: "a cross spectrum",
    4: "a frequency response function",
    6: "a coherence",
    7: "an autocorrelation",
    8: "a cross-correlation",
    9: "a power spectral density",
    12: "a spectrum",
}
_DIRECTIONS = dict(enumerate(("X", "Y", "Z", "RX", "RY", "RZ"), 1))


@dataclass(frozen=True)
class Function:
    """`fault` says what it is, if it is not an evenly spaced time response."""

    title: str
    point: str
    unit: str
    fault: str
    fs: float | None
    begin: float  # in seconds
    count: int
    dtype: str
    is_binary: bool
    offset: int  # of its values


def sets(file: IO[bytes], size: int) -> Iterator[Function | str]:
    """Each function, and the number of each set of another kind."""
    while line := file.readline(_LONGEST_LINE):
        if not line.strip(b" \t\r\n\0\x1a"):
            continue
        if line.strip(b"\xef\xbb\xbf \t\r\n") != b"-1":
            raise ValueError(f"no data set begins before byte {file.tell():,}")
        if not (kind := file.readline(_LONGEST_LINE).lower().split()):
            return
        end = 0
        if kind[0] in (b"58", b"58b"):
            function, end = _function(file, kind)
            yield function
        else:
            yield kind[0].decode("latin-1")
            if kind[0].endswith(b"b"):
                for _ in range(min(int(kind[3]), _LONGEST_LINE)):
                    file.readline(_LONGEST_LINE)
                end = file.tell() + int(kind[4])
        _close(file, end, size)


def _close(file: IO[bytes], end: int, size: int) -> None:
    """Go past a set's last delimiter. `end` is where its binary values end, if that is known."""
    if end > size:
        raise EOFError("a data set claims more than the file holds")
    file.seek(max(end, file.tell()))
    while line := file.readline(_LONGEST_LINE):
        if is_delimiter(line):
            return
        if end and line.strip(b"\0 \r\n"):
            raise ValueError("a data set holds more than the values that it claims")
    if not end:  # some writers leave out the last delimiter after binary values
        raise EOFError("its last data set does not end")


def is_delimiter(line: bytes) -> bool:
    return line.rstrip().lstrip(b"\0") in (b"    -1", b"   -1", b"-1")


def _function(file: IO[bytes], kind: list[bytes]) -> tuple[Function, int]:
    """And where its values end, if they are binary."""
    lines = [decoded(file.readline(_LONGEST_LINE)) for _ in range(11)]
    point, abscissa, ordinate = lines[5], lines[7], lines[8]
    form, count, is_even, begin, step = re.sub(
        r"(?<=\d)-", " -", lines[6].replace("D", "E")
    ).split()[:5]
    purpose, axis = int(point[:5]), int(abscissa.split()[0])
    dtype, is_binary, end = _FORMS[int(form)], kind[0] == b"58b", 0
    if is_binary:
        if kind[2] != b"2":
            raise ValueError("its floating-point format is not IEEE 754")
        dtype = {b"1": "<", b"2": ">"}[kind[1]] + dtype
        # The stated count of bytes is often wrong. The width of an uneven abscissa varies.
        width = int(dtype[2:])
        if not int(is_even):
            width += 4 if form in "25" or int(kind[4]) == int(count) * (width + 4) else 8
        end = file.tell() + int(count) * width
    fault = ""
    if not (purpose == _TIME_RESPONSE or (purpose == _GENERAL and axis == _TIME)):
        fault = _FUNCTIONS.get(purpose, f"a function of type {purpose}")
    elif axis not in (*_UNKNOWN, _TIME):
        fault = "a function of something other than time"
    elif not int(is_even):
        fault = "an unevenly spaced time response"
    seconds = timing.seconds_in(_label(abscissa[47:])) or 1.0
    mantissa, _, exponent = step.upper().partition("E")
    rounding = 0.501 * 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    fs = rate_of(float(step) * seconds, min(rounding / (float(step) or 1), 1e-5))
    node, direction = int(point[41:51].strip() or 0), int(point[51:55].strip() or 0)
    axes = (
        "-+"[direction > 0] + _DIRECTIONS[abs(direction)] if abs(direction) in _DIRECTIONS else ""
    )
    place = " ".join(filter(None, [_label(point[30:41]), f"{node}{axes}" * bool(node)]))
    title, unit, begins = _label(lines[0]), _label(ordinate[47:]), float(begin) * seconds
    return Function(
        title, place, unit, fault, fs, begins, int(count), dtype, is_binary, file.tell()
    ), end


def _label(field: str) -> str:
    return "" if field.strip().upper() == "NONE" else field.strip()
