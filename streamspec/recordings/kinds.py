"""Which reader a file needs, told by its first bytes or else its suffix."""

import importlib.util
import re
import zipfile
from pathlib import Path

from streamspec.recordings.recording import parsing
from streamspec.recordings.request import Request

_HEAD = 4096
_MARKS = {
    rb"\x93NUMPY": "npy",
    rb"(RIFF|RIFX|RF64)(....WAVE|.{0,7}$)|fLaC": "audio",
    rb"MATLAB \d\.\d MAT": "matlab",
    rb"0       [^\r\n]{160}\d\d.\d\d.\d\d|\xffBIOSEMI": "edf",
    rb"TDSm": "tdms",
    rb"\{'\w+', ?\d": "shake",
    rb"[\d \0]{6}[DRQM][ \0].{0,247}\0|MS\x03": "miniseed",
    rb"PAR1": "parquet",
}
_SUFFIXES = {
    "sigmf": ".sigmf .sigmf-meta .sigmf-data",
    "raw": ".cu8 .cs8 .cs16 .cf32 .cf64 .cfile",
}
# For a file whose first bytes say nothing, as if it is damaged.
_LAST_RESORT = {".flac": "audio", ".wav": "audio", ".edf": "edf", ".bdf": "edf", ".tdms": "tdms"}


def reader_of(path: Path, request: Request) -> str:
    """The name of the module that reads it."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save it to a file, or use `streamspec run`")
    with path.open("rb") as file:
        head, suffix = file.read(_HEAD), path.suffix.lower()
    if not head:
        raise ValueError("it is empty")
    if request.format:
        return "raw"
    named = (kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes.split())
    marked = (kind for mark, kind in _MARKS.items() if re.match(mark, head, re.DOTALL))
    if kind := next(named, None) or next(marked, None):
        return kind
    if head.startswith(b"PK\x03\x04"):
        with parsing(), zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return "spreadsheet"
    if suffix == ".mat" and b"\0" in head:  # version 4 has no mark; Octave's .mat is text
        return "matlab"
    if not importlib.util.find_spec("streamspec.recordings.wrapped"):
        return _LAST_RESORT.get(suffix, "table")
    wrapped = importlib.import_module("streamspec.recordings.wrapped")
    return _LAST_RESORT.get(suffix) or ("wrapped" if wrapped.recognises(head) else "table")
