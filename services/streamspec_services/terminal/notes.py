"""A spectrum's notes as text, and ways to tell of many spectra without saying each note again."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from streamspec import Note, Spectrum, StreamSpectrum
from streamspec_services.terminal.text import printable

_PREFIX = "note: "
_WIDEST = 100  # columns; longer lines of prose are hard to read
_DIGEST_NOTES = 10  # with their wrapping, about one screen


def sentence(note: Note, channels: Sequence[str]) -> str:
    """A note's own text gives a channel's position, so the channel's name goes before it."""
    words = note.text or note.code
    if note.channel is not None and len(channels) > 1:
        words = f"{channels[note.channel]}: {words}"
    return printable(" ".join(words.split()))


def wrapped(words: str, width: int) -> list[str]:
    return textwrap.wrap(
        printable(words),
        min(max(width, 2 * len(_PREFIX)), _WIDEST),
        initial_indent=_PREFIX,
        subsequent_indent=" " * len(_PREFIX),
        break_on_hyphens=False,
    )


def tell(sentences: Iterable[str]) -> None:
    """Print them on standard error."""
    width = shutil.get_terminal_size().columns - 1
    for words in sentences:
        print(*wrapped(words, width), sep="\n", file=sys.stderr)


def is_repeat(note: Note, earlier: Note) -> bool:
    """Whether both are about the same thing. Texts and edges vary from spectrum to spectrum."""
    if (note.code, note.channel) != (earlier.code, earlier.channel):
        return False
    if note.band is None or earlier.band is None:
        return note.band == earlier.band
    return note.band[0] <= earlier.band[1] and earlier.band[0] <= note.band[1]


class Announcer:
    """Tells of a live stream's note when it appears, and not again while it lasts."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[Note, ...]] = {}

    def add(self, spectrum: StreamSpectrum) -> None:
        before = self._last.get(spectrum.stream, ())
        self._last[spectrum.stream] = spectrum.health.notes
        tell(
            f"{spectrum.stream}: {sentence(note, spectrum.channels)}"
            for note in spectrum.health.notes
            if not any(is_repeat(note, earlier) for earlier in before)
        )


@dataclass
class _Recurring:
    first: Note
    seconds: float
    spectra: int = 1


class Digest:
    """The notes of a recording's spectra, each once, with when it first came and how often."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        self._kept: list[_Recurring] = []
        self._spectra = self._left_out = 0

    def add(self, spectrum: Spectrum) -> None:
        self._spectra += 1
        notes = spectrum.health.notes
        new = [n for n in notes if not any(is_repeat(n, kept.first) for kept in self._kept)]
        for kept in self._kept:
            kept.spectra += any(is_repeat(note, kept.first) for note in notes)
        room = _DIGEST_NOTES - len(self._kept)
        self._kept += [_Recurring(note, spectrum.index / spectrum.fs) for note in new[:room]]
        self._left_out += len(new[room:])

    def sentences(self) -> list[str]:
        found = [sentence(kept.first, self._channels) + self._when(kept) for kept in self._kept]
        return found + [f"And {self._left_out} more; --json has them all."] * (self._left_out > 0)

    def _when(self, kept: _Recurring) -> str:
        if self._spectra == 1:
            return ""
        return f" (In {kept.spectra} of {self._spectra} spectra, first at {kept.seconds:.7g} s.)"
