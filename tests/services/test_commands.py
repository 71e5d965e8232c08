import json
import os
import re
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import wavfile

from streamspec_services.terminal import chart, text
from tests.support import noise, tone


@pytest.fixture
def files(tmp_path, monkeypatch):
    y = np.column_stack([tone(440, 8000, 8000, 0.5), tone(1000, 8000, 8000, 0.25)])
    y += 0.01 * noise(0, 8000, 2)
    np.save(tmp_path / "a.npy", y)
    wavfile.write(tmp_path / "a$\\b$.wav", 8000, (y * 2**15).astype(np.int16))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_analyze_gives_json_and_a_picture(start, files):
    program = start("analyze", "a$\\b$.wav", "--json", "--select", "ch1,0", "--plot", "out.png")
    assert program.finish() == 0
    result = json.loads(program.out)
    assert (result["fs"], result["channels"]) == (8000, ["ch1", "ch0"])
    assert np.shape(result["psd"]) == (len(result["freqs"]), 2)
    found = [(peak["frequency"], peak["power"]) for peak in result["peaks"]]
    assert_allclose(found, [(440, 0.125), (1000, 0.03125)], rtol=0.01)
    assert (files / "out.png").read_bytes().startswith(b"\x89PNG")


def test_analyze_gives_a_table(start, files):
    program = start("analyze", "a.npy", "--fs", 8000, "--band", "900:1100", "--prior", "1/1,-0.5")
    assert program.finish() == 0
    header, row = program.out.splitlines()
    assert header.startswith("Frequency (Hz)")
    assert (round(float(row.split()[0])), row.split()[-1]) == (1000, "ch1")


def test_analyze_takes_the_envelope(start, files):
    y = (1 + tone(37, 8000, 16_000, 0.5)) * tone(2000, 8000, 16_000) + 0.05 * noise(0, 16_000)
    np.save("hum.npy", y)
    program = start("analyze", "hum.npy", "--fs=8000", "--envelope", "--band=10:60", "--json")
    assert program.finish() == 0
    assert [round(peak["frequency"]) for peak in json.loads(program.out)["peaks"]] == [37]


RUN = "run --input tcp://127.0.0.1:1 --publish tcp://127.0.0.1:* --fs 100 "


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("analyze a.npy", "--fs"),
        ("analyze a.npy --fs 100 --transient --envelope", "cannot go with --envelope"),
        ("analyze nowhere.npy --fs 1", "No such file"),
        ("analyze a.npy --fs 100 --band 5:80", "Nyquist"),
        ("analyze a.npy --fs 100 --band 5", "LO:HI"),
        ("analyze a.npy --fs nan", "positive"),
        ("analyze a.npy --fs 1 --select 2", "no channel '2'"),
        ("analyze a.npy --fs 1 --plot nowhere/a.png", "no folder"),
        ("analyze a.npy --fs 1 --prior 1,1", "unit circle"),
        (RUN + "--channels 0", "channels"),
        (RUN + "--channels 1 --name a/b", "name"),
        (RUN + "--channels 1 --input nonsense", "endpoint looks like"),
        ("watch nonsense", "endpoint looks like"),
    ],
)
def test_bad_usage_exits_with_2_and_names_the_cause(line, cause, start, files):
    program = start(*line.split())
    assert program.finish() == 2
    assert cause in program.err
    assert "Traceback" not in program.err
    assert not program.out


def test_replay_can_be_stopped_while_it_waits(start, files):
    program = start("replay", "a.npy", "--fs", 8000, "--to", "tcp://127.0.0.1:*")
    program.says("waiting")
    program.process.terminate()
    assert program.finish() == 0


def test_the_demo_ends_by_itself_and_resolves_its_tones(start):
    program = start("demo")
    assert program.finish() == 0
    truth = re.search(r"true tones are at (\S+) and (\S+) Hz", program.out).groups()
    found = re.findall(r"peaks (\S+) (\S+) Hz", program.out)[-1]
    assert_allclose(np.array(found, float), np.array(truth, float), atol=0.05)


def test_the_demo_redraws_a_terminal_until_it_is_stopped(start):
    reader, terminal = os.openpty()
    program, shown = start("demo", stdout=terminal), b""
    os.close(terminal)
    with open(reader, "rb", buffering=0) as screen:
        while shown.count(b"\x1b[J") < 2:
            shown += screen.read(2**16)
        program.process.send_signal(signal.SIGINT)
        assert program.finish() == 0
    assert b"Ctrl-C stops" in shown


def test_a_line_narrower_than_a_column_is_drawn_in_its_place():
    density = np.ones(1000)
    density[253] = 1e6
    top, *_, labels = chart.chart(np.arange(1000) + 0.5, density, 110, 12, chart.ASCII)
    assert top.split("|")[1] == " " * 25 + "#"
    assert labels.split()[:3] == ["Hz", "0", "100"]


def test_names_from_outside_cannot_steer_the_terminal():
    assert text.printable("Tür\x1b[2J\n") == "Tür?[2J?"


def test_analyze_screens_unless_told_not_to(start, files):
    np.save("wild.npy", noise(0, 4000) + 1000 * (np.arange(4000) == 2000))
    for options, is_screened in (((), True), (("--no-screen",), False)):
        program = start("analyze", "wild.npy", "--fs=100", "--json", *options)
        assert program.finish() == 0
        result = json.loads(program.out)
        assert (result["rms"][0] < 1.1) == is_screened
        assert ("glitch" in [note["code"] for note in result["health"]["notes"]]) == is_screened


def test_analyze_lists_a_decays_amplitude(start, files):
    y = np.exp(-np.arange(4000) / 500) * tone(10, 100, 4000, 3) + 0.001 * noise(0, 4000)
    np.save("ring.npy", y)
    program = start("analyze", "ring.npy", "--fs=100", "--transient")
    assert program.finish() == 0
    header, row = program.out.splitlines()
    assert "Amplitude" in header
    assert_allclose([float(cell) for cell in row.split()[::2]], [10, 0.318, 3], rtol=0.003)
