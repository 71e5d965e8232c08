"""The files that `analyze` writes: JSON, CSV and .npz, of one spectrum or of a series."""

import contextlib
import csv
import json
import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from streamspec import Spectrum
from streamspec.recordings import Recording
from streamspec.transport import wire
from streamspec.transport.readings import BandLevel, plain_reading
from streamspec_services.readings.bands import Band
from streamspec_services.terminal import text

Write = Callable[[Spectrum], None]

PEAK_FIELDS = ("frequency", "frequency_error", "damping", "damping_error", "power", "id")
# These end every table, so that the columns of release 1 keep their places.
LATER_PEAK_FIELDS = ("kind", "spread", "amplitude", "amplitude_error")
_FORMULA = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write, which takes this one's place only if all goes well."""
    if path.exists() and not path.is_file():  # a pipe or a device
        yield path
        return
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.partial{path.suffix}")
    draft = draft.with_stem(f".{target.stem[:100]}{draft.stem}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def as_text(name: str) -> str:
    """A spreadsheet would run a cell that begins as a formula does, but not after an apostrophe."""
    name = text.printable(name)
    # One set to split at semicolons would begin a new cell after each.
    return ";".join("'" * part.lstrip(' "').startswith(_FORMULA) + part for part in name.split(";"))


def blank_nan(value: object) -> object:
    return "" if isinstance(value, float) and math.isnan(value) else value


def levels(spectrum: Spectrum, recording: Recording, bands: Sequence[Band]) -> list[BandLevel]:
    about = recording.about
    return [level for band in bands for level in band.levels(spectrum, about.names, about.units)]


def json_line(
    spectrum: Spectrum, recording: Recording, bands: Sequence[Band] = (), **more: object
) -> str:
    about = recording.about
    if bands:
        more["bands"] = [plain_reading(level) for level in levels(spectrum, recording, bands)]
    return text.as_json(
        spectrum, list(about.names), units=list(about.units), start=recording.start, **more
    )


@contextlib.contextmanager
def spectra(
    path: Path, recording: Recording, series: bool, bands: Sequence[Band] = ()
) -> Iterator[Write]:
    if path.suffix.lower() == ".npz":
        with replacing(path) as draft, _archive(draft, recording, series) as write:
            yield write
        return
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        if path.suffix.lower() == ".json":
            yield lambda spectrum: print(json_line(spectrum, recording, bands), file=file)
            return
        table = _Table(file, series, ["frequency", *recording.about.names])
        yield lambda s: table.add(s, np.column_stack([s.freqs, s.psd]).tolist())


@contextlib.contextmanager
def peaks(path: Path, recording: Recording, series: bool) -> Iterator[Write]:
    names = recording.about.names

    def rows(spectrum: Spectrum) -> list[list[Any]]:
        return [
            [
                *(getattr(peak, key) for key in PEAK_FIELDS),
                as_text(names[abs(peak.shape).argmax()]),
                *(blank_nan(getattr(peak, key)) for key in LATER_PEAK_FIELDS),
            ]
            for peak in spectrum.peaks
        ]

    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = _Table(file, series, [*PEAK_FIELDS, "largest_in", *LATER_PEAK_FIELDS])
        yield lambda spectrum: table.add(spectrum, rows(spectrum))


class _Table:
    """In a series, each row begins with the seconds from the recording's start."""

    def __init__(self, file: IO[str], series: bool, headings: list[str]) -> None:
        self._writer, self._series = csv.writer(file), series
        self._writer.writerow(["time"] * series + [as_text(heading) for heading in headings])

    def add(self, spectrum: Spectrum, rows: list[list[Any]]) -> None:
        self._writer.writerows([spectrum.index / spectrum.fs] * self._series + row for row in rows)


@contextlib.contextmanager
def _archive(path: Path, recording: Recording, series: bool) -> Iterator[Write]:
    """A series' densities, peaks and notes wait on disk, since they may not fit in memory."""
    about, times = recording.about, []
    arrays: dict[str, Any] = {"fs": about.fs, "channels": about.names, "units": about.units}
    arrays["start"] = np.nan if recording.start is None else recording.start
    keys, types = (*PEAK_FIELDS, *LATER_PEAK_FIELDS), {"id": "i8", "kind": "U8"}
    peak = np.dtype([(key, types.get(key, "f8")) for key in ("time", *keys)])
    with (
        tempfile.TemporaryFile() as densities,
        tempfile.TemporaryFile() as found,
        tempfile.TemporaryFile("w+", encoding="utf-8") as noted,
    ):

        def write(spectrum: Spectrum) -> None:
            times.append(spectrum.index / spectrum.fs)
            arrays["freqs"] = spectrum.freqs
            densities.write(spectrum.psd.tobytes())
            rows = [(times[-1], *(getattr(p, key) for key in keys)) for p in spectrum.peaks]
            found.write(np.array(rows, peak).tobytes())
            for note in wire.plain_health(spectrum.health)["notes"]:
                print(json.dumps({"time": times[-1], **note}), file=noted)
            if not series:
                shapes = np.reshape([p.shape for p in spectrum.peaks], (-1, len(about.names)))
                arrays.update(csd=spectrum.csd, coherence=spectrum.coherence, shapes=shapes)

        yield write
        arrays |= {"times": times} if series else {}
        with path.open("wb") as file:
            np.savez(file, **arrays)
        shape = (*[len(times)] * series, len(arrays["freqs"]), len(about.names))
        with zipfile.ZipFile(path, "a") as archive:
            _add(archive, "psd", densities, np.dtype(float), shape)
            _add(archive, "peaks", found, peak, (found.tell() // peak.itemsize,))
            _add_notes(archive, noted)


def _add_notes(archive: zipfile.ZipFile, lines: IO[str]) -> None:
    """From a note's JSON on each line. A first pass finds how wide the records' texts must be."""
    widths = {"code": 1, "text": 1}
    lines.seek(0)
    for note in map(json.loads, lines):
        widths = {key: max(width, len(note[key])) for key, width in widths.items()}
    texts = [(key, f"U{width}") for key, width in widths.items()]
    record = np.dtype([("time", "f8"), *texts, ("channel", "i8"), ("low", "f8"), ("high", "f8")])
    lines.seek(0)
    with tempfile.TemporaryFile() as records:
        for note in map(json.loads, lines):
            channel = -1 if note["channel"] is None else note["channel"]
            band = note["band"] or (np.nan, np.nan)
            row = note["time"], note["code"], note["text"], channel, *band
            records.write(np.array(row, record).tobytes())
        _add(archive, "notes", records, record, (records.tell() // record.itemsize,))


def _add(
    archive: zipfile.ZipFile, name: str, data: IO[bytes], dtype: np.dtype, shape: tuple[int, ...]
) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        data.seek(0)
        shutil.copyfileobj(data, member)
