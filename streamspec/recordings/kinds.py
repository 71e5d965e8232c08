"""Which reader a file needs, told by its first bytes or else its suffix."""

import gzip
import os
import re
import zipfile
from pathlib import Path

from streamspec.recordings import foreign
from streamspec.recordings.formats import sac
from streamspec.recordings.formats.siblings import sibling
from streamspec.recordings.recording import parsing
from streamspec.recordings.request import Request

_HEAD = 4096
_BOM = rb"(\xef\xbb\xbf)?"
_MARKS = {
    rb"\x93NUMPY": "npy",
    rb"(RIFF|RIFX|RF64)(....WAVE|.{0,7}$)|fLaC|OggS\0|FORM....(AIF[FC]|8SVX|16SV)": "audio",
    rb"\.snd\0|dns\..\0|caff\0\x01|riff\.\x91|NIST_1A\n|Creative Voice File| paf\0|fap \0": "audio",
    rb"ID3[\x02-\x04]\0|\xff[\xe2-\xfb].{2,36}(Xing|Info)\0|d\xa3[\x01-\x04]\0|PVF1\n": "audio",
    rb"MATLAB \d\.\d MAT": "matlab",
    rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n": "hdf5",
    rb"0       [^\r\n]{160}\d\d.\d\d.\d\d|\xffBIOSEMI": "edf",
    rb"TDSm": "tdms",
    rb"\{'\w+', ?\d": "shake",
    rb"[\d \0]{6}[DRQM][ \0].{0,247}\0|MS\x03": "miniseed",
    rb"PAR1(?![ -~\t\r\n])": "parquet",
    rb"XDF:[\x01\x04\x08]": "xdf",
    # A column of whole numbers may begin with -1 too.
    _BOM + rb"\s*-1 *\r?\n +\d+(b | *\r?\n(?!( *-?[\d.]+ *(\r?\n|$)){4}))": "uff",
    _BOM + rb"(?i:--- *file type: *cfg|[^\n]*\n *\d+ *, *\d+ *A *, *\d+ *D\b)": "comtrade",
}
_SUFFIXES = {
    "sigmf": ".sigmf .sigmf-meta .sigmf-data",
    "raw": ".cu8 .cs8 .cs16 .cf32 .cf64 .cfile",
    "wfdb": ".hea",
}
# For a file whose first bytes say nothing, as if it is damaged.
_LAST_RESORT = {
    "audio": ".flac .wav .aif .aiff .aifc .ogg .oga .opus .mp3 .mp2",
    "edf": ".edf .bdf",
    "tdms": ".tdms",
    "uff": ".uff .unv .uf .uff58",
}
# As those, but only if it is not text.
_IF_BINARY = {
    "matlab": ".mat",
    "sac": ".sac",
    "hdf5": ".h5 .hdf5",
    "xdf": ".xdf",
    "miniseed": ".mseed .miniseed",
}


def reader_of(path: Path, request: Request) -> str:
    """The name of the module that reads it. A format that none reads is refused by name."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save it to a file, or use `streamspec run`")
    if not (head := _head(path)):
        raise ValueError("it is empty")
    if request.format:
        return "raw"
    suffix = path.suffix.lower()
    if kind := _listed(suffix, _SUFFIXES) or _described_beside(path) or _marked(head):
        return kind
    if head.startswith(b"PK\x03\x04") and (kind := _zipped(path)):
        return kind
    if head.startswith(b"\x1f\x8b"):
        with parsing(), gzip.open(path) as file:
            inner = file.read(_HEAD)
        if _marked(inner):
            raise ValueError("it is gzipped, and only a table is read so; unpack it with gunzip")
        foreign.refuse(inner, Path(path.stem).suffix.lower())
        return "table"
    foreign.refuse(head, suffix)
    is_binary = b"\0" in head if suffix == ".mat" else not foreign.is_text(head)
    if kind := _listed(suffix, _LAST_RESORT | (_IF_BINARY if is_binary else {})):
        return kind
    return "table"


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _listed(suffix: str, kinds: dict[str, str]) -> str | None:
    return next((kind for kind, suffixes in kinds.items() if suffix in suffixes.split()), None)


def _marked(head: bytes) -> str | None:
    marked = (kind for mark, kind in _MARKS.items() if re.match(mark, head, re.DOTALL))
    return next(marked, None) or ("sac" if sac.recognises(head) else None)


def _described_beside(path: Path) -> str | None:
    """The samples of COMTRADE and WFDB have no mark, but their header has the same name."""
    if path.suffix.lower() != ".dat":
        return None
    if (config := sibling(path, ".cfg")) and _marked(_head(config)) == "comtrade":
        return "comtrade"
    if (header := sibling(path, ".hea")) and re.search(
        rb"(?m)^%b\s+\d" % re.escape(os.fsencode(path.name)), _head(header)
    ):
        return "wfdb"
    return None


def _zipped(path: Path) -> str | None:
    with parsing(), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "spreadsheet"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None
