"""`streamspec demo`: a simulated sensor, the daemon, a subscriber and the dashboard."""

import argparse
import logging
import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

from streamspec import StreamSpectrum, subscribe
from streamspec.transport.client import Link
from streamspec_services.alarms.rule import Rule
from streamspec_services.cli import common
from streamspec_services.daemon.settings import DaemonSettings, StreamSettings
from streamspec_services.daemon.supervisor import Daemon
from streamspec_services.dashboard.access import Access
from streamspec_services.dashboard.server import Dashboard
from streamspec_services.endpoints import http_address, is_loopback
from streamspec_services.feeds import simulated
from streamspec_services.feeds.feed import FeedSettings
from streamspec_services.feeds.sender import Sender
from streamspec_services.listening import KINDS
from streamspec_services.terminal import notes, screen, text
from streamspec_services.warmup import ahead, notice

_ANY_PORT = "tcp://127.0.0.1:*"
_PIPED_SECONDS, _PIPED_SPEED = 8.0, 2.0
_MEMORY = 1.5
_ALARMS = (
    Rule("upper tone", "peak", hold=0.75, frequency=(50.1, 50.34)),  # it drifts out, and back
    Rule("feed", "silent"),
)


def execute(args: argparse.Namespace) -> int:
    live = sys.stdout.isatty()
    duration = args.duration or (math.inf if live else _PIPED_SECONDS)
    logging.getLogger("streamspec_services").setLevel(logging.WARNING)
    logging.getLogger("streamspec_services.daemon.sentry").setLevel(logging.ERROR)
    address = http_address(args.http, allow_remote=True)
    if not is_loopback(address[0]):
        raise ValueError(
            "the demo listens only on loopback; use 127.0.0.1, or `streamspec dashboard`"
        )
    notice.tell_of_compiling()
    ahead.for_streams()
    with (
        common.stop_on_signal() as stop,
        Sender(_ANY_PORT, "pub", False, stop) as sender,
        ThreadPoolExecutor() as pool,
    ):
        settings = StreamSettings(
            name="demo",
            feed=FeedSettings(sender.endpoint, simulated.FS, simulated.CHANNELS),
            band=(44.0, 56.0),
            memory=_MEMORY,
            interval=0.25 if live else 0.5,
            prior=simulated.prior(),
            alarms=_ALARMS,
        )
        daemon = Daemon(DaemonSettings([settings], _ANY_PORT))
        dashboard = Dashboard(Link(daemon.endpoint, KINDS, None, None), address, Access())
        print(f"starting the daemon; it publishes on {daemon.endpoint}", file=sys.stderr)
        print(f"the dashboard is at {dashboard.url}", file=sys.stderr)
        parts = [
            pool.submit(daemon.run, stop),
            pool.submit(dashboard.run, stop),
            pool.submit(_sense, sender, 1.0 if live else _PIPED_SPEED),
        ]
        try:
            _show(daemon.endpoint, dashboard.url, live, duration, stop)
        finally:
            stop.set()
        for part in parts:
            part.result()
    return 0


def _sense(sender: Sender, speed: float) -> None:
    if sender.wait_for_receiver(math.inf):
        sender.play(simulated.Sensor().blocks(), simulated.FS * speed)


def _show(endpoint: str, url: str, live: bool, duration: float, stop: threading.Event) -> None:
    """Redraw the chart on a terminal. Otherwise print a line an update, and the last chart."""
    announcer = notes.Announcer()
    while not stop.is_set():
        try:
            for spectrum in subscribe(endpoint, timeout=1.0):
                if live:
                    screen.redraw(
                        spectrum, f"{_truth(spectrum)}\nThe dashboard is at {url}  Ctrl-C stops."
                    )
                else:
                    print(text.one_line(spectrum), flush=True)
                    announcer.add(spectrum)
                if spectrum.index >= duration * spectrum.fs or stop.is_set():
                    if not live:
                        print("", *screen.page(spectrum, 80, 26, _truth(spectrum)), sep="\n")
                    return
        except TimeoutError:
            continue


def _truth(spectrum: StreamSpectrum) -> str:
    """The tones one memory ago, which is the mean age of what the spectrum has seen."""
    now = spectrum.index / spectrum.fs
    low, high = simulated.frequencies(now - min(_MEMORY, now / 2))
    return f"The true tones are at {low:.3f} and {high:.3f} Hz."
