"""What `analyze` writes."""

import csv
import json
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import welch

from streamspec import estimate
from streamspec.base.samples import Samples
from streamspec.plotting.welch import welch_like
from streamspec_services.output.files import as_text
from tests.services.conftest import COMMAND
from tests.support import both_fields, noise, tone

NAMES = ["=1+1", "$b\\ 振"]


@pytest.fixture
def y(tmp_path, monkeypatch):
    """A tone that steps from 100 to 200 Hz, as a.csv."""
    step = np.concatenate([tone(100, 1000, 2000), tone(200, 1000, 2000)])
    y = np.outer(step, [1, 0.5]) + 0.1 * noise(0, 4000, 2)
    heading = "time (ms)," + ",".join(f"{name} [V]" for name in NAMES)
    rows = np.column_stack([17 * 10**11 + np.arange(4000), y])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=heading, comments="")
    monkeypatch.chdir(tmp_path)
    return y


def rows_of(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_every_output_holds_the_librarys_spectrum(y, start):
    expected = estimate(y, 1000)
    for more in ("o.json", "o.csv --peaks p.csv", "o.npz --plot o.png --welch"):
        program = start("analyze", "a.csv", "--output", *more.split())
        assert (program.finish(), program.err.count("\nnote: ")) == (0, 1), program.err
    with open("o.json") as file:
        record = json.load(file)
    assert (record["channels"], record["units"], record["start"]) == (NAMES, ["V", "V"], 1.7e9)
    heading, *rows = rows_of("o.csv")
    assert heading == ["frequency", "'=1+1", NAMES[1]]
    with np.load("o.npz") as arrays:
        for psd in (record["psd"], np.array(rows, float)[:, 1:], arrays["psd"]):
            assert_allclose(psd, expected.psd, rtol=1e-6)
        assert_allclose(arrays["csd"], expected.csd, rtol=1e-6)
        assert_allclose(arrays["peaks"]["power"], [p.power for p in expected.peaks], rtol=1e-6)
        assert arrays["channels"].tolist() == NAMES
    assert [row[6] for row in rows_of("p.csv")[1:]] == ["'=1+1"] * len(expected.peaks)
    assert not [name for name in os.listdir() if "partial" in name]


def test_a_series_follows_the_step(y, start):
    options = "--interval 0.5 --memory 0.2 --json --output o.npz --peaks p.csv --plot o.png"
    program = start("analyze", "a.csv", *options.split())
    assert program.finish() == 0
    records = [json.loads(line) for line in program.out.splitlines()]
    with np.load("o.npz") as arrays:
        assert arrays["times"].tolist() == [0.5 * k for k in range(1, 9)]
        assert_allclose(arrays["psd"], [record["psd"] for record in records])
        tops = arrays["freqs"][arrays["psd"][:, :, 0].argmax(axis=1)]
        assert len(arrays["peaks"]) == len(rows_of("p.csv")) - 1
    assert_allclose(tops, [100] * 4 + [200] * 4, atol=1)
    assert os.path.getsize("o.png")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--output a.csv", "would overwrite"),
        ("--output old.csv --interval 9", "too short"),
        ("--output old.csv --band 0:900", "Nyquist"),
        ("--output o.xlsx", "must end in"),
        ("--welch", "goes with --plot"),
    ],
)
def test_a_refusal_leaves_the_files_as_they_were(options, cause, y, start, tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in tmp_path.glob("*.csv")}
    program = start("analyze", "a.csv", *options.split())
    assert program.finish() == 2
    assert cause in program.err
    assert {path: path.read_bytes() for path in tmp_path.glob("*.csv")} == before


@pytest.mark.parametrize(
    ("name", "cell"),
    [("a-b", "a-b"), ("-x", "'-x"), (" @x", "' @x"), ("\t=x", "?=x"), ("a;+b", "a;'+b")],
)
def test_a_name_is_never_a_formula(name, cell):
    assert as_text(name) == cell


def test_a_terminal_gets_a_progress_bar(y, start):
    screen, terminal = os.openpty()
    shell = [
        "sh",
        "-c",
        f'stty cols 80 rows 24 < /dev/fd/{terminal}; exec "$@" 2> /dev/fd/{terminal}',
        "sh",
    ]
    program = start("analyze", "a.csv", command=shell + COMMAND, pass_fds=[terminal])
    assert program.finish() == 0
    shown = os.read(screen, 2**16)
    os.close(screen)
    os.close(terminal)
    assert b"Reading   0 % |" in shown
    assert b"Analysing   0 % |" in shown


@both_fields
def test_welch_in_blocks_is_scipys(real):
    y = noise(0, 50_000, 2, real=real)
    blocks = [Samples(y[at : at + 777], at) for at in range(0, len(y), 777)]
    ours = welch_like(estimate(y, 10), blocks)
    freqs, psd = welch(y, 10, nperseg=ours.segment, return_onesided=real, axis=0)
    assert_allclose(ours.psd, psd[np.argsort(freqs)])
