"""SigMF: a JSON description beside raw samples, or both in a tar archive.

The sigmf library is not used: it rounds samples to float32, and reads across captures as if they
were one.
"""

import json
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from streamspec.base import checks
from streamspec.base.formats import SampleFormat
from streamspec.recordings.formats import raw
from streamspec.recordings.formats.stated import unix_time
from streamspec.recordings.recording import Channel, Piece, Recording, parsing
from streamspec.recordings.request import Request, unnamed

_MOST_METADATA = 2**28


@dataclass(frozen=True)
class _Capture:
    offset: int  # in bytes
    length: int
    index: int | None  # in the source's own count
    time: float | None
    tuning: float | None


def read(path: Path, request: Request) -> Recording:
    text, data, offset, size = _archived(path) if path.suffix == ".sigmf" else _beside(path)
    with parsing():
        metadata = json.loads(text)
        about = metadata["global"]
        form = SampleFormat.named(about["core:datatype"])
        count = about.get("core:num_channels", 1)
        width = checks.whole("core:num_channels", count, 1, checks.MAX_CHANNELS)
        stated = float(about["core:sample_rate"]) if "core:sample_rate" in about else None
        other = (
            path.with_name(Path(about["core:dataset"]).name) if "core:dataset" in about else None
        )
    if not offset:
        data = other or data
        if not data.is_file():
            raise ValueError(f"its samples, {data.name!r}, are not beside it")
        size = data.stat().st_size
    with parsing():
        captures = _captures(metadata, offset, size, form, width)

    tunings = list(dict.fromkeys(capture.tuning for capture in captures))
    offered = [_tuned(c, tuning, len(tunings)) for tuning in tunings for c in unnamed(width)]
    choice, fs = request.choose(offered), request.rate(stated)
    if len({k // width for k in choice.positions}) > 1:
        raise ValueError("--select names captures at different frequencies; choose one")
    tuning, columns = tunings[choice.positions[0] // width], [k % width for k in choice.positions]
    placed = [pair for pair in _placed(captures, stated or fs) if pair[1].tuning == tuning]
    origin, first = placed[0]

    def pieces() -> Iterator[Piece]:
        for place, capture in placed:
            for index, frames in raw.stretch(data, capture.offset, capture.length, form, width):
                yield place - origin + index, frames.take(columns, axis=1)

    notes = (
        [f"frequencies are offsets from {tuning:,.10g} Hz"] if tuning and form.is_complex else []
    )
    length = placed[-1][0] + placed[-1][1].length - origin
    gapless = len(placed) == 1 and form.kind != "f"
    return Recording(choice.channels, fs, length, pieces, first.time, notes, gapless)


def _beside(path: Path) -> tuple[bytes, Path, int, int]:
    """The metadata, the file of samples, and their offset and size if they are only part of it."""
    meta = path.with_suffix(".sigmf-meta")
    if not meta.is_file():
        raise ValueError(f"its description, {meta.name!r}, is not beside it")
    with meta.open("rb") as file:
        return file.read(_MOST_METADATA), path.with_suffix(".sigmf-data"), 0, 0


def _archived(path: Path) -> tuple[bytes, Path, int, int]:
    with parsing(), tarfile.open(path, "r:") as archive:
        found = [
            [member for member in archive if member.isfile() and member.name.endswith(suffix)]
            for suffix in (".sigmf-meta", ".sigmf-data")
        ]
    if [len(members) for members in found] != [1, 1]:
        raise ValueError("it does not hold exactly one recording; unpack it with tar, and pick one")
    (meta,), (data,) = found
    with path.open("rb") as file:
        file.seek(meta.offset_data)
        return file.read(min(meta.size, _MOST_METADATA)), path, data.offset_data, data.size


def _captures(
    metadata: dict[str, Any], offset: int, size: int, form: SampleFormat, width: int
) -> list[_Capture]:
    entries, about = metadata.get("captures") or [{}], metadata["global"]
    headers = [int(entry.get("core:header_bytes", 0)) for entry in entries]
    size -= sum(headers) + int(about.get("core:trailing_bytes", 0))
    total = raw.whole_frames(size, form, width)
    starts = [int(entry.get("core:sample_start", 0)) for entry in entries]
    origin = min(int(about.get("core:offset", 0)), starts[0])
    starts = [start - origin for start in starts]
    if sorted(bounds := [0, *starts, total]) != bounds:
        raise ValueError(f"its captures claim more than the {total:,} frames that it holds")
    captures, tuning = list[_Capture](), None
    for entry, header, (start, stop) in zip(entries, headers, pairwise(bounds[1:]), strict=True):
        offset += header
        tuning = float(entry["core:frequency"]) if "core:frequency" in entry else tuning
        omitted = None if captures else start + origin  # it then equals `sample_start`
        index = int(entry["core:global_index"]) if "core:global_index" in entry else omitted
        time = unix_time(entry["core:datetime"]) if "core:datetime" in entry else None
        position = offset + start * form.frame_bytes(width)
        captures.append(_Capture(position, stop - start, index, time, tuning))
    return captures


def _placed(captures: list[_Capture], fs: float) -> Iterator[tuple[int, _Capture]]:
    """Each capture's first frame. A count says exactly what was lost; a time, to a microsecond."""
    place, count = 0, captures[0].index or 0
    yield place, captures[0]
    for before, capture in pairwise(captures):
        step = before.length
        if capture.index is not None:
            step = max(step, capture.index - count)
        elif before.time is not None and capture.time is not None:
            timed = round((capture.time - before.time) * fs)
            step = timed if timed > step + 1 + 2e-6 * fs else step
        place, count = place + step, count + step if capture.index is None else capture.index
        yield place, capture


def _tuned(channel: Channel, tuning: float | None, tunings: int) -> Channel:
    group = f"{(tuning or 0) / 1e6:.12g}MHz"
    return replace(channel, name=f"{group}/{channel.name}", group=group) if tunings > 1 else channel
