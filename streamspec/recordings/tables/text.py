"""A file's lines, whatever its encoding and its line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, cast

_MARKS = {  # UTF-32's come first, since one begins with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_CHUNK = 2**20  # characters
_LONGEST_LINE = 2**24
_PROBE = 2**16
# Spreadsheets and word processors put these around and inside numbers.
_PLAIN = str.maketrans(
    {"\ufeff": None, "\u200b": None, "\x1a": None, "\u2212": "-"}
    | dict.fromkeys("\xa0\u202f\u2009", " ")
    | {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789+-.()"}  # full width
)


def plain(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


class Text:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path = path
        with path.open("rb") as file:
            self._packed = file.read(2) == b"\x1f\x8b"
        with path.open("rb") as file:
            try:
                head = self._unpacked(file).read(_PROBE)
            except (EOFError, zlib.error):
                raise ValueError("it is truncated or damaged") from None
        self.is_guess = False
        self._encoding = encoding or self._detect(head)
        try:
            "".encode(self._encoding)
        except LookupError:
            raise ValueError(f"--encoding: there is no encoding {encoding!r}") from None

    def chunks(self, progress: Callable[[float], None] = lambda share: None) -> Iterator[list[str]]:
        """Whole lines with no ends, about a million characters of them at a time."""
        size, rest = self._path.stat().st_size, ""
        with (
            self._path.open("rb") as file,
            io.TextIOWrapper(self._unpacked(file), self._encoding, "replace") as text,
        ):
            while True:
                try:
                    chunk = text.read(_CHUNK)
                except (EOFError, zlib.error):
                    raise ValueError("it is truncated or damaged") from None
                if not chunk:
                    break
                *lines, rest = (rest + plain(chunk)).split("\n")
                if len(rest) > _LONGEST_LINE:
                    raise ValueError(
                        f"it has a line of over {_LONGEST_LINE >> 20} MiB; "
                        "if each row is a channel, save it transposed"
                    )
                progress(file.tell() / size)
                yield lines
        yield [rest] if rest else []

    def _unpacked(self, file: IO[bytes]) -> IO[bytes]:
        return cast(IO[bytes], gzip.GzipFile(fileobj=file)) if self._packed else file

    def _detect(self, head: bytes) -> str:
        for encoding, marks in _MARKS.items():
            if head.startswith(marks):
                return encoding
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.01 * len(head):
            return "utf-16-le" if odd > even else "utf-16-be"
        body = head.rstrip(b"\0")
        if not body or len(
            body.translate(None, bytes(range(9)) + bytes(range(14, 26)))
        ) < 0.995 * len(body):
            raise ValueError(
                "it is not text, and not of a known format; for raw samples, give --format"
            )
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            self.is_guess = True
            return "cp1252"
        return "utf-8"
