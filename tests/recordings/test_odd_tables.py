"""Tables whose rows are not simply frames, and times that need more than their own digits."""

import gzip
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.recordings.test_tables import ROWS, Y, dated, load, table, timed  # noqa: F401
from tests.support import noise, tone

# ruff: noqa: F811

SIGNAL = np.round(tone(3, 100, 1003, 0.1).ravel() + 0.01 * noise(0, 1003).ravel(), 6)
PEER = "PEER\nAn event, 90\nACCELERATION TIME SERIES IN UNITS OF G\n"


def text(rows, head=""):
    cells = (["" if cell != cell else str(cell) for cell in row] for row in rows)
    return head + "".join(",".join(row) + "\n" for row in cells)


def wrap(values, form="{:15.7E}", width=5):
    rows = (values[k : k + width] for k in range(0, len(values), width))
    return "".join("".join(map(form.format, row)) + "\n" for row in rows)


def slist(name, values, start, kind="SLIST"):
    head = f"TIMESERIES XX_A__{name}_D, {len(values)} samples, 100 sps, {start}, {kind}, FLOAT, \n"
    return head + (wrap(values, "{}\t", 6) if kind == "SLIST" else wrap(values, start + " {}", 1))


@pytest.mark.parametrize(
    "content",
    [
        PEER + "NPTS=  1003, DT=   .0100 SEC,\n" + wrap(SIGNAL),
        PEER + " 1003    0.0100    NPTS, DT\n" + wrap(SIGNAL, "{:+.6f}", 8),
        (PEER + "NPTS=1003, DT=0.01 SEC\n" + wrap([*SIGNAL, 0, 0])).encode("utf-16"),
        gzip.compress((PEER + "NPTS=1003, DT=0.01 SEC\n" + wrap(SIGNAL)).encode()),
        slist("BHZ", SIGNAL, "2024-01-01T00:00:00.000000"),
        slist("BHZ", SIGNAL, "2024-01-01T00:00:00.000000", "TSPAIR"),
        "Sample rate: 100 Hz\n1003 points of acceleration\n" + wrap(SIGNAL, width=8),
    ],
    ids=["PEER", "old PEER", "padded", "gzip", "SLIST", "TSPAIR", "of no known format"],
)
def test_values_that_wrap_are_one_channel(content, load):
    recording = load(content)
    assert recording.fs == 100
    assert_allclose(recording.frames(), SIGNAL[:, None], atol=1e-12)


def test_values_that_only_seem_to_wrap_need_the_users_word(load):
    with pytest.raises(ValueError, match="--layout wrapped"):
        load(content := wrap(SIGNAL), fs=100)
    assert_allclose(load(content, fs=100, layout="wrapped").frames()[:, 0], SIGNAL)
    assert load(content, fs=100, layout="columns").frames().shape == (200, 5)
    with pytest.raises(ValueError, match="truncated: its header counts 2,000 values"):
        load(PEER + "NPTS=2000, DT=0.01 SEC\n" + content)


@pytest.mark.parametrize("lag", [0, 1, 11, 100 / 9])
def test_channels_that_are_alike_do_not_seem_to_wrap(lag, load):
    y = np.sin(0.06 * np.pi * (np.arange(900)[:, None] + lag * np.arange(3)))
    assert load(text(y + 0.01 * noise(0, 900, 3)), fs=1).frames().shape == (900, 3)


def test_an_slists_traces_are_placed_by_their_times(load):
    traces = [("BHZ", 0, 300), ("BHN", 50, 1000), ("BHZ", 400, 900)]
    recording = load(
        "".join(slist(n, SIGNAL[a:b], f"2024-01-01T00:00:0{a / 100:.6f}") for n, a, b in traces)
    )
    expected = np.tile(SIGNAL[:1000, None], 2)
    expected[300:400, 0] = expected[900:, 0] = expected[:50, 1] = np.nan
    assert_array_equal(recording.frames(), expected)
    assert (recording.about.names[1], recording.start) == ("XX.A..BHN", 1_704_067_200)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_channel_in_each_row(is_named, load):
    y = np.round(noise(0, 20_000, 4), 3)
    rows = [["t (s)", *np.arange(20_000) / 100], *([f"c{k}", *y[:, k]] for k in range(4))]
    recording = load(text(rows) if is_named else text(y.T, "# fs = 100\n"))
    assert (recording.fs, recording.about.names[3]) == (100, "c3" if is_named else "ch3")
    assert_array_equal(recording.frames(), y)


@pytest.mark.parametrize("marker", [",,blink", "Marker 3,,", ",,3.7"])
@pytest.mark.parametrize("times", [np.arange(300) / 100, np.arange(300) // 6 * 0.06])
def test_a_row_with_only_an_event_is_no_frame(times, marker, load):
    rows = [[f"{t:.2f}", *row[1:], ""] for t, row in zip(times, ROWS, strict=True)]
    for k in range(280, 0, -40):
        rows.insert(k, [f"{times[k - 1] + 0.003:.3f}", marker])
    recording = load(table(rows, ["time (s)", "a", "b", "event"]))
    assert recording.fs == pytest.approx(100, rel=2e-3)
    assert_array_equal(recording.frames(), Y)


def taking_turns(rates, seconds, is_blank=False, digits=3):
    """A row for each new value of any sensor. Returns the table, and each one's own samples."""
    own = [np.round(noise(k, seconds * fs).ravel(), digits) for k, fs in enumerate(rates)]
    updates = sorted(
        ((j + 0.3 * k) / fs, k, value)
        for k, fs in enumerate(rates)
        for j, value in enumerate(own[k])
    )
    rows, state = [], [0.0] * len(rates)
    for t, k, value in updates:
        state = [np.nan] * len(rates) if is_blank else state
        state[k] = value
        rows.append([round(t, 4), *state])
    return text(rows, "t (s)," + ",".join("abc"[: len(rates)]) + "\n"), own


def assert_is_stretch_of(values, whole):
    start = next(k for k in range(4) if np.array_equal(values[:9], whole[k : k + 9]))
    assert_array_equal(values, whole[start : start + len(values)])
    assert len(values) >= len(whole) - 4


@pytest.mark.parametrize(
    ("seconds", "is_blank", "digits"),
    [(20, False, 3), (20, True, 3), (20, False, 1), (2000, False, 2)],
)
def test_columns_that_take_turns_give_their_own_samples(seconds, is_blank, digits, load):
    content, own = taking_turns([15] * 3, seconds, is_blank, digits)
    recording = load(content)
    assert recording.fs == pytest.approx(15, rel=1e-4)
    for values, whole in zip(recording.frames().T, own, strict=True):
        assert_is_stretch_of(values, whole)


def test_a_slower_column_is_left_out_and_read_alone_at_its_own_rate(load):
    rows = [[k / 100, Y[k, 0], Y[k // 10, 1]] for k in range(300)]
    usual = load(content := text(rows, "t (s),a,b\n"))
    assert (usual.fs, usual.about.names, "select it alone" in usual.notes[0]) == (100, ("a",), True)
    alone = load(content, select=["b"])
    assert alone.fs == 10
    assert_is_stretch_of(alone.frames()[:, 0], Y[:30, 1])
    for forced in (load(content, select=["a", "b"]), load(content, select=["b"], fs=100)):
        assert (forced.length, "false peaks" in forced.notes[-1]) == (300, True)


@pytest.mark.parametrize(
    "values",
    [
        np.rint(1.4 * noise(0, 3000)),
        np.rint(20 * tone(0.3, 100, 3000)),
        np.sign(tone(4.9, 100, 3000)),
        np.clip(tone(1.3, 100, 3000) + 0.01 * noise(0, 3000), -0.6, 0.6),
        np.maximum(noise(0, 3000), 0),
        np.arange(3000) // 50 % 20,
    ],
    ids=["coarse noise", "coarse and slow", "square", "clipped", "rectified", "stairs"],
)
def test_repeats_of_another_kind_are_samples(values, load):
    recording = load(text(zip(np.arange(3000) / 100, values.ravel(), strict=True), "t (s),a\n"))
    assert (recording.fs, recording.length) == (100, 3000)


@pytest.mark.parametrize("is_a_clock", [False, True])
def test_a_list_of_transitions_is_sampled_at_the_users_rate(is_a_clock, load):
    edges = np.cumsum(
        [0, *([5] * 200 if is_a_clock else np.random.default_rng(0).integers(3, 30, 200))]
    )
    content = text(zip(edges / 1e4, np.arange(201) % 2, strict=True), "Time [s],Channel 0\n")
    with pytest.raises(ValueError, match="not evenly sampled; give --fs"):
        load(content)
    expected = np.repeat(np.arange(200) % 2, np.diff(edges))
    assert_array_equal(load(content, fs=1e4).frames()[:, 0], expected)


@pytest.mark.parametrize(
    ("name", "above", "form", "hours"),
    [
        ('"Date Time, GMT-04:00"', "", "", -4),
        ("Time (UTC+5:30)", "", "", 5.5),
        ("Date-Time (CET)", "", "", 1),
        ("time", "# Time zone: Asia/Tokyo\n", "", 9),
        ("Time (CET)", "", "Z", 0),
    ],
)
def test_a_zone_in_a_heading(name, above, form, hours, load):
    recording = load(above + timed(dated(f"%Y-%m-%d %H:%M:%S{form}", 60), name))
    assert (
        recording.start == datetime(2024, 3, 2, 23, 59, 59, tzinfo=UTC).timestamp() - 3600 * hours
    )


@pytest.mark.parametrize(
    "names", [("x[0]", "x[1]"), ("Phase (A)", "Phase (B)"), ("U (L1)", "U (L2)")]
)
def test_an_index_is_no_unit(names, load):
    about = load(table(head=["t (s)", *names])).about
    assert (about.names, about.units) == (names, ("", ""))


@pytest.mark.parametrize(
    ("first", "step", "fs", "start"),
    [
        (10**8, 4000, 250, None),
        (0, 4000, 250, None),
        (10**7, 10_000, 100, None),
        (7 * 10**8, 4000, 250, None),  # as many seconds would be a date
        (2 * 10**12, 5 * 10**6, 200, None),
        (4 * 10**14, 2 * 10**7, 50, None),
        (17 * 10**8, 3600, 1 / 3600, 1.7e9),
        (17 * 10**14, 4000, 250, 1.7e9),
    ],
)
def test_the_unit_of_bare_stamps(first, step, fs, start, load):
    recording = load(timed(range(first, first + 300 * step, step), "timestamp"))
    assert (recording.fs, recording.start) == (pytest.approx(fs), start)


def test_stamps_that_read_as_well_in_two_units_are_refused_with_each_rate(load):
    with pytest.raises(ValueError, match=r"--fs 0\.5 if milliseconds, --fs 500 if microseconds"):
        load(timed(range(0, 600_000, 2000)))


def test_an_unnamed_column_of_unix_times(load):
    recording = load(
        table([[*row[1:], f"{1.7e9 + k / 100:.2f}"] for k, row in enumerate(ROWS)], None)
    )
    assert (recording.fs, recording.start) == (100, 1.7e9)
    assert_array_equal(recording.frames(), Y)


@pytest.mark.parametrize(
    "times",
    [
        [k // 3 / 100 + k % 3 * 1.1e-5 for k in range(300)],
        [k // 100 + k % 100 * 1e-3 for k in range(300)],
        [*np.arange(299) / 100, 1e16],
        ["13/01/2024 10:00"] * 150 + ["01/13/2024 10:00"] * 150,
    ],
    ids=["on arrival", "bursts", "a wild leap", "mixed dates"],
)
def test_a_rate_that_the_user_gives_wins(times, load):
    recording = load(timed(times, "time (s)"), fs=(fs := 100 if times[100] == 1 else 300))
    assert (recording.fs, recording.length) == (fs, 300)


@pytest.mark.parametrize(
    ("head", "form", "step"),
    [
        ("year,month,day", "%Y,%m,%d", 86_400),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M", 600),
        ("Day,Month,Year,Hour", "%d,%m,%Y,%H", 3600),
        ("Year,DOY,Hour", "%Y,%j,%H", 3600),
        ("date,hour", "%Y-%m-%d,%H", 3600),
        ("Year,Month,Day,Time", "%Y,%m,%d,%H:%M:%S", 30),
        ("", "%Y,%m,%d,%H", 3600),
    ],
)
def test_a_date_spread_over_columns(head, form, step, load):
    start = datetime(2023, 12, 30, tzinfo=UTC)
    rows = [
        [format(start + timedelta(seconds=k * step), form), *row[1:]] for k, row in enumerate(ROWS)
    ]
    del rows[100:105]
    recording, expected = load(table(rows, (head and [head, "a", "b"]) or None)), Y.copy()
    expected[100:105] = np.nan
    assert (recording.fs, recording.start) == (pytest.approx(1 / step), start.timestamp())
    assert_array_equal(recording.frames(), expected)


def test_months_are_evenly_spaced(load):
    rows = [[str(1990 + k // 12), str(1 + k % 12), *row[1:]] for k, row in enumerate(ROWS)]
    recording = load(table(rows, ["Year", "Month", "a", "b"]))
    assert (recording.length, 1 / recording.fs) == (300, pytest.approx(30.44 * 86_400, rel=1e-3))
