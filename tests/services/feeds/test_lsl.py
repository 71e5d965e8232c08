"""LSL searches the site by default, so these run where there is no network but loopback."""

import os
import signal
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from streamspec_services.feeds import lsl
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.feeds.lsl_stamps import Stamps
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
    second = start(command=command, env=environment)
    later = daemon.until(lambda spectrum: spectrum.health.missing > 5 * spectrum.health.gaps)
    assert later.run == spectrum.run

    second.process.send_signal(signal.SIGSTOP)  # as if it had lost power, it closes nothing
    daemon.program.says("its sender does not answer")
    start(command=command, env=environment)
    daemon.until(lambda spectrum: spectrum.health.missing > later.health.missing + 5 * 250)


def test_times_of_arrival_show_only_a_long_silence():
    stamps, random = Stamps(250.0), np.random.default_rng(0)
    index = np.delete(np.arange(10_000), range(5000, 6000))
    times = index / 250 + np.repeat(random.uniform(0, 0.1, 900), 10)
    lost = np.concatenate([stamps.lost(part) for part in np.split(times, 100)])
    assert np.flatnonzero(lost).tolist() == [5000]
    assert lost[5000] == pytest.approx(1000, abs=25)


@pytest.mark.parametrize("steps", [[40_000], [40_000, 45_000]])
def test_the_exact_count_outlasts_steps_in_the_senders_times(steps):
    stamps, index = Stamps(1000.0), np.delete(np.arange(100_400), range(90_000, 90_400))
    times = (index + 0.3 * np.searchsorted(steps, index)) / 1000
    lost = np.concatenate([stamps.lost(part) for part in np.split(times, 1000)])
    assert (lost[90_000], lost.sum()) == (400, 400)


@pytest.fixture
def simulated(monkeypatch):
    """A feed on a mock of pylsl, the outlet that it finds, and its inlet."""
    library, outlet = Mock(), Mock()
    library.resolve_streams.return_value, library.local_clock.return_value = [outlet], 0.0
    inlet = library.StreamInlet.return_value
    inlet.info.return_value.channel_count.return_value = 0
    monkeypatch.setattr(lsl, "require", lambda *_: library)
    (feed := lsl.Lsl(FeedSettings("lsl:", 1000.0))).connect()
    assert not library.StreamInlet.call_args.kwargs.get("processing_flags")
    return feed, outlet, inlet


def pulled(feed, inlet, index, correction):
    inlet.pull_chunk.return_value = index[:, None], index / 1000
    inlet.time_correction.return_value = correction
    return list(feed.read())


def test_steps_in_the_clock_correction_move_the_times_and_not_the_count(simulated):
    feed, _, inlet = simulated
    index = np.delete(np.arange(20_400), range(15_000, 15_400))
    for number, part in enumerate(np.split(index, 20)):
        (block,) = pulled(feed, inlet, part, correction := 1000 + 0.0013 * (number % 3))
        assert block.index == part[0]
    assert block.time == pytest.approx(time.time() + part[0] / 1000 + correction, abs=300)


def test_a_sender_with_a_new_clock_leaves_a_gap_by_ours(simulated):
    feed, outlet, inlet = simulated
    pulled(feed, inlet, np.arange(90_000, 90_100), -90.0)
    outlet.uid.return_value = "another"
    feed.connect()
    assert pulled(feed, inlet, np.arange(100), 7.0)[0].index == 7000


def test_an_outlet_that_only_pauses_is_kept(simulated, monkeypatch):
    feed, outlet, inlet = simulated
    monkeypatch.setattr(lsl, "_QUIET", 0.0)
    assert pulled(feed, inlet, np.arange(0), 0.0) == []
    outlet.uid.return_value = "another"
    with pytest.raises(OSError, match="does not answer"):
        pulled(feed, inlet, np.arange(0), 0.0)
