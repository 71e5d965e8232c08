"""Each format is written by other code, and must come back as it went in."""

import json
import struct
import sys
import tracemalloc
from datetime import UTC, datetime

import edfio
import h5py
import nptdms
import numpy as np
import pymseed
import pytest
import sigmf
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat, wavfile

from streamspec import estimate
from streamspec.base.formats import SampleFormat
from streamspec.recordings import Request, read
from streamspec.recordings.analysis import Analysis
from tests.support import noise, tone

Y = np.rint(noise(0, 200_000, 2) * 3000)  # more than one block
START = datetime(2024, 3, 2, 12, 30, tzinfo=UTC)


def write_edf(path, kind=(edfio.Edf, edfio.EdfSignal), y=Y):
    ranges = {"physical_range": (-32768, 32767), "digital_range": (-32768, 32767)}
    signals = [
        kind[1](column, 500, label=name, physical_dimension="uV", **ranges)
        for name, column in zip("ab", y.T, strict=True)
    ]
    day = edfio.Recording(startdate=START.date())
    kind[0](signals, recording=day, starttime=START.time(), annotations=()).write(path)


def write_tdms(path):
    about = {
        "wf_increment": 0.002,
        "unit_string": "uV",
        "wf_start_time": START.replace(tzinfo=None),
    }
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(Y, 4):
            writer.write_segment(
                [nptdms.ChannelObject("g", n, c, about) for n, c in zip("ab", part.T, strict=True)]
            )


def write_miniseed(path, version=2, parts=(("Z", 0, None), ("N", 0, None))):
    with path.open("wb") as file:
        for code, start, stop in parts:
            traces, values = pymseed.MS3TraceList(), Y[start:stop, "NZ".index(code)].astype("i4")
            moment = START.timestamp() + start / 500
            traces.add_data(f"FDSN:XX_A__H_H_{code}", values, "i", 500.0, starttime_seconds=moment)
            file.writelines(traces.generate(max_record_length=512, format_version=version))


def write_hdf5(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["run/y"], file["run/Fs"] = Y.T, [[500.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("y", data=Y, chunks=(30_000, 1)).attrs["fs"] = 500


WRITERS = {
    "a.npy": lambda path: np.save(path, Y),
    "columns.npy": lambda path: np.save(path, np.asfortranarray(Y.astype(">i2"))),
    "a.wav": lambda path: wavfile.write(path, 500, Y.astype("i2")),
    "a.flac": lambda path: soundfile.write(path, Y.astype("i2"), 500),
    "a.mat": lambda path: savemat(path, {"run": {"y": Y.T, "sr": 500, "rate": 25}}),
    "times.mat": lambda path: savemat(path, {"y": Y, "t": np.arange(len(Y)) / 500}, format="4"),
    "hdf5.mat": write_hdf5,
    "a.h5": write_plain_hdf5,
    "a.npz": lambda path: np.savez_compressed(path, y=Y.T.astype("i2"), fs=500),
    "a.edf": write_edf,
    "a.bdf": lambda path: write_edf(path, (edfio.Bdf, edfio.BdfSignal)),
    "a.tdms": write_tdms,
    "2.mseed": write_miniseed,
    "3.mseed": lambda path: write_miniseed(path, 3),
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


@pytest.mark.parametrize("name", WRITERS)
def test_what_was_written_is_read(name, files):
    kind = name.partition(".")[2]
    fs, scale = 500 if kind == "npy" else None, 2**15 if kind in ("wav", "flac") else 1
    recording = read(files / name, Request(fs=fs))
    assert recording.fs == 500
    assert_array_equal(scale * recording.frames(), Y)
    assert_array_equal(scale * read(files / name, Request(["1"], fs)).frames(), Y[:, 1:])
    if kind in ("edf", "bdf", "tdms", "mseed"):
        assert next(recording.blocks()).time == START.timestamp()
    if kind in ("edf", "bdf", "tdms"):
        assert (recording.about.names, recording.about.units) == (("a", "b"), ("uV", "uV"))


@pytest.mark.parametrize("kept", [30, 300, 100_001, -7])
@pytest.mark.parametrize("name", WRITERS)
def test_a_truncated_file_is_refused(name, kept, files, tmp_path):
    (tmp_path / name).write_bytes((files / name).read_bytes()[:kept])
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / name, Request(fs=500)).frames()


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_header_is_read_or_refused_and_nothing_else(name, files, tmp_path):
    random, whole, outcomes = np.random.default_rng(0), (files / name).read_bytes(), []
    for _ in range(12):
        damaged = bytearray(whole)
        damaged[random.integers(300)] = random.integers(256)
        (tmp_path / name).write_bytes(damaged)
        try:
            outcomes.append(len(list(read(tmp_path / name, Request(fs=500)).blocks())) > 0)
        except ValueError as error:
            outcomes.append(name in str(error))
    assert all(outcomes)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.edf", "edfio", "edf"),
        ("a.tdms", "nptdms", "tdms"),
        ("2.mseed", "pymseed", "seismic"),
        ("hdf5.mat", "h5py", "matlab"),
        ("a.h5", "h5py", "hdf5"),
        ("b.hea", "wfdb", "wfdb"),
        ("b.xdf", "pyxdf", "xdf"),
        ("b.cff", "comtrade", "comtrade"),
    ],
)
def test_a_missing_extra_gives_its_install_command(name, module, extra, files, monkeypatch):
    if name.startswith("b."):
        (files / name).write_bytes(b"--- file type: CFG ---" if "cff" in name else b"XDF:\4")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=rf"pip install 'streamspec\[{extra}\]'"):
        read(files / name)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "Python objects"),
        (np.array(["a"]), "numbers"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((0, 2)), "no samples"),
        (np.zeros((3, 5000)), "transposed"),
    ],
)
def test_an_unusable_array_is_refused_by_name(array, cause, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.npy")


def test_a_wav_from_a_pipe_is_read_with_a_note(files, tmp_path):
    data = bytearray((files / "a.wav").read_bytes())
    data[40:44] = struct.pack("<I", 2**31)
    (tmp_path / "sound").write_bytes(data)
    recording = read(tmp_path / "sound")
    assert (recording.length, len(recording.notes)) == (len(Y), 1)


def test_several_signals_are_listed_and_can_be_joined(tmp_path):
    savemat(tmp_path / "a.mat", {"x": Y[:99, 0], "y": Y[:99, 1], "z": Y[:50, 0], "fs": 9.0})
    with pytest.raises(ValueError, match=r"(?s)several signals.*--select.*0  'x'.*2  'z'"):
        read(tmp_path / "a.mat")
    with pytest.raises(ValueError, match="different lengths"):
        read(tmp_path / "a.mat", Request(["*"]))
    assert_array_equal(read(tmp_path / "a.mat", Request(["Y", "0"])).frames(), Y[:99, ::-1])


def test_times_in_a_mat_check_its_rate_and_show_its_gaps(tmp_path):
    t = np.delete(np.arange(300), range(50, 60)) / 500
    for variables in ({"t": t, "y": Y[:290], "fs": 500}, {"data": np.column_stack([t, Y[:290]])}):
        savemat(tmp_path / "a.mat", variables)
        assert (read(tmp_path / "a.mat").fs, read(tmp_path / "a.mat").frames().shape) == (
            500,
            (300, 2),
        )
    savemat(tmp_path / "a.mat", {"t": t, "y": Y[:290], "fs": 1000})
    with pytest.raises(ValueError, match="states 1000 Hz, but 't' gives 500 Hz"):
        read(tmp_path / "a.mat")


def test_tdms_segments_that_disagree(tmp_path):
    def write(later):
        first = {"wf_increment": 0.002, "wf_start_time": np.datetime64("2024-03-02T12:30:00.000")}
        with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
            for about in (first, later):
                writer.write_segment([nptdms.ChannelObject("g", "a", Y[:500, 0], about)])
        return read(tmp_path / "a.tdms")

    recording = write({"wf_start_time": np.datetime64("2024-03-02T12:31:00.000")})
    assert (recording.start, "several acquisitions" in recording.notes[0]) == (
        START.timestamp(),
        True,
    )
    with pytest.raises(ValueError, match="rate changes"):
        write({"wf_increment": 0.001})


def tdms(path, **channels):
    """Each channel is the first of `Y` from some frame on, with some properties."""
    with nptdms.TdmsWriter(path) as writer:
        for name, (first, about) in channels.items():
            about = {"wf_increment": 0.001} | about
            writer.write_segment([nptdms.ChannelObject("g", name, Y[first:900, 0], about)])
    return path


def test_a_tdms_increment_of_1_is_no_rate(tmp_path):
    path = tdms(tmp_path / "a", a=(0, {"wf_increment": 1.0}))
    with pytest.raises(ValueError, match="--fs 1"):
        read(path)
    assert read(path, Request(fs=200)).fs == 200


def test_a_tdms_scale_that_cannot_be_applied_is_named(tmp_path):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "PieceWisePolynomial"}
    path = tdms(tmp_path / "a", a=(0, {}), b=(0, scale))
    with pytest.raises(ValueError, match="'b' has a scale of type 'PieceWisePolynomial'"):
        read(path)
    assert read(path, Request(["a"])).length == 900


@pytest.mark.parametrize(("later", "offset"), [(5000, 0.0), (0, 0.005), (5200, 0.0)])
def test_tdms_channels_that_start_apart_are_aligned(later, offset, tmp_path):
    moment = np.datetime64("2024-03-02T12:30:00.000000")
    b = {"wf_start_time": moment + np.timedelta64(later, "us"), "wf_start_offset": offset}
    recording = read(tdms(tmp_path / "a", a=(0, {"wf_start_time": moment}), b=(5, b)))
    assert recording.start == pytest.approx(START.timestamp() + later / 1e6 + offset, abs=1e-5)
    assert ("0.20 frames apart" in recording.notes[-1]) == (later == 5200)
    assert_array_equal(recording.frames(), Y[5:900, [0, 0]])


def test_miniseed_gaps_overlaps_and_disorder(tmp_path):
    parts = [("Z", 600, 2000), ("N", 50, 1200), ("Z", 0, 500), ("N", 1100, 1500), ("N", 1510, 1900)]
    write_miniseed(tmp_path / "a", parts=parts)
    recording, expected = read(tmp_path / "a"), Y.copy()
    expected[500:600, 1] = expected[1500:1510, 0] = np.nan
    assert recording.start == pytest.approx(START.timestamp() + 0.1, abs=1e-6)
    assert_array_equal(recording.frames(), expected[50:1900])


def test_a_discontinuous_edf_has_a_gap(tmp_path):
    write_edf(tmp_path / "a.edf", y=Y[:2000])
    data = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in ((b"+3\x14\x14", b"+6\x14\x14"), (b"+2\x14\x14", b"+5\x14\x14")):
        data = data.replace(old, new)
    (tmp_path / "a.edf").write_bytes(data)
    expected = np.vstack([Y[:1000], np.full((1500, 2), np.nan), Y[1000:2000]])
    assert_array_equal(read(tmp_path / "a.edf").frames(), expected)


def test_tdms_with_a_channel_of_times(tmp_path):
    times = np.datetime64("2024-03-02T12:30") + np.delete(np.arange(300), 70) * np.timedelta64(
        4, "ms"
    )
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment(
            [nptdms.ChannelObject("g", "when", times), nptdms.ChannelObject("g", "a", Y[:299, 0])]
        )
    recording = read(tmp_path / "a.tdms")
    assert (recording.fs, recording.start) == (250, START.timestamp())
    assert_array_equal(recording.frames()[:, 0], np.insert(Y[:299, 0], 70, np.nan))


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("cu8", bytes([255, 0]), (127.5 - 127.5j) / 128),
        ("u8", bytes([192]), 0.5),
        ("cs16", struct.pack("<hh", 2**14, -(2**15)), 0.5 - 1j),
        ("S16_BE", struct.pack(">h", -(2**14)), -0.5),
        ("s24", b"\0\0\xc0", -0.5),
        ("s24be", b"\x40\0\0", 0.5),
        ("cf32_le", struct.pack("<ff", 3, -4), 3 - 4j),
        ("ri32_le", struct.pack("<i", 2**29), 0.25),
    ],
)
def test_sample_formats(name, data, expected):
    assert SampleFormat.named(name).decode(data, 1).tolist() == [[expected]]


def test_raw_files(tmp_path):
    Y.astype("<i2").tofile(tmp_path / "g1_433M_250k.cs16")
    with pytest.raises(ValueError, match=r"--fs .*250000"):
        read(tmp_path / "g1_433M_250k.cs16")
    for options, expected in (({}, Y @ [[1], [1j]]), ({"format": "s16", "channels": 2}, Y)):
        recording = read(tmp_path / "g1_433M_250k.cs16", Request(fs=1, **options))
        assert_array_equal(2**15 * recording.frames(), expected)


def write_sigmf(folder, later):
    Y[:1000].astype("<i2").tofile(folder / "a.sigmf-data")
    about = {"core:datatype": "ci16_le", "core:sample_rate": 1e6}
    file = sigmf.SigMFFile(data_file=folder / "a.sigmf-data", global_info=about)
    first = {"core:datetime": "2024-03-02T12:30:00Z", "core:frequency": 1e8, "core:global_index": 5}
    file.add_capture(0, first)
    file.add_capture(600, later)
    file.tofile(folder / "a.sigmf-meta")
    file.archive(folder / "b.sigmf")
    return (Y[:1000] @ [1, 1j]) / 2**15


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "b.sigmf"])
def test_sigmf_with_lost_samples(name, tmp_path):
    expected = write_sigmf(tmp_path, {"core:global_index": 625})
    recording = read(tmp_path / name)
    assert (recording.fs, recording.start) == (1e6, START.timestamp())
    assert_array_equal(recording.frames()[:, 0], np.insert(expected, 600, [np.nan] * 20))


def test_sigmf_captures_at_two_frequencies_are_two_signals(tmp_path):
    expected = write_sigmf(tmp_path, {"core:frequency": 2e8})
    with pytest.raises(ValueError, match="several signals"):
        read(tmp_path / "b.sigmf")
    assert_array_equal(
        read(tmp_path / "b.sigmf", Request(["200MHz"])).frames()[:, 0], expected[600:]
    )


def test_an_omitted_sigmf_index_equals_its_sample_start(tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 4, "core:global_index": 9}]
    captures += [{"core:sample_start": 6}, {"core:sample_start": 8, "core:global_index": 14}]
    about = {"global": {"core:datatype": "cu8", "core:sample_rate": 9}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(about))
    (tmp_path / "a.sigmf-data").write_bytes(bytes(20))
    frames = read(tmp_path / "a.sigmf-meta").frames()
    assert np.flatnonzero(np.isnan(frames)).tolist() == [4, 5, 6, 7, 8, 13]


def test_sigmf_that_claims_more_than_is_there(tmp_path):
    about = {"global": {"core:datatype": "cu8"}, "captures": [{"core:sample_start": 99}]}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(about))
    (tmp_path / "a.sigmf-data").write_bytes(bytes(20))
    with pytest.raises(ValueError, match="claim more than the 10 frames"):
        read(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize(("frames", "band"), [(5000, None), (700_000, None), (700_000, (90, 110))])
def test_blocks_give_the_spectrum_of_the_whole(frames, band, tmp_path):
    y = noise(0, frames, 2) + tone(100, 1000, frames)[:, None]
    y[[70, 71, 2000, -1]] = np.nan
    np.save(tmp_path / "a.npy", y)
    spectrum = Analysis(read(tmp_path / "a.npy", Request(fs=1000)), band).whole("a")
    assert_allclose(spectrum.csd, estimate(y, 1000, band).csd, rtol=1e-6)
    assert (spectrum.health.gaps, spectrum.health.missing) == (3, 4)


def test_memory_does_not_grow_with_the_file(tmp_path):
    def most(frames):
        noise(0, frames).astype("f4").tofile(tmp_path / "a")
        tracemalloc.start()
        Analysis(read(tmp_path / "a", Request(fs=1, format="f32"))).whole("a")
        held = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return held

    assert most(2**21) > 0.9 * most(2**24)


@pytest.mark.parametrize("form", ["low", "low with no sign", "high"])
def test_24_bits_in_four_bytes(form, tmp_path):
    counts = np.rint(2**22 * np.sin(np.arange(2000) / 7)).astype("<i4")
    data = {"low": counts, "low with no sign": counts & 0xFFFFFF, "high": counts << 8}[form]
    sizes = struct.pack("<IHHIIHH4sI", 16, 1, 1, 8000, 32_000, 4, 24, b"data", data.nbytes)
    head = b"RIFF" + struct.pack("<I", 36 + data.nbytes) + b"WAVEfmt " + sizes
    (tmp_path / "a.wav").write_bytes(head + data.tobytes())
    assert read(tmp_path / "a.wav").frames()[:, 0].tolist() == (counts / 2**23).tolist()
