"""Workbooks and Parquet files, as pandas and openpyxl write them."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from streamspec.recordings import Request, read
from tests.recordings.test_tables import START, Y

FRAME = pd.DataFrame(np.round(Y, 3), columns=["a (g)", "b"])
STAMPS = pd.date_range(START, periods=300, freq="10ms", name="when")
INDEXES = {
    "seconds": pd.Index(np.arange(300) / 100, name="time (s)"),
    "dates": STAMPS.tz_localize(None),
    "unnamed dates": STAMPS.tz_localize(None).rename(None),
    "text": STAMPS.strftime("%d.%m.%Y %H:%M:%S,%f"),
}
WRITERS = {".xlsx": pd.DataFrame.to_excel, ".parquet": pd.DataFrame.to_parquet}


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("suffix", WRITERS)
def test_times_names_units_gaps_and_events(suffix, index, tmp_path):
    frame = FRAME.set_axis(INDEXES[index]).assign(note=None)
    frame.iloc[7, 1] = np.nan
    event = frame.iloc[[200]].assign(**{"a (g)": np.nan, "b": np.nan, "note": "a\tknock"})
    whole = pd.concat([frame[:100], frame[110:201], event, frame[201:]])
    WRITERS[suffix](whole, path := tmp_path / f"a{suffix}")
    recording, expected = read(path), frame.iloc[:, :2].to_numpy(copy=True)
    expected[100:110] = np.nan
    assert (recording.fs, recording.about.names) == (100, ("a", "b"))
    assert recording.about.units == ("g", "")
    assert recording.start == (None if index == "seconds" else START.timestamp())
    assert_allclose(recording.frames(), expected)


@pytest.mark.parametrize("index", [STAMPS.tz_convert("Asia/Tokyo"), STAMPS - STAMPS[0]])
def test_parquets_own_times(index, tmp_path):
    FRAME.astype("float32").set_axis(index).to_parquet(tmp_path / "a", row_group_size=64)
    recording = read(tmp_path / "a")
    assert (recording.fs, recording.start) in ((100, START.timestamp()), (100, None))
    assert (recording.frames() == FRAME.to_numpy("float32")).all()


def test_a_rate_in_a_data_frames_attrs(tmp_path):
    (frame := (1000 * FRAME).astype(int)).attrs["fs"] = 250
    frame.to_parquet(tmp_path / "a.parquet")
    assert (recording := read(tmp_path / "a.parquet")).fs == 250
    assert (recording.frames() == frame).all(axis=None)


def test_a_sheet_is_chosen_only_where_it_must_be(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        pd.DataFrame({"key": list("abcdefghijkl"), "value": range(12)}).to_excel(
            book, sheet_name="About", index=False
        )
        FRAME.to_excel(book, sheet_name="Run 1", index=False, startrow=3, startcol=2)
    assert_allclose(read(path, Request(fs=1)).frames(), FRAME)
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * FRAME).to_excel(book, sheet_name="Run 2", index=False)
    with pytest.raises(ValueError, match=r"choose a sheet with --select:\s+'Run 1'\s+'Run 2'"):
        read(path, Request(fs=1))
    assert_allclose(read(path, Request(["Run 2", "b"], 1)).frames()[:, 0], 2 * FRAME.b)


def test_formulas_that_were_never_worked_out_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for k in range(50):
        book.active.append([f"=SIN({k})"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="formulas count only once"):
        read(tmp_path / "a.xlsx", Request(fs=1))


def test_a_workbook_that_unpacks_without_end_is_refused(tmp_path):
    FRAME.to_excel(path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", bytes(2**25))
    with pytest.raises(ValueError, match="which is the limit"):
        read(path, Request(fs=1))
