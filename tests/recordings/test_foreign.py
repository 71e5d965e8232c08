"""A format that is not read is refused by name, and a table is not taken for one."""

import gzip
import json
import pickle
import shutil
import sqlite3

import numpy as np
import pytest
from scipy.io import netcdf_file

from streamspec.recordings import Request, read

ROWS = "".join(f"{k % 7},{k % 5}\n" for k in range(50))
BINARY = np.random.default_rng(0).bytes(5000)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"%PDF-1.7\n" + ROWS.encode(), "PDF"),
        ("a", b"\x89PNG\r\n" + BINARY, "image"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + BINARY, "Excel"),
        ("a.dat", b"MDF     4.10    " + BINARY, "MDF"),
        ("a", "C 1 CLIENT".ljust(80).encode("cp037") * 40 + BINARY, "SEG-Y"),
        ("a.dat", b"U:\1\0" + BINARY, "SEG-2"),
        ("a.eeg", BINARY, "BrainVision"),
        ("a", b"Brain Vision Data Exchange Header File Version 1.0\n", "BrainVision"),
        ("a.mp3", b"\0\0\0 ftypM4A " + BINARY, "M4A"),
        ("a.aac", b"ID3\3\0\0\0\0\0\0\xff\xf1" + BINARY, "AAC"),
        ("a.dat", b"DIAEXTENDED {@:ENGLISH\n1,Windows\n2,@R:900\n", "DIAdem"),
        ("a", b"WID2 2009/05/18 06:47:20.255 RNHA  EHN      INT\nDAT2\n" + ROWS.encode(), "GSE"),
        ("a", pickle.dumps(np.zeros(9)), "pickle"),
        ("a", json.dumps({"y": [*range(99)]}, indent=1).encode(), "JSON"),
        ("a", json.dumps([[1, 2]] * 99).encode(), "JSON"),
        ("a", b'{"x": 1, "y": 2}\n' * 99, "JSON"),
        ("a.csv", b'<?xml version="1.0"?>\n<y>\n' + ROWS.encode(), "XML"),
        ("a.gz", gzip.compress(json.dumps({"y": [1]}).encode()), "JSON"),
        ("a.gz", gzip.compress(b"XDF:\4" + BINARY), "gunzip"),
        ("a", BINARY, "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_is_named(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / name, Request(fs=100))


def test_files_from_their_own_writers_are_named(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "a.csv").write_text(ROWS)
    with netcdf_file(tmp_path / "NetCDF", "w") as file:
        file.createDimension("t", 9)
    database = sqlite3.connect(tmp_path / "SQLite")
    database.execute("create table samples (y)")
    database.close()
    for kind, name in (("zip", "zip"), ("tar", "tar"), ("gztar", "tar archive"), ("xztar", "xz")):
        shutil.move(shutil.make_archive(tmp_path / "packed", kind, folder), tmp_path / name)
    for path in set(tmp_path.iterdir()) - {folder}:
        with pytest.raises(ValueError, match=f"it is .*{path.name}.*which is not read"):
            read(path, Request(fs=100))


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("a.xls", "x,y\n" + ROWS, "utf-8"),
        ("a.xls", "x,y\n" + ROWS, "utf-16"),
        ("a.eeg", "x,y\n" + ROWS, "utf-16-le"),
        ("a", "PAR1,PAR2\n" + ROWS, "utf-8"),
        ("a", "ID3,ID4\n" + ROWS, "utf-8"),
        ("a", "[Data]\nx,y\n" + ROWS, "utf-8"),
        ("a", '{"device": "rig"}\nx,y\n' + ROWS, "utf-8"),
        ("a", "    -1\n    58\n" + "    12\n    -7\n" * 24, "utf-8"),
    ],
    ids=lambda value: value[:8],
)
def test_a_table_that_resembles_another_format_is_a_table(name, text, encoding, tmp_path):
    (tmp_path / name).write_text(text, encoding)
    assert read(tmp_path / name, Request(fs=100)).length == 50
