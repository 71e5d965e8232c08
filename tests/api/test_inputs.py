"""`read`, and `estimate` on the real objects of pandas, xarray, MNE and ObsPy."""

import warnings
from datetime import UTC, datetime

import mne
import numpy as np
import pandas as pd
import pytest
import soundfile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import streamspec
from streamspec import estimate
from tests.support import noise, tone

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # ObsPy's own use of importlib
    import obspy

Y = np.outer(tone(12.3, 100, 1500), [1, 0.5]) + 0.1 * noise(0, 1500, 2)
GAP, START = slice(600, 700), datetime(2024, 3, 1, tzinfo=UTC)
HOLED = Y.copy()
HOLED[GAP] = np.nan
KEPT = np.delete(np.arange(1500), GAP)
STAMPS = pd.Timestamp(START) + pd.to_timedelta(KEPT * 10, "ms")


def frame(index=None, **more):
    table = pd.DataFrame({"a": Y[KEPT, 0], "b": Y[KEPT, 1]} | more, index)
    table.attrs["units"] = "V"
    return table


def raw():
    info = mne.create_info(["a", "trigger", "b"], 100.0, ["eeg", "stim", "eog"])
    made = mne.io.RawArray(np.insert(Y.T, 1, 0, axis=0), info, verbose="error")
    return made.set_meas_date(START).set_annotations(mne.Annotations([6], [1], ["BAD_moved"]))


def stream():
    def trace(k, part):
        start = obspy.UTCDateTime(START) + (part.start or 0) / 100
        header = {"channel": "ab"[k], "sampling_rate": 100, "starttime": start, "units": "V"}
        return obspy.Trace(Y[part, k].copy(), header)

    return obspy.Stream([trace(k, part) for k in (0, 1) for part in (slice(600), slice(700, None))])


def array(times, **attributes):
    coordinates = {"sensor": ["a", "b"], "time": ("time", times, attributes)}
    return xr.DataArray(Y[KEPT].T, coordinates, ("sensor", "time"), attrs={"units": "V"})


INPUTS = {
    "dates": lambda: frame(STAMPS.tz_convert("Asia/Tokyo")),
    "durations": lambda: frame(STAMPS - STAMPS[0]),
    "seconds": lambda: frame(KEPT / 100),
    "a column of times": lambda: frame(time_ms=KEPT * 10, remark="fine"),
    "a column of dates": lambda: frame(when=STAMPS),
    "nullable": lambda: frame(STAMPS).astype("Float64"),
    "units in names": lambda: frame(KEPT / 100).rename(columns="{} (V)".format),
    "xarray": lambda: array(STAMPS.tz_localize(None)),
    "xarray in ms": lambda: array(KEPT * 10, units="ms"),
    "a Dataset": lambda: xr.Dataset({k: array(KEPT / 100).sel(sensor=k, drop=True) for k in "ab"}),
    "MNE": raw,
    "ObsPy": stream,
    "ObsPy, masked": lambda: stream().merge(),
}


@pytest.fixture(scope="module")
def expected():
    return estimate(HOLED, 100)


@pytest.mark.parametrize("kind", INPUTS)
def test_an_object_brings_its_rate_names_units_and_gaps(kind, expected):
    s = estimate(INPUTS[kind]())
    assert ([name.strip(".") for name in s.channels], s.units) == (["a", "b"], ["V", "V"])
    assert (s.fs, s.health.gaps, s.health.missing) == (100, 1, 100)
    assert_allclose(s.csd, expected.csd, rtol=1e-6)


def test_what_is_left_out_is_told():
    (note,) = [note for note in estimate(raw()).health.notes if note.code == "input"]
    assert "'trigger' (it holds triggers)" in note.text
    assert streamspec.spectrogram(raw(), interval=5).start == START.timestamp()


@pytest.mark.parametrize(
    ("make", "select", "name"),
    [
        (lambda: frame(STAMPS).b, None, "b"),
        (raw, "b", "b"),
        (stream, "b", "...b"),
        (stream, 1, "...b"),
    ],
)
def test_one_channel(make, select, name):
    s = estimate(make(), select=select)
    assert s.channels == [name]
    assert_allclose(s.psd, estimate(HOLED[:, 1], 100).psd, rtol=1e-6)


def test_with_a_rate_a_data_frame_is_the_array_that_it_holds():
    table = pd.DataFrame({"time": np.arange(1500.0) ** 0.5, "a": Y[:, 0]})
    assert_allclose(estimate(table, 100).csd, estimate(table.to_numpy(), 100).csd, rtol=1e-9)
    assert estimate(pd.DataFrame(HOLED).dropna(), 100).health.missing == 100


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: estimate(Y), TypeError, "give fs"),
        (lambda: estimate("pump.csv"), TypeError, r"streamspec\.read"),
        (lambda: estimate(pd.DataFrame(Y)), ValueError, "sample rate; give it with fs="),
        (lambda: estimate(frame(STAMPS), select="c"), ValueError, "no channel 'c'"),
        (lambda: estimate(Y, 1, channels=["a"]), ValueError, "1 entries, but there are 2"),
        (lambda: estimate(Y, 1, channels=["a", "a"]), ValueError, "must differ"),
        (lambda: estimate(xr.DataArray(np.ones((9, 2, 2))), 1), ValueError, "at most one of"),
        (lambda: estimate(stream() + obspy.Trace(Y[:, 0])), ValueError, "several rates.*select="),
        (lambda: streamspec.read("absent.csv"), ValueError, "cannot read .*absent.csv"),
    ],
)
def test_a_mistake_names_its_mend(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_file_is_read_whole_or_in_blocks_to_the_same_end(tmp_path, expected):
    frame(STAMPS).rename(columns={"a": "a (g)"}).to_csv(path := tmp_path / "a.csv")
    r, shares = streamspec.read(path), []
    assert (r.fs, r.channels, r.units, r.start) == (100, ["a", "b"], ["g", ""], START.timestamp())
    s = estimate(r, progress=shares.append)
    assert (s.channels, s.units, shares[-1], sorted(shares)) == (r.channels, r.units, 1, shares)
    assert_allclose(s.csd, expected.csd, rtol=1e-6)
    assert_allclose(r.samples, HOLED)
    r.samples *= 2
    assert_allclose(estimate(r).psd, 4 * expected.psd, rtol=1e-6)


def test_a_file_takes_the_commands_options(tmp_path, capsys):
    soundfile.write(path := tmp_path / "a.wav", Y / 2, 8000, "DOUBLE")
    r = streamspec.read(str(path), 1, 100, names=["casing"], units="g", scale=2, progress=True)
    assert (r.fs, r.channels, r.units, len(r), r.duration) == (100, ["casing"], ["g"], 1500, 15)
    assert_array_equal(r.samples, Y[:, 1:])
    assert "Reading 100 %" in capsys.readouterr().err
