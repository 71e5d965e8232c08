"""Every way of saving one table gives that table's numbers, or names the cause and the option."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamspec.recordings import Request, read
from tests.support import noise

Y = np.round(noise(0, 300, 2) * [1, 2000], 4)
ROWS = [[f"{k / 100:.2f}", f"{a:.4f}", f"{b:.4f}"] for k, (a, b) in enumerate(Y)]
HEAD = ["Time (s)", "a", "b"]
START = datetime(2024, 3, 2, 23, 59, 59, tzinfo=UTC)


def table(rows=ROWS, head=HEAD, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in [head] * bool(head) + rows)


def timed(times, name="time"):
    return table(
        [[str(t), *row[1:]] for t, row in zip(times, ROWS, strict=False)], [name, "a", "b"]
    )


def dated(form, step=0.01, digits=None):
    return [format(START + timedelta(seconds=k * step), form)[:digits] for k in range(len(Y))]


def cells(change):
    return [[change(cell) for cell in row] for row in ROWS]


def german(cell):
    return f"{float(cell):,.4f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def load(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "a.csv", Request(**options))

    return write_and_read


LINES = table().splitlines(keepends=True)
SAME = {
    **{code: table().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{f"separator {s!r}": table(separator=s) for s in (";", "\t", "|", " ", ", ", "   ", "\t\t")},
    **{f"end {end!r}": table(end=end) for end in ("\r", "\r\n", "\r\r\n", ",\n", ",,,\n", "\n\n")},
    "gzip": gzip.compress(table().encode()),
    "no last end": table().rstrip(),
    "padded with zeros": table() + "\0" * 500,
    "decimal comma": table(separator=";").replace(".", ","),
    "decimal comma, tabs": table(separator="\t").replace(".", ","),
    "decimal comma, spaces": table(separator=" ").replace(".", ","),
    "decimal comma, quoted": table(cells(lambda cell: f'"{cell.replace(".", ",")}"')),
    "thousands": table(cells(lambda cell: f'"{float(cell):,.4f}"')),
    "German thousands": table(cells(german), separator=";"),
    "French thousands": table(cells(lambda c: german(c).replace(".", "\u202f")), separator=";"),
    "Fortran": table(cells(lambda cell: f"{float(cell):.9E}".replace("E", "D"))),
    "typeset minus": table().replace("-", "\u2212"),
    "sep line": "sep=;\n" + table(separator=";"),
    "titles": "Rig 7, run 3\nChannels,2\nOperator,Ann,x\n\n" + table(),
    "padded title": "Rig 7,,\n,,\n" + table() + ",,\n,,\n",
    "numbers in the preamble": "1,2,3\n" + table(),
    "comments": "# a\n% b\n" + "".join([*LINES[:99], "# moved the probe, 3 cm\n", *LINES[99:]]),
    "commented heading": "# made by hand\n# " + table(separator=" "),
    "units row": table([["s", "V", "g"], *ROWS], ["Time", "a", "b"]),
    "units in cells": table([[t, f"{a} mV", f"{b}%"] for t, a, b in ROWS]),
    "odd units row": table([["(s)", "furlong", "stone"], *ROWS], ["Time", "a", "b"]),
    "settings row": table([["Gain", "1.5", "2.5"], *ROWS]),
    "heading again": "".join([*LINES[:99], LINES[0], *LINES[99:]]),
    "a logger's remark": "".join([*LINES[:99], "battery low\n", *LINES[99:]]),
    "footer": table() + "Mean,0.1,0.2\nEnd of data\n",
    "row numbers": table([[str(k), *row] for k, row in enumerate(ROWS)], ["", *HEAD]),
    "R's row names": table([[f'"{k + 1}"', *row] for k, row in enumerate(ROWS)]),
    "time last": table([[*row[1:], row[0]] for row in ROWS], ["a", "b", "t"]),
    "text column": table([[*row, '"ok, fine"'] for row in ROWS], [*HEAD, "note"]),
    "empty column": table([[*row, ""] for row in ROWS], [*HEAD, "spare"]),
    "newest first": table(ROWS[::-1]),
    "a row twice": table([*ROWS[:70], *ROWS[69:]]),
    "milliseconds": timed(range(0, 3000, 10), "time_ms"),
    "microseconds": timed(range(0, 3_000_000, 10_000), "t [µs]").encode("cp1252"),
    "Unix seconds": timed(f"{1.7e9 + k / 100:.2f}" for k in range(300)),
    "Unix milliseconds": timed(range(17 * 10**11, 18 * 10**11, 10)),
    "Unix nanoseconds": timed(range(17 * 10**17, 18 * 10**17, 10**7)),
    "jitter": timed(np.arange(300) / 100 + np.random.default_rng(0).uniform(-3e-3, 3e-3, 300)),
    "ISO": timed(dated("%Y-%m-%dT%H:%M:%S.%fZ")),
    "over midnight": timed(dated("%H:%M:%S.%f", digits=-3)),
    "twelve hours": timed(dated("%m/%d/%Y %I:%M:%S.%f %p")),
    "minutes and seconds": timed(dated("%M:%S.%f", digits=-4)),
    "a timetable": timed(f"{k / 100:g} sec" for k in range(300)),
    "a timedelta": timed(f"0 days 00:00:0{k / 100:.6f}" for k in range(300)),
    "packed time of day": timed(dated("%H%M%S.%f", step=0.01))
    .replace("2359", "1059")
    .replace("\n0000", "\n1100"),
    "serial monitor": "boot\n" + "".join(f"10:00:0{t}0 -> a:{a},b:{b}\n" for t, a, b in ROWS),
    "a logger's headings": table(
        [["TS", "RN", "Deg C", "%"], ["", "", "Avg", "Smp"]]
        + [[row[0], str(k + 500), *row[1:]] for k, row in enumerate(ROWS)],
        ["TIMESTAMP", "RECORD", "a", "b"],
    ),
    "a scope's increment": "X,a,b,Start,Increment,\nSequence,Volt,Volt,-6e-03,1.0e-02\n"
    + table([[str(k), *row[1:], ""] for k, row in enumerate(ROWS)], None),
    "a second clock": table([[*row, str(7 * k)] for k, row in enumerate(ROWS)], [*HEAD, "ticks"]),
    "date and time apart": timed(dated("%d.%m.%Y,%H:%M:%S.%f"), "Date,Time"),
    "date and time, spaces": timed(dated("%Y-%m-%d %H:%M:%S.%f"), "date time").replace(",", " "),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table(form, load):
    recording = load(SAME[form])
    assert (recording.fs, recording.about.names) == (100, ("a", "b"))
    assert_allclose(recording.frames(), Y, rtol=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        table([row[1:] for row in ROWS], None),
        table([row[1:] for row in ROWS], ["0", "1"]),
        table([row[1:] for row in ROWS], None, ";").replace(".", ","),
        table(head=None, separator=" "),
        table([["Gain", "2.5", *r] if k < 9 else ["", "", *r] for k, r in enumerate(ROWS)], None),
    ],
    ids=["bare", "pandas", "decimal comma", "with times", "settings beside"],
)
def test_with_no_names(content, load):
    assert_array_equal(load(content, fs=100).frames(), Y)


@pytest.mark.parametrize("head", [["a"], None])
@pytest.mark.parametrize("point", ".,")
def test_one_column(head, point, load):
    content = table([[row[1].replace(".", point)] for row in ROWS], head)
    assert_array_equal(load(content, fs=1).frames(), Y[:, :1])


@pytest.mark.parametrize("word", ["", "NA", "NaN", "#N/A", "null", "-", "inf"])
def test_a_missing_cell_is_a_gap(word, load):
    rows = [[*row[:2], word] if k in (0, 40) else row for k, row in enumerate(ROWS)]
    frames = load(table(rows)).frames()
    assert np.flatnonzero(~np.isfinite(frames).all(axis=1)).tolist() == [0, 40]


@pytest.mark.parametrize("form", ["jitter", "ISO", "milliseconds", "utf-8-sig"])
@pytest.mark.parametrize("fs", [None, 100])
def test_missing_rows_are_a_gap(form, fs, load):
    lines, gone = SAME[form].splitlines(keepends=True), [30, *range(100, 160)]
    kept = [line for k, line in enumerate(lines, -1) if k not in gone]
    recording, expected = load(lines[0][:0].join(kept), fs=fs), Y.copy()
    expected[gone] = np.nan
    assert recording.fs == 100
    assert_array_equal(recording.frames(), expected)


def test_a_count_shows_the_gaps_that_bunched_times_hide(load):
    rows = [[str(k % 64), str(17 * 10**11 + k // 8 * 80), *row[1:]] for k, row in enumerate(ROWS)]
    del rows[127:129]
    recording = load("%Sample Rate = 100 Hz\n" + table(rows, ["Packet", "Timestamp", "a", "b"]))
    assert np.flatnonzero(np.isnan(recording.frames()[:, 0])).tolist() == [127, 128]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M", "%d-%b-%Y %H:%M"])
def test_the_order_of_day_and_month_is_the_one_that_keeps_time_even(form, load):
    recording = load(timed(dated(form, step=600)))
    assert (recording.length, recording.start) == (300, START.timestamp() - 59)
    assert recording.fs == pytest.approx(1 / 600)


@pytest.mark.parametrize(("form", "step"), [("%Y%m%d", 86_400), ("%Y%m%d%H%M", 1800)])
def test_dates_written_as_numbers(form, step, load):
    recording = load(timed(dated(form, step)))
    assert (recording.length, recording.fs) == (300, pytest.approx(1 / step))


def test_a_signal_may_be_named_for_time(load):
    assert len(load(table(head=["Time (s)", "response_time", "time_ms"])).channels) == 2


def test_sensors_that_take_turns_are_refused(load):
    rows = [[row[0], name, row[1 + k]] for row in ROWS for k, name in enumerate("ab")]
    with pytest.raises(ValueError, match="take turns by 'sensor'"):
        load(table(rows, ["time", "sensor", "value"]))


@pytest.mark.parametrize(
    "line", ["Sampling rate: 10 s", "Sample rate: 9 samples/min", "Range FS: 16"]
)
def test_what_is_not_a_rate_in_hertz(line, load):
    with pytest.raises(ValueError, match="give it with --fs"):
        load(f"{line}\n" + table([row[1:] for row in ROWS], ["a", "b"]))


def test_a_zone_that_changes_is_no_gap(load):
    times = dated("%Y-%m-%d %H:%M:%S+00:00", 60)[:100] + dated("%Y-%m-%d %H:%M:%S+01:00", 60)[160:]
    recording = load(timed(times))
    assert (recording.length, recording.start) == (240, START.timestamp())


def test_names_and_units(load):
    recording = load(table(head=["t/s", "Acc (m/s²)", "Probe (left)"]))
    assert recording.about.names == ("Acc", "Probe (left)")
    assert recording.about.units == ("m/s²", "")
    assert load(table(head=["t", "F (N)", "F (kN)"]), select=["F (kN)"]).about.units == ("kN",)


@pytest.mark.parametrize(
    ("line", "fs"),
    [("# Sampling rate: 2.5 kHz", 2500), ("fs=48000", 48000), ("Sample Interval (ms),4", 250)],
)
def test_a_rate_in_the_preamble(line, fs, load):
    assert load(f"{line}\n" + table([row[1:] for row in ROWS], ["a", "b"])).fs == fs


THOUSANDS = table([[f"{k * 37 % 1900:,}", "5"] for k in range(300)], ["a", "b"], "\t")
PAIRS = "".join(f"{k * 7 % 90},{k * 13 % 80 + 10}\n" for k in range(300))


@pytest.mark.parametrize(
    ("content", "cause", "option", "width"),
    [
        (timed(range(0, 3000, 10)), "no unit; give --fs 0.1 .* --fs 100 ", {}, 2),
        (timed(45353 + np.arange(300) / 24), "spreadsheet's days", {}, 2),
        (timed([*np.arange(150) / 100] * 2), "goes back at row 151; give --fs", {}, 2),
        (timed(np.cumsum([0.01] * 150 + [0.013] * 150)), "give --fs", {}, 2),
        ("Sample rate: 500 Hz\n" + table(), "states 500 Hz.* gives 100 Hz.*--fs", {}, 2),
        (table([row[1:] for row in ROWS], ["a", "b"]), "sample rate; give it with --fs", {}, 2),
        ("fs=100\n" + THOUSANDS, "'1,036' is in doubt; give --decimal", {"decimal": "."}, 2),
        (PAIRS, "one number or two", {"decimal": ","}, 1),
        (PAIRS, "one number or two", {"separator": ","}, 2),
    ],
    ids=["unit", "days", "restart", "two rates", "stated", "no rate", "thousands", "one", "two"],
)
def test_a_doubt_names_the_option_that_settles_it(content, cause, option, width, load):
    with pytest.raises(ValueError, match=cause):
        load(content)
    assert load(content, fs=100, **option).frames().shape == (300, width)


@pytest.mark.parametrize(
    ("line", "row", "cause"),
    [
        (2, "0.00,about 3,1.5", "line 2: 'about 3' in 'a' is not a number"),
        (52, "0.50,1_0,1.5", "line 52: '1_0' in 'a' is not a number"),
        (52, "0.50,1.5", "line 52: it has 2 cells"),
        (52, "0.50,1,5,2.5", "line 52: it has 4 cells"),
        (52, '0.50,"1,5",2.5', "line 52: .* see --decimal"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(line, row, cause, load):
    with pytest.raises(ValueError, match=cause):
        load("".join([*LINES[: line - 1], row + "\n", *LINES[line:]]))


def test_a_last_row_that_is_cut_short_is_reported(load):
    recording = load(table() + "3.00,0.1")
    assert recording.length == 300
    assert "truncated row, from line 302" in recording.notes[0]


def test_an_encoding_that_is_guessed_is_reported_and_can_be_given(load):
    content = table(head=["t", "振動", "b"]).encode("shift_jis")
    assert any("--encoding" in note for note in load(content).notes)
    assert load(content, encoding="shift_jis").about.names == ("振動", "b")


def test_the_time_column_can_be_named_or_denied(load):
    content = table([[row[1], row[0], row[2]] for row in ROWS], ["a", "stamp (s)", "b"])
    assert_array_equal(load(content, time="stamp").frames(), Y)
    assert len(load(table(), time="none", fs=1).channels) == 3


def test_a_table_of_many_blocks(load):
    kept = np.delete(np.arange(400_000), [87_381, 262_144, 262_145])
    frames = load("t (ms),a\n" + "".join(f"{2 * k},{k % 97}\n" for k in kept)).frames()[:, 0]
    assert_array_equal(np.flatnonzero(np.isfinite(frames)), kept)
    assert_array_equal(frames[kept], kept % 97)


def lvm(rows, step="0.000977", separator="\t"):
    header = (
        f"Channels\t2\nSamples\t150\t150\nDate\t2024/03/02\nTime\t23:59:59.5\n"
        f"Y_Unit_Label\tg\tV\nDelta_X\t{step}\t{step}\n***End_of_Header***\nX_Value\ta\tb\tComment\n"
    )
    blocks = (header + table(part, None, "\t") + "\n" for part in (rows[:150], rows[150:]))
    content = "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\n\n" + "".join(blocks)
    return content.replace("\t", separator)


@pytest.mark.parametrize(
    ("content", "fs"),
    [
        (lvm([["", *row[1:]] for row in ROWS]), 1024),
        (lvm([["", *row[1:]] for row in ROWS], "0.000039", ","), 25_600),
        (lvm(ROWS, "0.010000").replace(".", ","), 100),
    ],
    ids=["no times", "commas", "times and decimal commas"],
)
def test_labview(content, fs, load):
    recording = load(content)
    assert (recording.fs, recording.start) == (fs, START.timestamp() + 0.5)
    assert (recording.about.names, recording.about.units) == (("a", "b"), ("g", "V"))
    assert_array_equal(recording.frames(), Y)
