"""Several streams from a file: reloads, failures and what operators see."""

import http.client
import json
import os
import re
import signal
import socket

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import streamspec
from streamspec.base.samples import About, Samples
from streamspec.transport import wire


def get(port, route):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", route)
    reply = connection.getresponse()
    status, body = reply.status, reply.read().decode()
    connection.close()
    return status, body


def test_a_reload_touches_only_what_changed(site):
    site.write(site.stream("kept"), site.stream("tuned"), site.stream("anew"), site.stream("gone"))
    site.run()
    first = {name: site.step(name, 0) for name in ("kept", "tuned", "anew", "gone")}
    good = [site.stream("kept"), site.stream("tuned", "bins = 64\ncsd = false")]
    good += [site.stream("anew", "memory = 5"), site.stream("added")]

    site.write(*good, "bnad = [1, 2]")
    assert "did you mean band?" in site.reload(r"(?s)keeping the old configuration.*\?")
    site.write("workers = 7", *good)
    site.reload("a change of workers needs a restart")
    assert site.step("gone", 1).run == first["gone"].run

    site.write(*good)
    site.reload("reloaded: 4 streams, 1 of them unchanged")
    site.program.says("(?s)(?=.*tuned: restored)(?=.*anew: starting afresh)")
    site.until("status/tuned/", state="waiting"), site.until("status/anew/", state="waiting")
    kept, tuned = site.step("kept", 1), site.step("tuned", 1)
    assert (kept.run, kept.seq) == (first["kept"].run, 1)
    assert (len(tuned.freqs), tuned.health.gaps, tuned.run != first["tuned"].run) == (64, 0, True)
    assert site.step("added", 0).seq == site.step("anew", 0).seq == 0
    with pytest.raises(TimeoutError):
        next(streamspec.subscribe(site.endpoint, "gone", timeout=0.5))


def test_a_killed_worker_comes_back_from_its_checkpoints_and_the_other_goes_on(site):
    top = 'workers = 2\nstate_dir = "state"\ncheckpoint_interval = 0.01'
    site.write(top, site.stream("a"), site.stream("b"))
    program = site.run()
    before = {name: site.step(name, 0) for name in "ab"}
    for name in "ab":
        while not site.until(f"status/{name}/")["saved_at"]:
            pass
    os.kill(int(program.says(r"a worker, process (\d+)")), signal.SIGKILL)
    victim = program.says(r"(\w): its worker ended with status -9")
    other = "b" if victim == "a" else "a"
    assert site.step(other, 1).run == before[other].run
    program.says(f"{victim}: restored")
    assert site.step(victim, 1).health.gaps == 0
    assert site.until(f"status/{victim}/", state="ok")["counters"]["crashes"] == 1
    program.process.terminate()
    assert program.finish() == 0


def test_a_stream_that_cannot_work_is_reported_beside_one_that_does(site):
    site.write("workers = 1", site.stream("good"), site.stream("bad", 'select = ["nope"]'))
    program = site.run("--http", "127.0.0.1:0", "--log-format", "json")
    port = int(program.says(r"http://127.0.0.1:(\d+)"))
    site.until("status/bad/", state="waiting")
    site.until("status/good/", state="waiting")
    assert get(port, "/readyz")[0] == 200
    site.send("bad", 0)
    assert "no channel 'nope'" in site.until("status/bad/", state="refused")["error"]
    assert site.step("good", 0).health.status == "ok"
    site.until("status/good/", state="ok")
    assert [get(port, route)[0] for route in ("/healthz", "/readyz", "/a")] == [200, 503, 404]
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(get(port, "/metrics")[1])
        for sample in family.samples
    }
    assert samples["streamspec_frames_used_total", "good"] == 100
    assert samples["streamspec_frames_used_total", "bad"] == 0
    assert all(json.loads(line)["level"] for line in program.err.splitlines())


def test_systemd_is_told(site, start):
    site.write(site.stream("a"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(site.folder / "notify"))
        systemd.settimeout(120)
        program = start(
            "run", site.path, env={**os.environ, "NOTIFY_SOCKET": systemd.getsockname()}
        )
        while systemd.recv(999) != b"READY=1":
            pass
        assert systemd.recv(999) == b"WATCHDOG=1\nSTATUS=1 waiting"
        program.process.terminate()
        while systemd.recv(999) != b"STOPPING=1":
            pass
    assert program.finish() == 0


def test_two_daemons_share_neither_a_folder_nor_an_ipc_path(site, start):
    site.write(site.stream("a"))
    folder, path = ("--state-dir", site.folder / "s"), ("--publish", f"ipc://{site.folder}/s/out")
    site.run(*folder, *path)
    for options, cause in (
        (folder, "another daemon is using"),
        (path, "another program is listening"),
    ):
        second = start("run", site.path, *options)
        assert (second.finish(), cause in second.err) == (1, True)
    assert site.step("a", 0).seq == 0


def test_a_subscriber_gets_the_latest_once_and_survives_a_restart(site):
    site.write(site.stream("a"))
    options = "--publish", f"ipc://{site.folder}/out", "--state-dir", site.folder / "s"
    site.run(*options)
    site.step("a", 0), site.step("a", 1)
    spectra = streamspec.subscribe(site.endpoint, timeout=120)
    assert next(spectra).index == 200
    site.until("spectrum/")  # another subscriber, for whom the latest is sent again
    site.send("a", 2)
    assert (next(spectra).index, site.program.process.terminate(), site.program.finish()) == (
        300,
        None,
        0,
    )
    site.run(*options)
    site.send("a", 3)
    spectrum = next(spectra)
    spectra.close()
    assert (spectrum.index, spectrum.seq, spectrum.missed, spectrum.health.gaps) == (400, 0, 0, 0)


def test_a_channels_name_cannot_forge_a_line_of_the_log(site):
    site.write(site.stream("a"))
    program = site.run()
    about = About(None, ("x\n2030-01-01 ERROR forged\x1b[2J",))
    block = Samples(np.zeros((1, 1)), 0, None, about)
    site.sources["a"].send(wire.pack_samples(block))
    program.says("forged")
    assert not re.search("(?m)^2030|\x1b", program.err)
