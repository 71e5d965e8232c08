"""SAC's variants, and miniSEED from clocks that are not quite at their rate."""

import struct

import numpy as np
import pymseed
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.recordings import Request, read
from tests.support import noise

Y = np.rint(noise(0, 1003) * 1000)
START = 1_709_382_600  # 2024-03-02 12:30 UTC


def sac(order="<", step=1 / 30, changes=()):
    floats, integers = np.full(70, -12345.0), np.full(40, -12345)
    floats[[0, 5]] = step, 1.5
    integers[[0, 1, 2, 3, 4, 5, 6, 9, 15, 16, 35]] = 2024, 62, 12, 30, 0, 0, 6, len(Y), 1, 7, 1
    for position, value in dict(changes).items():
        integers[position] = value
    words = "".join(w.ljust(8) for w in ["STA", *["-12345"] * 19, "BHZ", "XX", "-12345", "-12345"])
    if order:
        numbers = [floats.astype(order + "f4"), integers.astype(order + "i4")]
        return b"".join([*numbers, words.encode(), Y.astype(order + "f4")])

    def rows(values, form):
        return ["".join(form % v for v in values[k : k + 5]) for k in range(0, len(values), 5)]

    names = [words[k : k + 24] for k in range(0, 192, 24)]
    lines = [*rows(floats, "%#15.7g"), *rows(integers, "%10d"), *names, *rows(Y, "%#15.7g")]
    return "\n".join([*lines, ""]).encode()


@pytest.mark.parametrize("order", ["<", ">", ""])
def test_sac_in_each_form(order, tmp_path):
    (tmp_path / "a").write_bytes(sac(order))
    recording = read(tmp_path / "a")
    assert (recording.fs, recording.start) == (30, START + 1.5)
    assert (recording.about.names, recording.about.units) == (("XX.STA..BHZ",), ("nm/s",))
    assert_array_equal(recording.frames()[:, 0], Y)
    assert read(tmp_path / "a", Request(fs=7)).fs == 7
    (tmp_path / "a").write_bytes(sac(order)[:-100])
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "a").frames()


def test_sac_7_has_its_exact_step_at_the_end(tmp_path):
    footer = struct.pack("<22d", 1 / 100.000001, *[1.5] * 21)
    (tmp_path / "a").write_bytes(sac(step=0.01, changes={6: 7}) + footer)
    assert (read(tmp_path / "a").fs, read(tmp_path / "a").length) == (100.000001, len(Y))


@pytest.mark.parametrize(
    ("changes", "cause"), [({15: 3}, "spectrum"), ({35: 0}, "unevenly"), ({9: 2**31 - 1}, "claims")]
)
def test_sac_that_is_no_even_series(changes, cause, tmp_path):
    (tmp_path / "a").write_bytes(sac(changes=changes))
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a")


def counting(path, true_rates, stated, lost=()):
    """Channels Z and N, whose samples are their own numbers, in records that are stamped truly."""
    with path.open("wb") as file:
        for record, first in enumerate(range(0, 200_000, 2000)):
            for code, true, rate in zip("ZN", true_rates, stated(record), strict=True):
                if (code, record) not in lost:
                    traces, values = (
                        pymseed.MS3TraceList(),
                        np.arange(first, first + 2000, dtype="i4"),
                    )
                    moment = START + first / true
                    traces.add_data(
                        f"FDSN:XX_A__H_H_{code}", values, "i", rate, starttime_seconds=moment
                    )
                    file.writelines(traces.generate(max_record_length=4096, format_version=3))
    return read(path)


@pytest.mark.parametrize("true", [100.005, 99.995])
@pytest.mark.parametrize("lost", [[("Z", 90)], [("Z", 50), ("N", 70), ("Z", 80), ("N", 80)]])
def test_a_drifting_clock_and_lost_records_leave_the_channels_aligned(true, lost, tmp_path):
    recording = counting(tmp_path / "a", (true, true), lambda _: (100.0, 100.0), lost)
    expected = np.tile(np.arange(200_000.0)[:, None], 2)
    for code, record in lost:
        expected[2000 * record :][:2000, "NZ".index(code)] = np.nan
    assert_array_equal(recording.frames(), expected)
    assert recording.notes == [f"the rate is taken as 100 Hz; its times give {true} Hz"]


def test_rates_that_differ_in_the_fifth_digit_are_one(tmp_path):
    rates = [(99.994, 99.996), (99.996, 100.003)]
    recording = counting(tmp_path / "a", (99.995, 99.995), lambda record: rates[record % 2])
    assert_allclose(recording.fs, 99.995, rtol=1e-4)
    assert_array_equal(recording.frames(), np.tile(np.arange(200_000)[:, None], 2))


def test_channels_whose_clocks_part_are_noted(tmp_path):
    recording = counting(tmp_path / "a", (100, 100.005), lambda _: (100.0, 100.0))
    assert "frames apart" in recording.notes[0]
