"""Kinds, families and intervals reach every output. Most are planted."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from streamspec import Note
from streamspec.base.samples import About, Samples
from streamspec.plotting.plot import save_plot
from streamspec.recordings import Request
from streamspec.transport import wire
from streamspec_services.archive import table
from streamspec_services.archive.job import Job
from streamspec_services.cli import analyze, common
from streamspec_services.cli.parser import parse
from streamspec_services.daemon.settings import StreamSettings
from streamspec_services.daemon.stream import Stream
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.terminal import screen, text
from tests.services.support import MISFIT, block, machine, published
from tests.support import noise

RELEASED = ["frequency", "frequency_error", "damping", "damping_error", "power", "id", "largest_in"]
ADDED = ["kind", "spread", "amplitude", "amplitude_error"]
SHORT = Note("short", "In 9 frames, only a loud tone\nwould show.\x1b Record for longer.")


@pytest.fixture
def analysed(tmp_path, monkeypatch, capsys):
    """The lines that `analyze` prints, if a.csv has this spectrum."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(common, "unwind_on_signal", lambda: None)
    np.savetxt("a.csv", noise(0, 400, 2), delimiter=",", header="x [g],y [g]", comments="")

    def run(spectrum, options=""):
        monkeypatch.setattr("streamspec.recordings.analysis.whole_spectrum", lambda *_: spectrum)
        assert analyze.execute(parse(["analyze", "a.csv", "--fs", "100", *options.split()])) == 0
        return capsys.readouterr().out.splitlines()

    return run


def test_many_peaks_are_told_as_families_and_the_rest(analysed):
    family, header, *rows, footer = analysed(machine())
    assert family == "Harmonics of 1.7 Hz: 24 peaks, 3.78 g^2, strongest at 1.7 Hz"
    assert header.endswith("Power (g^2)      RMS (g)  Kind   Spread (Hz)  Largest in")
    assert [row.split()[5:] for row in rows] == [
        ["0.1414", "tone", "0.012", "y"],
        ["0.1000", "decay", "0", "y"],
        ["0.07071", "hump", "0", "y"],
    ]
    assert footer == "27 peaks in all; --peaks OUT.csv lists each."


def test_a_few_peaks_are_all_listed(analysed):
    spectrum = machine(harmonics=6)
    family, _, *rows = analysed(spectrum)
    assert family.startswith("Harmonics of 1.7 Hz: 6 peaks")
    assert_allclose([float(row.split()[0]) for row in rows], [p.frequency for p in spectrum.peaks])


def test_sidebands_name_their_carrier(analysed):
    line = machine().peaks[0]
    peaks = [replace(line, frequency=31.7 + 0.93 * k, power=0.5 ** abs(k)) for k in range(-3, 4)]
    family = analysed(published(peaks=peaks))[0]
    assert family == "Sidebands 0.93 Hz apart about 31.7 Hz: 7 peaks, 2.75 g^2"


def test_peaks_that_are_left_out_are_counted(analysed):
    humps = [replace(machine().peaks[-1], frequency=k + 1.0, power=k + 1.0) for k in range(30)]
    _, *rows, footer = analysed(published(peaks=humps))
    assert [float(row.split()[0]) for row in rows] == [*range(11, 31)]
    assert footer.startswith("30 peaks in all, of which 10 weaker are not shown")


def test_no_peaks_are_explained_by_a_short_record(analysed):
    reason = "No peaks. In 9 frames, only a loud tone would show.? Record for longer."
    assert analysed(published(notes=[MISFIT])) == ["No peaks."]
    assert analysed(published(notes=[MISFIT, SHORT])) == [reason]
    assert reason in " ".join(screen.page(published(notes=[SHORT]), 50, 30))


@pytest.mark.parametrize("height", [12, 23, 60])
def test_watch_leads_with_the_families(height):
    lines = screen.page(machine(), 79, height)
    assert len(lines) == height
    assert lines[lines.index("") + 1].startswith("Harmonics of 1.7 Hz: 24 peaks")
    line = text.one_line(machine())
    assert line.endswith("; harmonics of 1.7 Hz (x24), peaks 43.310 45.130 48.400 Hz")


def test_json_has_families_and_the_interval(analysed):
    record = json.loads(*analysed(spectrum := machine(), "--json"))
    assert [(f["kind"], f["peaks"]) for f in record["families"]] == [("harmonics", [*range(1, 25)])]
    assert (record["peaks"][-3]["kind"], record["peaks"][-3]["spread"]) == ("tone", 0.012)
    assert_allclose(record["psd_interval"], spectrum.psd_interval(0.95))
    assert json.loads(*analysed(published(), "--json"))["psd_interval"][0][0] == [None, None]


def test_new_columns_come_after_the_released_ones(analysed):
    analysed(machine(), "--peaks p.csv --output o.npz")
    heading, *rows = csv.reader(Path("p.csv").read_text().splitlines())
    assert heading == RELEASED + ADDED
    assert [row[7:] for row in rows[-3:-1]] == [
        ["tone", "0.012", "", ""],
        ["decay", "0.0", "3.0", "0.25"],
    ]
    with np.load("o.npz") as arrays:
        assert list(arrays["peaks"].dtype.names) == ["time", *RELEASED[:-1], *ADDED]
        assert arrays["peaks"][-2].tolist()[7:] == ("decay", 0, 3, 0.25)
    job = Job(Request(fs=100), None, "flat", False, True, None, None, None, False)
    table.peaks(file := io.StringIO(), False)(job.run("a", Path("a.csv")))
    heading, *rows = csv.reader(file.getvalue().splitlines())
    assert (heading, rows[-2][9]) == (["file", *RELEASED, "error", *ADDED], "decay")


def test_a_daemons_spectrum_has_intervals_at_its_subscriber():
    stream = Stream(StreamSettings("a", FeedSettings("unused", 100.0, 2)))
    stream.take(Samples(block(0, 1000), 0))
    received = wire.unpack_spectrum(wire.pack_spectrum(stream.next_spectrum(), csd=False)[1])
    low, high = received.psd_interval()
    assert np.all((low < received.psd) & (received.psd < high))


def test_a_picture_shades_the_intervals_and_labels_few_peaks(monkeypatch):
    figures, spectrum = [], machine()
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    peaks = [replace(spectrum.peaks[0], frequency=k / 10) for k in range(1, 500)]
    about = About(100.0, ("x", "y"), ("g", "g"))
    save_plot(replace(spectrum, peaks=peaks), about, "", Path("unused.png"))
    densities, coherence = figures[0].axes
    for axes, ends in (
        (densities, [end[0, 0] for end in spectrum.psd_interval()]),
        (coherence, [end[0, 0, 1] for end in spectrum.coherence_interval()]),
    ):
        heights = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert_allclose([heights.min(), heights.max()], ends)
    assert 0 < len(densities.child_axes[0].get_xticks()) <= 24
