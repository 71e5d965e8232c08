"""A WFDB header, checked against its own text and against the files that it names.

wfdb's patterns pass over what they do not expect, so that a rate of `1e3` would read as 1, and a
unit of `µV` as V.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamspec.recordings.formats.stated import decoded
from streamspec.recordings.recording import Channel, parsing

UNCALIBRATED = "uncalibrated"

_LARGEST = 2**22  # bytes
_BITS = {"8": 8, "80": 8, "212": 12, "310": 32 / 3, "311": 32 / 3, "24": 24, "32": 32}
_BITS |= dict.fromkeys(("16", "61", "160"), 16)
_FLAC = ("508", "516", "524")
_MOST_PER_FRAME = 2**16


@dataclass(frozen=True)
class Segment:
    name: str  # as wfdb takes it
    header: Any  # wfdb's own
    channels: list[Channel]
    length: int  # in WFDB's frames, in which a signal may have several samples


def load(wfdb: Any, path: Path, *, is_layout: bool = False) -> Segment:
    if not path.is_file():
        raise ValueError(f"its header {path.name!r} is not beside it")
    if path.stat().st_size > _LARGEST:
        raise ValueError(f"its header is over {_LARGEST:,} bytes long")
    texts = (line.strip() for line in decoded(path.read_bytes()).splitlines())
    lines = [line.split(None, 8) for line in texts if line and not line.startswith("#")]
    name = str(path.absolute().with_suffix(""))
    with parsing():
        header = wfdb.rdheader(name)
        if lines[0][2:] and abs(_leading(lines[0][2]) / header.fs - 1) > 1e-6:
            raise ValueError(f"wfdb misreads the rate {lines[0][2]!r}; write it in plain digits")
        if hasattr(header, "seg_name"):
            return Segment(name, header, [], 0)
        if header.n_sig != len(lines) - 1:
            raise ValueError(f"it claims {header.n_sig:,} signals, and describes {len(lines) - 1}")
        channels = [_channel(header, k, fields) for k, fields in enumerate(lines[1:])]
    return Segment(name, header, channels, 0 if is_layout else _length(path, header))


def _channel(header: Any, k: int, fields: list[str]) -> Channel:
    gain, _, unit = (fields[2] if fields[2:] else "0").partition("/")
    if _leading(gain) not in (0, header.adc_gain[k]):
        raise ValueError(f"wfdb misreads the gain {gain!r}; write it in plain digits")
    zero = int(fields[4]) if fields[4:] and "(" not in gain else header.baseline[k]
    if zero != header.baseline[k]:
        raise ValueError(f"wfdb misreads the line with the unit {unit!r}; simplify the unit")
    name = fields[8] if fields[8:] else header.sig_name[k] or ""
    fs = float(header.fs) * (header.samps_per_frame[k] or 1)
    return Channel(name, (unit or "mV") if _leading(gain) else UNCALIBRATED, fs)


def _length(path: Path, header: Any) -> int:
    """As it is stated, or else as the first file holds."""
    length = header.sig_len
    for name in dict.fromkeys(header.file_name or ()):
        own = [k for k, other in enumerate(header.file_name) if other == name]
        form, samples = header.fmt[own[0]], sum(header.samps_per_frame[k] or 1 for k in own)
        if form not in _BITS and not (form in _FLAC and length):
            raise ValueError(f"its samples are in WFDB's format {form}, which is not read")
        if not (name and path.with_name(name).is_file()):
            raise ValueError(f"its samples, {name!r}, are not beside it")
        if samples > _MOST_PER_FRAME:
            raise ValueError(f"it claims {samples:,} samples in a frame")
        if form in _BITS:
            size = path.with_name(name).stat().st_size - (header.byte_offset[own[0]] or 0)
            held = int(8 * size / _BITS[form] + 1e-6) // samples
            if (length := held if length is None else length) > held:
                raise ValueError(
                    f"it is truncated: it claims {length:,} frames, and holds {held:,}"
                )
        if max(header.skew[k] or 0 for k in own) > length:
            raise ValueError("a signal's skew is longer than the record")
    return int(length or 0)


def _leading(field: str) -> float:
    return float(re.split(r"[/(]", field)[0])
