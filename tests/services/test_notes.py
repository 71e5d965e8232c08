"""A spectrum's notes reach every output. They are planted, so no estimator's choice matters."""

import csv
import io
import json
import re
import shutil
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zmq

from streamspec import Estimator, Health, Note, subscribe
from streamspec.base.samples import Samples
from streamspec.recordings import Request
from streamspec.recordings.analysis import Analysis
from streamspec.transport import wire
from streamspec_services.archive import table
from streamspec_services.archive.job import Job
from streamspec_services.cli import analyze, common, demo
from streamspec_services.cli.parser import parse
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.history.reader import ALWAYS, reading
from streamspec_services.history.schema import open_to_write
from streamspec_services.history.writer import Writer
from streamspec_services.terminal import notes, screen
from tests.services.support import EPOCH, MISFIT, peak, published
from tests.support import noise

TESTS = Path(__file__).parents[1]
LATER = Note("later\x1b", "Mind\x1b[2J the\r\nµ\u202e\x9b gap.")
LATER_SHOWN = "Mind?[2J the µ?? gap."
FAILED = Note("failed", "The covariance is singular. Leave out a channel.")
PLAIN = [
    {"code": "misfit", "text": MISFIT.text, "channel": 1, "band": [20, 25]},
    {"code": LATER.code, "text": LATER.text, "channel": None, "band": None},
]


def unwrapped(output):
    """The notes in a program's output, each on one line."""
    lines = output.replace("\n      ", " ").splitlines()
    return [line.removeprefix("note: ") for line in lines if line.startswith("note: ")]


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """Makes a.csv, and has its analysis give these spectra."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "60")
    monkeypatch.setattr(common, "unwind_on_signal", lambda: None)
    np.savetxt("a.csv", noise(0, 400, 2), delimiter=",", header="x,y", comments="")

    def planted(*spectra):
        monkeypatch.setattr("streamspec.recordings.analysis.whole_spectrum", lambda *_: spectra[0])
        monkeypatch.setattr(Analysis, "every", lambda *_: iter(spectra))

    return planted


def run_analyze(options=""):
    return analyze.execute(parse(["analyze", "a.csv", "--fs", "100", *options.split()]))


def test_analyze_wraps_notes_on_standard_error_and_keeps_them_whole_in_json(plant, capsys):
    plant(published(notes=[MISFIT, LATER]))
    assert run_analyze("--json --output o.json") == 0
    out, err = capsys.readouterr()
    assert unwrapped(err) == [f"y: {MISFIT.text}", LATER_SHOWN]
    assert max(map(len, err.splitlines()[1:])) < 60
    for record in (out, Path("o.json").read_text()):
        assert json.loads(record)["health"]["notes"] == PLAIN


def test_no_notes_are_an_empty_list_and_no_text(plant, capsys):
    plant(published())
    run_analyze("--json --output o.npz")
    out, err = capsys.readouterr()
    assert (json.loads(out)["health"]["notes"], unwrapped(err)) == ([], [])
    with np.load("o.npz") as arrays:
        assert arrays["notes"]["text"].tolist() == []


def test_a_series_tells_of_each_note_once(plant, capsys):
    moved = replace(MISFIT, text="It has moved.", band=(24.0, 26.0))
    apart = replace(MISFIT, text="It is elsewhere.", band=(40.0, 41.0))
    series = [], [MISFIT], [moved, apart, LATER]
    plant(*(published(seq, notes=found) for seq, found in enumerate(series)))
    run_analyze("--interval 1")
    out, err = capsys.readouterr()
    codes = [line.partition("; notes: ")[2] for line in out.splitlines()]
    assert codes == ["", "misfit", "misfit later?"]
    assert unwrapped(err) == [
        f"y: {MISFIT.text} (In 2 of 3 spectra, first at 2 s.)",
        "y: It is elsewhere. (In 1 of 3 spectra, first at 3 s.)",
        f"{LATER_SHOWN} (In 1 of 3 spectra, first at 3 s.)",
    ]
    run_analyze("--interval 1 --output o.npz")
    with np.load("o.npz") as arrays:
        rows = arrays["notes"].tolist()
    assert (len(rows), rows[0]) == (4, (2, "misfit", MISFIT.text, 1, 20, 25))
    np.testing.assert_equal(rows[3], (3, LATER.code, LATER.text, -1, np.nan, np.nan))


def test_a_digest_is_bounded():
    digest = notes.Digest(["x", "y"])
    for seq in range(25):
        digest.add(published(seq, notes=[replace(MISFIT, band=(seq, seq + 0.5))]))
    assert digest.sentences()[10:] == ["And 15 more; --json has them all."]


@pytest.mark.parametrize(("found", "end"), [([MISFIT, FAILED], f". {FAILED.text}"), ([], "")])
def test_a_failed_analysis_gives_the_reason(found, end, plant):
    plant(published(status="failed", notes=found))
    with pytest.raises(ArithmeticError) as caught:
        run_analyze()
    assert str(caught.value) == f"the solver found no checked solution{end}"


def test_an_archives_result_has_codes_texts_and_json(plant):
    plant(published(notes=[MISFIT, LATER]))
    result = Job(Request(fs=100), None, "flat", False, True, None, None, None, True).run(
        "a", Path("a.csv")
    )
    table.summary(file := io.StringIO(), False)(result)
    (row,) = csv.DictReader(file.getvalue().splitlines())
    assert (row["status"], row["notes"]) == ("ok", "misfit later?")
    assert result.notes == [f"y: {MISFIT.text}", LATER_SHOWN]
    assert json.loads(result.lines[0])["health"]["notes"] == PLAIN


def test_subscribe_and_watch(start, open_socket):
    socket = open_socket(zmq.XPUB)
    socket.xpub_verbose = True
    endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
    lines, records = start("watch", endpoint), start("watch", endpoint, "--json")
    series = [MISFIT, LATER], [MISFIT], [], [MISFIT], []
    with closing(subscribe(endpoint, timeout=120)) as spectra:
        for _ in range(3):
            while socket.recv() != b"\x01spectrum/":
                pass
        for seq, found in enumerate(series):
            socket.send_multipart(wire.pack_spectrum(published(seq, notes=found)))
            assert next(spectra).health.notes == tuple(found)
    assert json.loads(records.says(r".*\n", "out"))["health"]["notes"] == PLAIN
    lines.says(r"at 5\.0 s.*\n", "out")
    codes = [line.partition("; notes: ")[2] for line in lines.out.splitlines()]
    assert codes == ["misfit later?", "misfit", "", "misfit", ""]
    misfit = f"a: y: {MISFIT.text}"
    assert unwrapped(lines.err) == [misfit, f"a: {LATER_SHOWN}", misfit]


@pytest.mark.parametrize("live", [False, True])
def test_the_demo_shows_notes(live, monkeypatch, capsys):
    monkeypatch.setattr(demo, "subscribe", lambda *_, **__: [published(notes=[MISFIT])])
    demo._show("unused", "unused", live, 1.0, threading.Event())
    out, err = capsys.readouterr()
    assert unwrapped(out.replace("\x1b[K", "")) == [f"y: {MISFIT.text}"]
    assert len(unwrapped(err)) == (not live)


@pytest.mark.parametrize(("width", "height"), [(79, 23), (40, 18), (200, 60)])
@pytest.mark.parametrize("count", [1, 5])
def test_a_page_with_notes_fits_its_screen(width, height, count):
    peaks = [peak(k + 1.0) for k in range(30)]
    spectrum = published(peaks=peaks, notes=[LATER, *[MISFIT] * count])
    lines = screen.page(spectrum, width, height, "one\ntwo")
    assert len(lines) == height
    assert all(len(line) <= width and line.isprintable() for line in lines)
    shown = unwrapped("\n".join(lines))
    assert shown[0] == LATER_SHOWN
    is_whole = shown[1:] == [f"y: {MISFIT.text}"] * count
    assert is_whole != any(f"{count + 1} notes in all" in line for line in lines)


def test_the_daemon_publishes_and_logs_why_it_failed(monkeypatch, caplog):
    health = Health("failed", notes=(MISFIT, replace(FAILED, text=f"{FAILED.text}\nNext")))
    monkeypatch.setattr(Estimator, "solve", lambda *_: published(health=health))
    stream = Stream(StreamSettings("a", FeedSettings("unused", 100.0, 2)))
    for second in range(2):
        stream.take(Samples(noise(second, 100, 2), 100 * second))
        assert stream.next_spectrum().health.notes == health.notes
    logged = [message for message in caplog.messages if "no spectrum" in message]
    assert logged == [f"a: no spectrum: the status is failed. {FAILED.text}?Next"]


def test_an_old_history_takes_notes_and_the_documented_query_lists_them(tmp_path):
    path = Path(shutil.copy(TESTS / "fixtures" / "v1" / "history.db", tmp_path))
    (query,) = re.findall(r"```sql\n(.*?)```", (TESTS.parent / "docs/history.md").read_text(), re.S)
    with closing(open_to_write(path)) as database:
        Writer(database).add([(published(23, np.ones((16, 2)), notes=[MISFIT, LATER]), 0.0)])
        assert database.execute("PRAGMA user_version").fetchone() == (3,)
        listed = database.execute(query).fetchall()
    assert listed == [(EPOCH + 23, "a", note.code, note.text) for note in (MISFIT, LATER)]
    with reading(path) as history:
        assert [s.health.notes for s in history.spectra("a", ALWAYS)] == [(), (), (MISFIT, LATER)]
