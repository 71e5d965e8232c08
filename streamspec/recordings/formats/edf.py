"""EDF and BDF, with their + forms, through edfio.

edfio would hold a whole file, so it is given the header and a few data records at a time.
"""

import contextlib
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request

_ANNOTATIONS = (b"EDF Annotations", b"BDF Annotations")


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self._edfio = path, require("edfio", "edf", "an EDF or BDF file")
        with path.open("rb") as file, parsing():
            fixed = file.read(256)
            count = int(fixed[252:])
            self._header = header = fixed + file.read(256 * count)
            labels = [header[256 + 16 * k :][:16].strip() for k in range(count)]
            samples = [int(header[256 + 216 * count + 8 * k :][:8]) for k in range(count)]
            claimed = int(fixed[236:244])
            if len(header) < 256 * (count + 1) or min(samples) < 0 or not sum(samples):
                raise ValueError("its header is incomplete")
        self.is_bdf = fixed[0] == 255
        self._edges = np.cumsum([0, *samples]) * (2 + self.is_bdf)
        self.samples, self._size = sum(samples), int(self._edges[-1])
        self.records = (path.stat().st_size - len(header)) // self._size
        if claimed > self.records:
            raise ValueError(
                f"it is truncated: its header claims {claimed:,} data records, "
                f"and it holds {self.records:,}"
            )
        self.records = claimed if claimed > 0 else self.records  # a recorder at work writes -1
        notes = [k for k, label in enumerate(labels) if label in _ANNOTATIONS]
        if len(notes) == count:
            raise ValueError("it holds no signal, only annotations")
        self._clock = notes[0] if notes and fixed[195:197] == b"+D" else None
        self.has_gaps = self._clock is not None

    def part(self, start: int, stop: int) -> Any:
        """These data records, as a file of their own."""
        count = str(stop - start).ljust(8).encode()
        data = self._header[:236] + count + self._header[244:] + self._bytes(start, stop)
        read = self._edfio.read_bdf if self.is_bdf else self._edfio.read_edf
        return read(data, header_encoding="latin-1")

    def onsets(self, start: int, stop: int) -> Array:
        """In seconds, for a file that has gaps."""
        assert self._clock is not None
        data, (low, high) = self._bytes(start, stop), self._edges[self._clock :][:2]
        stamps = (data[at + low : at + high] for at in range(0, len(data), self._size))
        return np.array([float(stamp.partition(b"\x14")[0]) for stamp in stamps])

    def _bytes(self, start: int, stop: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(len(self._header) + start * self._size)
            return file.read((stop - start) * self._size)


def read(path: Path, request: Request) -> Recording:
    file = _File(path)
    if not file.records:
        raise ValueError("it holds no samples")
    with parsing():
        first = file.part(0, 1)
        offered = [_channel(signal, file.is_bdf) for signal in first.signals]
    choice = request.choose(offered)
    signal = first.signals[choice.positions[0]]
    count, stated = signal.samples_per_data_record, signal.sampling_frequency
    with parsing():
        runs = _runs(file, count, stated)

    def pieces() -> Iterator[Piece]:
        with parsing():
            for (record, index), (end, _) in pairwise(runs):
                for start, stop in spans(end - record, file.samples):
                    signals = file.part(record + start, record + stop).signals
                    with warnings.catch_warnings(action="ignore"):  # `_channel` has said it
                        frames = np.column_stack([signals[k].data for k in choice.positions])
                    yield index + start * count, frames

    fs, length, gapless = request.rate(stated), runs[-1][1], len(runs) == 2
    return Recording(choice.channels, fs, length, pieces, _start(first), choice.notes, gapless)


def _channel(signal: Any, is_bdf: bool) -> Channel:
    uncalibrated = (
        signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max
    )
    unit = "counts" if uncalibrated else signal.physical_dimension.strip()
    spare = "trigger codes" if is_bdf and signal.label == "Status" else ""
    return Channel(signal.label.strip(), unit, signal.sampling_frequency, spare=spare)


def _runs(file: _File, count: int, fs: float) -> list[tuple[int, int]]:
    """The first record and first frame of each unbroken run, and then those of the end."""
    runs = [(0, 0)]
    origin = file.onsets(0, 1)[0] if file.has_gaps else 0.0
    for start, stop in spans(file.records, file.samples) if file.has_gaps else ():
        for record, onset in enumerate(file.onsets(start, stop), start):
            expected = runs[-1][1] + (record - runs[-1][0]) * count
            if (index := round((onset - origin) * fs)) > expected:
                runs.append((record, index))
    return [*runs, (file.records, runs[-1][1] + (file.records - runs[-1][0]) * count)]


def _start(edf: Any) -> float | None:
    with contextlib.suppress(ValueError, IndexError), warnings.catch_warnings(action="ignore"):
        return datetime.combine(edf.startdate, edf.starttime, UTC).timestamp()
    return None  # it is anonymised, or garbled
