"""A real daemon with recordings for its inputs, and the commands that talk to it."""

import json
import signal
import sqlite3
import urllib.request
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import soundfile
from scipy import constants

from streamspec import AlarmEvent, Heartbeat, StreamSpectrum, subscribe
from tests.services.notify.hook import Hook
from tests.services.support import eventually
from tests.support import noise, tone

VELOCITY = 5 * 1e3 * constants.g / (2 * np.pi * 20) / np.sqrt(2)  # of the recording, in mm/s
PUMP = """
[streams.pump]
input = "file:pump.wav"
speed = 5
loop = true
memory = 2
names = ["casing"]
units = ["g"]
scale = [10]
bands.iso = {band = [10, 40], unit = "mm/s"}
peaks.shaft.frequency = [19, 21]
alarms.rough = {kind = "band_rms", band = "iso", above = 4.5, severity = "critical"}
"""
TOKEN = "a-token-of-enough-length"


@pytest.fixture
def pump(tmp_path):
    y = tone(20, 100, 1000, 0.5) + 0.01 * noise(0, 1000)
    soundfile.write(tmp_path / "pump.wav", y, 100, "FLOAT")
    return tmp_path / "pump.wav"


def metrics(port):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{port}/metrics"
    ) as reply:
        lines = [line.rpartition(" ") for line in reply.read().decode().splitlines()]
    return {name: float(value) for name, _, value in lines if not name.startswith("#")}


def rows(path, query):
    try:
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
            return database.execute(query).fetchall()
    except sqlite3.Error:
        return []


def test_a_band_is_published_exported_recorded_and_told_and_its_alarm_is_answered(
    site, start, pump
):
    (site.folder / "token").write_text(TOKEN)
    with Hook() as hook:
        site.write(
            'http = "127.0.0.1:0"\n[history]\nfile = "absent.db"',
            '[dashboard]\nhttp = "127.0.0.1:0"\ntoken_file = "token"',
            f'[notify.ops]\nwebhook = "{hook.url}"',
            PUMP,
        )
        (history := site.folder / "absent.db").write_text("not a history")
        daemon = site.run()
        port = daemon.says(r"health on http://127.0.0.1:(\d+)")
        page = daemon.says(r"dashboard is at http://(127.0.0.1:\d+)")
        (told,) = eventually(lambda: hook.messages)
    assert (told["alarm"], told["severity"], told["channel"]) == ("rough", "critical", "casing")
    assert (told["value"], told["unit"]) == (pytest.approx(VELOCITY, rel=0.02), "mm/s")

    # The recorder has been failing all this while, and nothing else has minded.
    daemon.says("the recorder will start again: .*history")
    assert metrics(port)['streamspec_service_up{service="recorder"}'] == 0
    history.unlink()
    recorded = eventually(lambda: rows(history, "SELECT channel, rms FROM bands"))
    assert recorded[-1] == ("casing", pytest.approx(VELOCITY, rel=0.02))
    assert eventually(lambda: rows(history, "SELECT alarm FROM alarms")) == [("rough",)]

    eventually(lambda: metrics(port)['streamspec_notify_delivered_total{target="ops"}'])
    found = metrics(port)
    level = found['streamspec_band_rms{band="iso",channel="casing",stream="pump"}']
    shaft = found['streamspec_peak_frequency_hertz{peak="shaft",stream="pump"}']
    assert (level, shaft) == (pytest.approx(VELOCITY, rel=0.02), pytest.approx(20, abs=0.01))

    def ask(*words):
        program = start(words[0], site.path, "pump", *words[1:], "--dashboard", page)
        return program.finish(), program.out + program.err

    assert ask("acknowledge", "rough") == (0, "pump: rough is acknowledged\n")
    assert ask("mute", "rough", "--for", "2h")[0] == 0
    assert ask("mute", "rouge") == (
        2,
        "streamspec mute: error: pump has no alarm 'rouge'; it has 'rough'.\n",
    )
    daemon.process.kill()
    daemon.finish()
    site.run()
    (alarm,) = eventually(lambda: site.until("status/pump/")["alarms"])
    assert alarm["muted_until"] - told["time"] == pytest.approx(7200, abs=300)
    assert eventually(lambda: rows(history, "SELECT 1 FROM actions WHERE action = 'mute'")) == [
        (1,)
    ]


def test_subscribe_and_watch_show_alarms_the_other_streams_and_a_daemon_that_has_gone(
    site, start, pump
):
    site.write("workers = 1", PUMP, site.stream("quiet"))
    site.run()
    watches = [start("watch", site.endpoint, *w) for w in (["--name=pmup"], ["--alarms", "--json"])]
    seen = {}
    with closing(subscribe(site.endpoint, "pump", timeout=120, alarms=True, status=True)) as heard:
        for message in heard:
            seen[type(message), message.stream] = message
            if len(seen) == 4:
                break
        assert seen[AlarmEvent, "pump"].alarm == "rough"
        assert seen[StreamSpectrum, "pump"].bands[0].unit == "mm/s"
        assert seen[Heartbeat, "quiet"].state in ("starting", "waiting")
        watches[0].says("there is no stream 'pmup'; the daemon has pump, quiet")
        assert json.loads(watches[1].says(".*\n", "out"))["event"] == "raise"
        site.program.process.send_signal(signal.SIGKILL)
        lost = (m.stream for m in heard if isinstance(m, Heartbeat) and m.state == "lost")
        assert set(islice(lost, 2)) == {"pump", "quiet"}
    watches[1].says('"stream": "pump", "state": "lost"', "out")


def test_one_command_plays_a_recording_at_full_speed_and_records_every_spectrum(start, pump):
    history = pump.with_name("history.db")
    options = [
        "--speed",
        "0",
        "--interval",
        "0.5",
        "--units",
        "g",
        "--scale",
        "10",
        "--rms",
        "iso=10:40:mm/s",
    ]
    program = start(
        "run",
        "--input",
        f"file:{pump}",
        *options,
        "--history",
        history,
        "--publish=tcp://127.0.0.1:*",
    )
    assert program.finish() == 0, program.err
    frames, times = zip(*rows(history, "SELECT frames, time FROM spectra ORDER BY id"), strict=True)
    assert (frames, sorted(times)) == (tuple(range(50, 1001, 50)), list(times))
    assert rows(history, "SELECT rms FROM bands")[-1] == (pytest.approx(VELOCITY, rel=0.01),)
    assert rows(history, "SELECT * FROM alarms") == []


def test_analyze_gives_a_calibrated_band(start, pump):
    options = ["--names", "casing", "--units", "g", "--scale", "10", "--rms", "10:40:mm/s"]
    table, as_json = start("analyze", pump, *options), start("analyze", pump, *options, "--json")
    assert (table.finish(), as_json.finish()) == (0, 0)
    assert float(table.says(r"RMS in 10 to 40 Hz, casing: (\S+) mm/s", "out")) == pytest.approx(
        VELOCITY, rel=0.01
    )
    heading, row = table.out.splitlines()[:2]
    assert ("RMS (g)" in heading, float(row.split()[5])) == (True, pytest.approx(5 / 2**0.5, 0.01))
    assert json.loads(as_json.out)["bands"][0]["rms"] == pytest.approx(VELOCITY, rel=0.01)
