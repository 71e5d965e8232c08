"""WAV and FLAC, through soundfile. Integers are scaled so that full scale is 1."""

import os
from collections.abc import Iterator
from pathlib import Path

import soundfile

from streamspec.recordings import riff
from streamspec.recordings.recording import Piece, Recording, parsing, spans
from streamspec.recordings.request import Request, unnamed


def read(path: Path, request: Request) -> Recording:
    start, notes = _inspect(path)
    with parsing():
        info = soundfile.info(os.fsencode(path))
    if info.frames >= 2**62:
        raise ValueError("its header gives no length, as if it were truncated; encode it again")
    choice = request.choose(unnamed(info.channels))

    def pieces() -> Iterator[Piece]:
        with parsing(), soundfile.SoundFile(os.fsencode(path)) as file:
            for first, stop in spans(info.frames, info.channels):
                frames = file.read(stop - first, always_2d=True)
                if len(frames) < stop - first:
                    raise EOFError(f"it ends at frame {first + len(frames)} of {info.frames}")
                yield first, frames.take(choice.positions, axis=1)

    fs, gapless = request.rate(float(info.samplerate)), info.subtype not in ("FLOAT", "DOUBLE")
    return Recording(choice.channels, fs, info.frames, pieces, start, notes, gapless)


def _inspect(path: Path) -> tuple[float | None, list[str]]:
    """A WAV's start time, and notes. libsndfile would read a truncated one without a word."""
    with path.open("rb") as file:

        def read(offset: int, count: int) -> bytes:
            file.seek(offset)
            return file.read(count)

        if read(0, 4) not in riff.MAGIC:
            return None, []
        if (header := riff.header(read)) is None:
            raise ValueError("it is truncated, or its header is damaged")
    held = path.stat().st_size - header.offset
    if header.size is None and held < 2**31:
        return header.start, [
            "its header claims more than is there, as that of a WAV written to a pipe does; "
            "if it was not, it is truncated"
        ]
    if header.size is None or held > header.size + 2**31:
        raise ValueError("it is longer than its header can state; read it with --format")
    if header.size > held:
        raise ValueError(
            f"it is truncated: its header claims {header.size:,} bytes of samples, "
            f"and it holds {held:,}"
        )
    return header.start, []
