"""Bare samples with no header, such as an SDR's I/Q."""

import re
from collections.abc import Iterator
from pathlib import Path

from streamspec.base import checks
from streamspec.base.formats import SampleFormat
from streamspec.recordings.recording import Piece, Recording, spans
from streamspec.recordings.request import Request, unnamed


def read(path: Path, request: Request) -> Recording:
    suffix = path.suffix.lower().replace("cfile", "cf32")
    form = SampleFormat.named(request.format or suffix[1:])
    count = 1 if request.channels is None else request.channels
    width = checks.whole("--channels", count, 1, checks.MAX_CHANNELS)
    length, choice = whole_frames(path.stat().st_size, form, width), request.choose(unnamed(width))

    def pieces() -> Iterator[Piece]:
        for index, frames in stretch(path, 0, length, form, width):
            yield index, frames.take(choice.positions, axis=1)

    named = re.search(r"_(\d+)k(?![A-Za-z])", path.stem)  # as rtl_433 names its files
    fs = request.rate(None, f" (its name suggests {named[1]}000)" if named else "")
    return Recording(choice.channels, fs, length, pieces, gapless=form.kind != "f")


def whole_frames(size: int, form: SampleFormat, width: int) -> int:
    length, over = divmod(size, form.frame_bytes(width))
    if over:
        raise ValueError(
            f"it is truncated, or of another format: {size:,} bytes are not whole frames of "
            f"{form.frame_bytes(width)} bytes"
        )
    return length


def stretch(
    path: Path, offset: int, length: int, form: SampleFormat, width: int
) -> Iterator[Piece]:
    with path.open("rb") as file:
        file.seek(offset)
        for start, stop in spans(length, width):
            yield start, form.decode(file.read((stop - start) * form.frame_bytes(width)), width)
