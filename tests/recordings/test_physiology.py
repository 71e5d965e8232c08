"""WFDB, as its own library writes it, and XDF, as its specification lays it out."""

import struct
from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.recordings import Request, read
from tests.support import noise

CODES = np.rint(noise(0, 140_001, 2) * 20).astype(int)  # more than one block
Y = noise(0, 3000, 2).astype("f4")
START = 1_709_382_600  # 2024-03-02 12:30 UTC


def write_wfdb(folder, name="a", codes=CODES, form="16", names=("I", "II")):
    count = len(names)
    about = {"fmt": [form] * count, "adc_gain": [200.0] * count, "baseline": [10] * count}
    about |= {"base_datetime": datetime(2024, 3, 2, 12, 30), "write_dir": str(folder)}
    wfdb.wrsamp(name, 360, ["mV"] * count, list(names), d_signal=codes, **about)
    return folder / f"{name}.hea"


@pytest.mark.parametrize(
    ("form", "missing"), [("16", -(2**15)), ("212", -(2**11)), ("80", -128), ("516", -(2**15))]
)
def test_a_wfdb_record_by_either_of_its_files(form, missing, tmp_path):
    codes, expected = CODES.copy(), (CODES - 10) / 200
    codes[9, 1], expected[9, 1] = missing, np.nan
    for path in (write_wfdb(tmp_path, codes=codes, form=form), tmp_path / "a.dat"):
        recording = read(path)
        assert (recording.fs, recording.start) == (360, START)
        assert (recording.about.names, recording.about.units) == (("I", "II"), ("mV", "mV"))
        assert_allclose(recording.frames(), expected)
    assert read(path, Request(fs=7)).fs == 7
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(ValueError, match="truncated"):
        read(path).frames()


@pytest.mark.parametrize("length", ["", " 140001"])
def test_wfdb_differences_are_summed_across_blocks(length, tmp_path):
    steps = CODES.astype("i1")
    steps.tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a 2 100{length}\n" + "a.dat 8 1/µV 8 0 5\n" * 2, "utf-8")
    recording = read(tmp_path / "a.hea")
    assert recording.about.units == ("µV", "µV")
    assert_array_equal(recording.frames(), 5 + steps.cumsum(axis=0))


def test_wfdb_signals_at_two_rates_and_with_skew(tmp_path):
    frames = CODES[:150].reshape(100, 3)
    frames.astype("<i2").tofile(tmp_path / "a.dat")
    lines = "a 2 100 100\na.dat 16x2 1 16 0 0 0 0 fast\na.dat 16:3 1 16 0 0 0 0 late\n"
    (tmp_path / "a.hea").write_text(lines)
    with pytest.raises(ValueError, match="several rates"):
        read(tmp_path / "a.hea")
    fast, late = (read(tmp_path / "a.hea", Request([name])) for name in ("fast", "late"))
    assert (fast.fs, late.fs) == (200, 100)
    assert_array_equal(fast.frames()[:, 0], frames[:, :2].ravel())
    assert_array_equal(late.frames()[:, 0], [*frames[3:, 2], *[np.nan] * 3])


def test_wfdb_segments_with_a_gap_and_changing_signals(tmp_path):
    write_wfdb(tmp_path, "s1", CODES[:50])
    write_wfdb(tmp_path, "s2", CODES[70:100, 1:], names=["II"])
    (tmp_path / "s0.hea").write_text("s0 2 360 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/mV 16 0 0 0 0 II\n")
    (tmp_path / "a.hea").write_text("a/4 2 360 100\ns0 0\ns1 50\n~ 20\ns2 30\n")
    expected = (CODES[:100] - 10) / 200
    expected[50:70] = expected[70:, 0] = np.nan
    assert_allclose(read(tmp_path / "a.hea").frames(), expected)
    (tmp_path / "a.hea").write_text("a/2 2 360 100\ns1 50\ns1 50\n")
    assert_allclose(read(tmp_path / "a.hea").frames(), np.tile(expected[:50], (2, 1)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a 1 1e3 10\na.dat 16\n", "rate '1e3'"),
        ("a 1 100 10\na.dat 16 2E3\n", "gain '2E3'"),
        ("a 1 100 9000000000000\na.dat 16\n", "truncated"),
        ("a 2000000000 100 10\na.dat 16\n", "claims 2,000,000,000 signals"),
        ("a 1 100 10\nb.dat 16\n", "not beside it"),
    ],
)
def test_a_wfdb_header_that_would_be_misread(text, cause, tmp_path):
    (tmp_path / "a.dat").write_bytes(bytes(20))
    (tmp_path / "a.hea").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.hea")


def chunk(tag, content, stream=None):
    body = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + content
    return struct.pack("<BI", 4, len(body)) + body


def stream(number, name, stamps, y=Y, fs=100, offsets=()):
    """`offsets` pairs the sender's times with what puts them on the recorder's clock."""
    entries = "".join(f"<channel><label>{n}</label><unit>uV</unit></channel>" for n in ("Cz", "Pz"))
    header = (
        f"<info><name>{name}</name><channel_count>2</channel_count><nominal_srate>{fs}"
        "</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{entries}</channels></desc></info>"
    )
    frames = [
        (b"\0" if np.isnan(stamp) else struct.pack("<Bd", 8, stamp)) + row.tobytes()
        for stamp, row in zip(stamps, y, strict=True)
    ]
    parts = [frames[k : k + 100] for k in range(0, len(frames), 100)]
    return b"".join(
        [
            chunk(2, header.encode(), number),
            *(chunk(4, struct.pack("<dd", *pair), number) for pair in offsets),
            *(chunk(3, bytes([1, len(part)]) + b"".join(part), number) for part in parts),
            chunk(6, b"<info><first_timestamp>0</first_timestamp></info>", number),
        ]
    )


@pytest.fixture
def xdf(tmp_path):
    def write(*streams, **options):
        opening = b"XDF:" + chunk(1, b"<info><datetime>2024-03-02T13:30:00+0100</datetime></info>")
        (tmp_path / "a").write_bytes(opening + b"".join(streams))
        return read(tmp_path / "a", Request(**options))

    return write


def test_xdf_streams_are_chosen_by_name(xdf):
    stamps = np.where(np.arange(3000) % 10, np.nan, 500 + np.arange(3000) / 100)
    streams = stream(1, "EEG", stamps), stream(2, "EMG", stamps, -Y)
    with pytest.raises(ValueError, match=r"(?s)several signals.*'EEG/Cz'.*'EMG/Pz'"):
        xdf(*streams)
    with pytest.raises(ValueError, match="several streams"):
        xdf(*streams, select=["*/Cz"])
    recording = xdf(*streams, select=["EMG"])
    assert (recording.fs, recording.about.units, recording.notes) == (100, ("uV", "uV"), [])
    assert recording.start == START
    assert_array_equal(recording.frames(), -Y)


@pytest.mark.parametrize(("true", "fs", "used"), [(100.2, None, 100), (93, None, 93), (93, 7, 7)])
def test_a_nominal_rate_gives_way_to_stamps_that_belie_it(true, fs, used, xdf):
    recording = xdf(stream(1, "EEG", np.arange(3000) / true), fs=fs)
    assert (recording.fs, recording.length) == (used, 3000)
    assert f"stamps give {true} Hz" in recording.notes[0]


@pytest.mark.parametrize("batch", [1, 10, 32])
def test_stamps_of_arrival_make_no_false_gaps(batch, xdf):
    late = np.random.default_rng(0).exponential(0.008, 3000)
    stamps = np.where(np.arange(3000) % batch, np.nan, np.arange(3000) / 100 + late)
    recording = xdf(stream(1, "EEG", stamps))
    assert (recording.fs, recording.length) == (100, 3000)


def test_a_reset_of_the_senders_clock_leaves_a_gap(xdf):
    stamps = np.concatenate([9000 + np.arange(1500) / 100, 3 + np.arange(1500) / 100])
    offsets = [(9000 + t, -9000) for t in (1, 6, 11)] + [(3 + t, 17) for t in (1, 6, 11)]
    recording = xdf(stream(1, "EEG", stamps, offsets=offsets))
    assert "reset" in recording.notes[0]
    assert_array_equal(recording.frames(), np.insert(Y, [1500] * 500, np.nan, axis=0))


def test_an_xdf_is_read_as_far_as_it_is_whole(xdf):
    whole = stream(1, "EEG", np.arange(3000) / 100)
    absurd = chunk(3, struct.pack("<BQ", 8, 2**50), 1)
    for content, length in ((whole[:-200], 2900), (whole + absurd, 3000)):
        recording = xdf(content)
        assert "truncated or damaged" in recording.notes[0]
        assert_array_equal(recording.frames(), Y[:length])
    with pytest.raises(ValueError, match="limit"):
        xdf(whole.replace(b"<name>EEG</name><channel_count>2", b"<channel_count>20000000000000000"))
