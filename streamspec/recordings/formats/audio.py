"""WAV, FLAC, AIFF, Ogg, MP3 and the other containers that soundfile reads.

Integers are scaled so that full scale is 1.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import soundfile

from streamspec.recordings.formats import audio_headers
from streamspec.recordings.formats.amended import Amended
from streamspec.recordings.recording import Piece, Recording, parsing, spans
from streamspec.recordings.request import Request, unnamed

_UNKNOWN_LENGTH = 2**62
_COUNTED_AT_ONCE = 2**18  # samples
_LOSSY = re.compile(r"VORBIS|OPUS|MPEG|ADPCM|GSM|G72")
_LOSSY_NOTE = "its compression is lossy, which removes weak lines and alters noise and phase"
# How libsndfile's log says that a header claims more than is there. It then reads what is.
_SHORTFALL = re.compile(r"^ *(?:SSND|BODY|Data Size|data|riff) *: (\d+) \(should be (\d+)\)", re.M)


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read, which upsets MP3 and fails in a FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def read(path: Path, request: Request) -> Recording:
    header = audio_headers.inspect(path)

    @contextlib.contextmanager
    def opened() -> Iterator[Any]:
        with Amended(path, header.size, header.patches) as data:
            try:
                file = _Forward(data)
            except soundfile.LibsndfileError as error:
                raise ValueError(
                    "it is truncated or damaged, or in an encoding that is not read "
                    f"({error.error_string})"
                ) from None
            with parsing(), file:
                yield file

    with opened() as file:
        width, length, subtype, log = file.channels, file.frames, file.subtype, file.extra_info
        fs = header.fs or float(file.samplerate)
        shortfalls = [int(claimed) - int(held) for claimed, held in _SHORTFALL.findall(log)]
        if not header.is_checked and max(shortfalls, default=0) > 8:  # some count their padding
            raise EOFError(f"its header claims {max(shortfalls):,} bytes more than it holds")
        if "to be a truncated file" in log and not header.is_checked:
            raise EOFError("its header claims more than it holds")
        if length >= _UNKNOWN_LENGTH or header.is_unmeasured:
            length = 0
            while count := len(file.read(_COUNTED_AT_ONCE // width, "float32")):
                length += count
    choice = request.choose(unnamed(width))

    def pieces() -> Iterator[Piece]:
        with opened() as file:
            # As floats, libsndfile gives a FLAC of 32 bits the wrong sign.
            dtype, scale = (
                ("int32", 2.0**-31) if file.format == "FLAC" or header.is_low else ("float64", 1.0)
            )
            for first, stop in spans(length, width):
                frames = file.read(stop - first, dtype, always_2d=True)
                if len(frames) < stop - first:
                    raise EOFError(f"it ends at frame {first + len(frames)} of {length}")
                frames = frames << 8 if header.is_low else frames
                yield first, scale * frames.take(choice.positions, axis=1)

    notes = [*header.notes, *[_LOSSY_NOTE] * bool(_LOSSY.search(subtype))]
    gapless = subtype not in ("FLOAT", "DOUBLE")
    fs = request.rate(fs)
    return Recording(choice.channels, fs, length, pieces, header.start, notes, gapless)
