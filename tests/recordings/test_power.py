"""COMTRADE, written as IEEE C37.111 lays it out and checked against the comtrade library."""

import comtrade
import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamspec.recordings import Request, read
from tests.support import noise

CODES = np.rint(noise(0, 400, 2) * 1000)
SCALED = CODES * [0.5, 0.1] + [1, 0]
START = 1_709_382_600  # 2024-03-02 12:30 UTC
FORMS = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}


def config(kind="ASCII", rates="1\n1200,400"):
    return (
        "Umspannwerk Süd,relay,2013\n3,2A,1D\n"
        "1,IA,A,,A,0.5,1,0,-32767,32767,600,1,S\n2,VA,A,,kV,0.1,0,0,-32767,32767,110,1,P\n"
        f"1,trip,,,0\n50\n{rates}\n02/03/2024,18:00:00.000000\n02/03/2024,18:00:00.100000\n"
        f"{kind}\n1\n+5h30,+5h30\n0,0\n"
    )


def data(kind="ASCII", codes=CODES, numbers=None, step=1e6 / 1200):
    numbers = np.arange(len(codes)) if numbers is None else numbers
    rows = [(n + 1, round(n * step), *row, n % 2) for n, row in zip(numbers, codes, strict=True)]
    if kind == "ASCII":
        return (
            "".join(",".join(f"{v:7.0f}" for v in row) + "\r\n" for row in rows).encode() + b"\x1a"
        )
    return np.array(rows, f"<u4,<u4,{FORMS[kind]},{FORMS[kind]},<u2").tobytes()


@pytest.fixture
def record(tmp_path):
    def write(text, samples, **options):
        (tmp_path / "A.CFG").write_text(text, "cp1252")
        (tmp_path / "A.DAT").write_bytes(samples)
        return read(tmp_path / "A.CFG", Request(**options))

    return write


@pytest.mark.parametrize("kind", ["ASCII", *FORMS])
def test_each_type_of_data_in_each_container(kind, record, tmp_path):
    parts = f"--- file type: CFG ---\n{config(kind)}--- file type: HDR ---\nA fault.\n"
    parts += f"--- file type: DAT {kind}: {len(data(kind))} ---\r\n"
    (tmp_path / "a.cff").write_bytes(parts.encode() + data(kind) + b"\r\n")
    opened = record(config(kind), data(kind)), read(tmp_path / "A.DAT"), read(tmp_path / "a.cff")
    theirs = comtrade.load(str(tmp_path / "A.CFG"), encoding="cp1252")
    for recording in opened:
        assert (recording.fs, recording.start) == (1200, START)
        assert (recording.about.names, recording.about.units) == (("IA", "VA"), ("A", "kV"))
        assert "IA" in recording.notes[1]
        assert "600:1" in recording.notes[1]
        assert_allclose(recording.frames(), SCALED)
        assert_allclose(recording.frames().T, theirs.analog, rtol=1e-6)
    status = record(config(kind), data(kind), select=["trip"], fs=7)
    assert (status.fs, status.frames()[:3, 0].tolist()) == (7, [0, 1, 0])
    with pytest.raises(ValueError, match="truncated"):
        record(config(kind), data(kind)[:-100])


@pytest.mark.parametrize(("kind", "code"), [("ASCII", 99999), ("BINARY", -(2**15))])
def test_missing_values_and_missing_rows(kind, code, record):
    codes, expected = CODES.copy(), SCALED.copy()
    codes[5, 1], expected[5, 1] = code, np.nan
    numbers = np.delete(np.arange(403), [70, 71, 72])
    recording = record(config(kind), data(kind, codes, numbers))
    assert_allclose(recording.frames(), np.insert(expected, [70] * 3, np.nan, axis=0))


@pytest.mark.parametrize("rates", ["2\n1200,300\n600,400", "2\n1200,300\n600,100"])
def test_each_rate_is_a_part(rates, record):
    with pytest.raises(ValueError, match=r"(?s)several rates.*part2/IA' at 600 Hz"):
        record(config(rates=rates), data())
    assert_allclose(record(config(rates=rates), data(), select=["part1"]).frames(), SCALED[:300])
    later = record(config(rates=rates), data(), select=["part2"])
    assert (later.fs, later.start) == (600, pytest.approx(START + 299 / 1200 + 1 / 600, abs=1e-6))
    assert_allclose(later.frames(), SCALED[300:])


def test_with_no_rate_the_stamps_give_it(record):
    text = config(rates="0\n0,400")
    assert record(text.replace("ASCII\n1", "ASCII\n10"), data(step=25)).fs == 4000
    assert record(text.replace("00000\n", "00000000\n"), data(step=250_000)).fs == 4000
    assert "stamps give 4000 Hz" in record(config(), data(step=250)).notes[-1]


def test_the_1991_form_with_blank_fields_and_skew(record):
    text = (
        "station,7\n3,2A,1D\n1,IA,,,A,0.5,1,,,\n2,VA,,,kV,0.1,,200,-2047,2047\n1,trip,0\n60\n"
        "1\n1200,400\n03/02/24,12:30:00\n03/02/24,12:30:00\nascii\n\x1a"
    )
    recording = record(text, data())
    assert (recording.start, "0.24 frames apart" in recording.notes[1]) == (START, True)
    assert_allclose(recording.frames(), SCALED)


@pytest.mark.parametrize(
    ("text", "samples", "cause"),
    [
        (config("BINARY"), data("BINARY32"), "do not fit"),
        (config().replace("2A", "2000000000A"), data(), "claims 2,000,000,001 channels"),
        (config(rates="1\n1200,4000000000"), data(), "truncated"),
    ],
    ids=["type", "channels", "length"],
)
def test_a_configuration_that_does_not_fit(text, samples, cause, record):
    with pytest.raises(ValueError, match=cause):
        record(text, samples)
