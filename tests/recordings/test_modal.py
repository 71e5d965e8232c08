"""Universal Files, as pyuff and other programs write them."""

import numpy as np
import pytest
import pyuff
from numpy.testing import assert_allclose

from streamspec.recordings import Request, read
from tests.support import noise

# pyuff leaves a binary file open after writing it.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed file <_io.TextIOWrapper:ResourceWarning")

Y = noise(0, 9001, 2)


def function(node, y, **changes):
    return {
        "type": 58,
        "func_type": 1,
        "rsp_node": node,
        "rsp_dir": -3,
        "ref_node": 0,
        "ref_dir": 0,
        "abscissa_spacing": 1,
        "abscissa_spec_data_type": 17,
        "ordinate_spec_data_type": 12,
        "orddenom_spec_data_type": 0,
        "ordinate_axis_units_lab": "m/s²",
        "x": np.arange(len(y)) / 51_200,
        "data": y,
    } | changes


@pytest.fixture
def uff(tmp_path):
    def write(*sets, **options):
        (tmp_path / "a").unlink(missing_ok=True)
        for one in sets:
            pyuff.UFF(str(tmp_path / "a")).write_sets(one, mode="add", **options)
        return tmp_path / "a"

    return write


@pytest.mark.parametrize("y", [Y, Y + 1j * Y[::-1]], ids=["real", "complex"])
@pytest.mark.parametrize("form", ["binary", "double", "single"])
def test_time_responses_are_channels(form, y, uff):
    about = {"binary": int(form == "binary"), "ord_data_type": 5 if np.iscomplexobj(y) else 2}
    sets = [function(k + 1, y[:, k], **about) for k in range(2)]
    path = uff(
        *sets, function(1, Y[:9, 0], func_type=4, ord_data_type=2), force_double=form != "single"
    )
    recording = read(path)
    assert (recording.fs, recording.about.names) == (51_200, ("1-Z", "2-Z"))
    assert recording.about.units == ("m/s²", "m/s²")
    assert recording.notes == ["left out what is a frequency response function"]
    assert_allclose(recording.frames(), y, rtol=1e-5)
    assert read(path, Request(fs=7)).fs == 7
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"func_type": 4}, "a frequency response function"),
        ({"abscissa_spacing": 0}, "unevenly spaced"),
        ({"abscissa_spec_data_type": 18}, "other than time"),
    ],
)
def test_other_functions_are_refused_even_with_a_rate(changes, cause, binary, uff):
    with pytest.raises(ValueError, match=cause):
        read(uff(function(1, Y[:99, 0], binary=binary, **changes)), Request(fs=100))


def test_geometry_alone_is_refused_by_its_number(uff):
    nodes = {"type": 15, "node_nums": [1], "x": [0.0], "y": [0.0], "z": [0.0]}
    with pytest.raises(ValueError, match="data sets 15;"):
        read(uff(nodes))


def test_a_point_that_is_measured_again_begins_another_run(uff):
    path = uff(*(function(1 + k % 2, Y[k : k + 99, 0]) for k in range(4)))
    with pytest.raises(ValueError, match="several signals"):
        read(path)
    assert_allclose(read(path, Request(["run2"])).frames()[0], Y[2:4, 0])


def test_big_endian_singles_with_a_step_in_milliseconds(uff):
    path = uff(function(1, Y[:99, 0], binary=1, abscissa_axis_units_lab="ms", x=np.arange(99) * 2))
    lines = path.read_bytes().split(b"\n")[:13]
    lines[1], lines[8] = lines[1].replace(b" 1 ", b" 2 ", 1), lines[8].replace(b"4", b"2", 1)
    header = b"\r\n".join([*lines, b""])
    path.write_bytes(header + Y[:99, 0].astype(">f4").tobytes() + b"\r\n    -1\r\n")
    assert read(path).fs == 500
    assert_allclose(read(path).frames(), Y[:99, :1], rtol=1e-6)
    path.write_bytes(header + Y[:99, 0].astype(">f8").tobytes() + b"    -1\r\n")
    with pytest.raises(ValueError, match="more than the values that it claims"):
        read(path)


def test_numbers_that_touch_and_a_count_that_is_wrong(uff):
    path = uff(function(1, np.array([1.0, -2, -3])))
    header = b"".join(path.read_bytes().splitlines(keepends=True)[:13])
    path.write_bytes(header + b" 1.00000D+000-2.00000D+000-3.00000D+000 0.00000D+000\n    -1\n")
    assert read(path).frames().tolist() == [[1], [-2], [-3]]
    for values in (b" 1. 2.", b" 1. 2. 3. 4."):
        path.write_bytes(header + values + b"\n    -1\n")
        with pytest.raises(ValueError, match="truncated or damaged"):
            read(path).frames()
