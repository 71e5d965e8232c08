"""HDF5 and .npz, with the rate, start and units stated in the ways that are common."""

import io
import pickle
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.recordings import Request, read
from tests.support import noise

Y = noise(0, 300, 3)
T = np.arange(300) / 250
START = 1_709_382_600  # 2024-03-02 12:30 UTC


@pytest.fixture
def hdf5(tmp_path):
    def write(datasets, attributes=None, **options):
        (tmp_path / "a.h5").unlink(missing_ok=True)
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.update(datasets)
            for name, values in (attributes or {}).items():
                file[name].attrs.update(values)
        return read(tmp_path / "a.h5", Request(**options))

    return write


@pytest.mark.parametrize(
    ("beside", "attributes"),
    [
        ({}, {"run/y": {"Sample Rate": 250}}),
        ({}, {"run": {"sampling_frequency": np.bytes_("0.25 kHz")}}),
        ({}, {"/": {"fs": 9}, "run/y": {"dt": np.float32(0.004)}}),
        ({}, {"run/y": {"dx": 4, "xunit": "ms"}}),
        ({}, {"/": {"sample_rate_khz": [0.25]}}),
        ({"run/fs": 250, "other/fs": 9}, {}),
        ({"dt": 4}, {"dt": {"units": "ms"}}),
        ({"run/time": T}, {}),
        ({"run/t": 1000 * T}, {"run/t": {"units": "ms"}}),
        ({"run/starting_time": 0.0}, {"run/starting_time": {"rate": 250.0}}),
    ],
)
def test_the_rate_of_a_dataset(beside, attributes, hdf5):
    recording = hdf5({"run/y": Y.T, **beside}, attributes)
    assert recording.fs == 250
    assert_array_equal(recording.frames(), Y)
    assert hdf5({"run/y": Y.T, **beside}, attributes, fs=7).fs == 7


@pytest.mark.parametrize(
    "stated", [{}, {"dx": 0.5}, {"fs": 1, "sr": 2}, {"fs": "3 rpm"}, {"ts": START}]
)
def test_a_rate_is_not_guessed(stated, hdf5):
    with pytest.raises(ValueError, match="--fs"):
        hdf5({"y": Y}, {"y": stated})


def test_a_step_with_no_unit_is_noted(hdf5):
    for recording in (hdf5({"y": Y, "dt": 0.004}), hdf5({"y": Y}, {"y": {"dt": 0.004}})):
        assert recording.notes == ["'dt' has no unit, and is taken as seconds; --fs overrides that"]


def test_a_gravitational_wave_file_starts_at_its_gps_time(hdf5):
    axis = {"Xlabel": "GPS time", "Xstart": 1126259446, "Xunits": "second"}
    recording = hdf5(
        {"strain": Y[:, 0], "DQmask": np.ones(32, "u4")},
        {"strain": axis | {"Xspacing": 2**-12}, "DQmask": axis | {"Xspacing": 1, "Bits": 7}},
    )
    assert (recording.fs, recording.about.names) == (4096, ("strain",))
    assert recording.start == np.datetime64("2015-09-14T09:50:29").astype(int)


def test_names_units_scale_and_missing_values(hdf5):
    codes = np.rint(100 * Y).astype("i2")
    codes[7, 1] = -9999
    about = {"scale_factor": 0.01, "add_offset": 2, "_FillValue": -9999, "units": "g", "fs": 9}
    about |= {"channel_names": list("xyz"), "start_time": "2024-03-02T13:30:00+01:00"}
    recording = hdf5({"a": codes}, {"a": about})
    assert (recording.about.names, recording.about.units) == (tuple("xyz"), ("g",) * 3)
    assert recording.start == START
    assert_allclose(recording.frames(), np.where(codes == -9999, np.nan, codes / 100 + 2))


def test_a_compound_dataset_with_times_and_a_gap(hdf5):
    rows = np.zeros(300, [("timestamp", "i8"), ("note", "S3"), ("x", ">f8"), ("yz", "f8", 2)])
    rows["timestamp"], rows["x"], rows["yz"] = 1000 * START + 4 * np.arange(300), Y[:, 0], Y[:, 1:]
    recording, expected = hdf5({"log": np.delete(rows, range(50, 60))}), Y.copy()
    expected[50:60] = np.nan
    assert (recording.fs, recording.start) == (250, START)
    assert_array_equal(recording.frames(), expected)


def test_a_frame_as_pandas_stores_it(hdf5):
    names, index = np.array([b"x", b"y", b"z"]), 10**6 * START + 4000 * np.arange(300)
    recording = hdf5(
        {"df/axis0": names, "df/axis1": index, "df/block0_items": names, "df/block0_values": Y},
        {"df": {"pandas_type": "frame"}, "df/axis1": {"kind": "datetime64[us]"}},
    )
    assert (recording.fs, recording.start, recording.about.names) == (250, START, tuple("xyz"))


def test_a_table_as_pandas_stores_it(hdf5):
    rows = np.zeros(
        300, [("index", "i8"), ("values_block_0", "f8", 2), ("values_block_1", "i8", 1)]
    )
    rows["values_block_0"], rows["values_block_1"] = np.column_stack([Y[:, 0], T]), 5
    names = {"values_block_0_kind": np.bytes_(pickle.dumps(["x", "time_s"], 0))}
    recording = hdf5(
        {"df/table": rows, "df/_i_table/index/sorted": np.arange(99)},
        {"df": {"pandas_type": "frame_table"}, "df/table": names | {"index_kind": "integer"}},
    )
    assert (recording.fs, recording.about.names) == (250, ("x", "values_block_1"))


def test_times_show_that_there_are_more_channels_than_frames(hdf5):
    wide = noise(0, 20, 40)
    assert_array_equal(hdf5({"y": wide, "time": T[:20]}).frames(), wide)


def test_several_datasets_are_listed_and_chosen(hdf5):
    datasets = {"a/x": Y[:, 0], "a/y": Y[:, 1], "fs": 9, "cube": np.ones((20, 2, 2))}
    with pytest.raises(ValueError, match=r"(?s)several signals.*'a/x'.*'a/y'"):
        hdf5(datasets)
    recording = hdf5(datasets, select=["a/*"])
    assert recording.notes == ["left out 'cube', which has the shape (20, 2, 2)"]
    assert_array_equal(recording.frames(), Y[:, :2])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shape": (2**50,), "chunks": (64,)}, "claims"),
        ({"shape": (300,), "external": "samples.bin"}, "other files"),
        ({"shape": (300,), "compression": 32001, "allow_unknown_filter": True}, "filter"),
    ],
)
def test_a_dataset_that_cannot_be_read_says_why(options, cause, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("y", dtype="f8", **options)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.h5", Request(fs=1))


def test_netcdf_is_not_taken_for_plain_hdf5(hdf5):
    with pytest.raises(ValueError, match="NetCDF"):
        hdf5({"y": Y}, {"/": {"_NCProperties": "version=2"}}, fs=1)


def test_an_npz_with_dates_names_and_an_object(tmp_path):
    dates = np.datetime64(START, "s") + np.arange(300) * np.timedelta64(4, "ms")
    np.savez(tmp_path / "a", y=Y.T, when=dates, ch_names=list("xyz"), more=np.array([{}]))
    recording = read(tmp_path / "a.npz")
    assert (recording.fs, recording.start, recording.about.names) == (250, START, tuple("xyz"))
    assert "Python objects" in recording.notes[1]
    assert_array_equal(recording.frames(), Y)


@pytest.mark.parametrize(("frames", "cause"), [(2**40, "claims more"), (2**25, "would unpack")])
def test_an_npz_that_claims_too_much(frames, cause, tmp_path):
    header = io.BytesIO()
    about = {"descr": "<f8", "fortran_order": False, "shape": (frames,)}
    np.lib.format.write_array_header_1_0(header, about)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("y.npy", header.getvalue())
        if cause == "would unpack":
            archive.getinfo("y.npy").file_size += 8 * frames
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.npz", Request(fs=1))
