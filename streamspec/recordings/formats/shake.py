"""A Raspberry Shake's packets, saved one to a line."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

from streamspec.base.samples import Samples
from streamspec.recordings.formats.shake_packets import Assembler
from streamspec.recordings.recording import Channel, Piece, Recording
from streamspec.recordings.request import Request


def read(path: Path, request: Request) -> Recording:
    blocks = _blocks(path)
    if (first := next(blocks, None)) is None:
        raise ValueError("it is too short: its rate shows only in the times of several packets")
    last = (deque(blocks, maxlen=1) or [first])[0]
    choice = request.choose([Channel(name, "counts") for name in first.about.names])

    def pieces() -> Iterator[Piece]:
        for block in _blocks(path):
            yield block.index or 0, block.samples.take(choice.positions, axis=1)

    length = (last.index or 0) + len(last.samples)
    return Recording(choice.channels, request.rate(first.about.fs), length, pieces, first.time)


def _blocks(path: Path) -> Iterator[Samples]:
    assembler = Assembler()
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(2**16), b""), 1):
            try:
                yield from assembler.add(line) if line.strip() else ()
            except ValueError as error:
                raise ValueError(f"line {number:,} is truncated or damaged: {error}") from None
    yield from assembler.flush()
