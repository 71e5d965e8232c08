"""LSL searches the site by default, so these run where there is no network but loopback."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from streamspec_services.feeds.lsl import Stamps
from tests.services.support import needs

CONFIGURATION = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
"""


@pytest.fixture
def confined(start, tmp_path):
    """The options that run a program in a network namespace of this test's own."""
    user = ["--user"] * (os.geteuid() != 0)
    unshare = ["unshare", "--net", *["--map-root-user"] * bool(user)]
    ip = needs("ip (Debian: iproute2)", "ip", "-V")
    needs("leave to make a network namespace", *unshare, ip, "link", "set", "lo", "up")
    holder = start(
        "-c", f"{ip} link set lo up && echo up >&2 && exec sleep 900", command=[*unshare, "sh"]
    )
    holder.says("up")
    (tmp_path / "lsl.cfg").write_text(CONFIGURATION)
    enter = ["nsenter", f"--target={holder.process.pid}", "--net", "--preserve-credentials", *user]
    return enter, {**os.environ, "LSLAPICFG": str(tmp_path / "lsl.cfg")}


def test_a_real_outlet_that_loses_frames_and_is_restarted(confined, live, start):
    enter, environment = confined
    daemon = live("--memory 3 --input", "lsl:Ann's cap", inside=enter, env=environment)
    daemon.program.says("no stream matches")
    command = [*enter, sys.executable, Path(__file__).with_name("outlet.py")]
    outlet = start(command=command, env=environment)
    spectrum = daemon.hears(30.75, gaps=1)
    assert (spectrum.fs, spectrum.channels, spectrum.units[0]) == (250, ["O1", "O2"], "microvolts")
    assert spectrum.health.missing == 5 * spectrum.health.gaps
    assert spectrum.time == pytest.approx(time.time(), abs=300)

    outlet.process.kill()
    daemon.program.says("the stream was lost")
    start(command=command, env=environment)
    later = daemon.until(lambda spectrum: spectrum.health.missing > 5 * spectrum.health.gaps)
    assert later.run == spectrum.run


def test_times_of_arrival_show_only_a_long_silence():
    stamps, random = Stamps(250.0), np.random.default_rng(0)
    index = np.delete(np.arange(10_000), range(5000, 6000))
    times = index / 250 + np.repeat(random.uniform(0, 0.1, 900), 10)
    lost = np.concatenate([stamps.lost(part) for part in np.split(times, 100)])
    assert np.flatnonzero(lost).tolist() == [5000]
    assert lost[5000] == pytest.approx(1000, abs=25)
