"""`streamspec watch`: show what a daemon publishes."""

import argparse
import json
import shutil
import sys
import time
from dataclasses import asdict

from streamspec import AlarmEvent, Heartbeat, StreamSpectrum, subscribe
from streamspec_services.terminal import notes, screen, site, text

_REDRAW = 0.5  # seconds, at least, between redraws for heartbeats
_USUAL = ("starting", "waiting", "ok")  # a stream that goes through these is no news


def execute(args: argparse.Namespace) -> int:
    keys = {"key": args.key, "server_key": args.server_key}
    messages = subscribe(args.endpoint, args.name, alarms=True, status=True, **keys)
    print(f"waiting for spectra from {args.endpoint}", file=sys.stderr)
    is_screen = sys.stdout.isatty() and not (args.json or args.alarms)
    view = _Screen(args.name) if is_screen else _Lines(args)
    beats: dict[str, Heartbeat] = {}
    is_checked = args.name is None
    for message in messages:
        if isinstance(message, Heartbeat):
            before, beats[message.stream] = beats.get(message.stream), message
            if before and not is_checked and message.state != "lost":  # so all have been heard
                is_checked = True
                if args.name not in beats:
                    print(f"{site.no_such_stream(args.name, [*beats])}; waiting", file=sys.stderr)
            view.beat(message, before, beats)
        elif isinstance(message, AlarmEvent):
            view.event(message)
        else:
            view.spectrum(message, beats)
    return 0


class _Lines:
    """Standard output has the spectra. With `--alarms`, it has the events and states instead."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._announcer = args, notes.Announcer()

    def spectrum(self, spectrum: StreamSpectrum, _: dict[str, Heartbeat]) -> None:
        if self._args.alarms:
            return
        if spectrum.missed:
            print(f"missed {spectrum.missed} of {text.printable(spectrum.stream)}", file=sys.stderr)
        if self._args.json:
            print(text.as_json(spectrum, spectrum.channels), flush=True)
        else:
            print("; ".join([text.one_line(spectrum), *site.readings(spectrum)]), flush=True)
            self._announcer.add(spectrum)

    def event(self, event: AlarmEvent) -> None:
        self._tell(site.event_line(event), event)

    def beat(self, beat: Heartbeat, before: Heartbeat | None, _: dict[str, Heartbeat]) -> None:
        earlier = before.state if before else "starting"
        is_news = beat.state != earlier and not {beat.state, earlier} <= {*_USUAL}
        if is_news and self._args.name in (None, beat.stream):
            self._tell(site.state_line(beat), beat)

    def _tell(self, line: str, message: AlarmEvent | Heartbeat) -> None:
        if self._args.alarms and self._args.json:
            line = json.dumps(text.plain(asdict(message)), allow_nan=False)
        print(line, file=sys.stdout if self._args.alarms else sys.stderr, flush=True)


class _Screen:
    """The chart is of the named stream, or else of the first that gives a spectrum."""

    def __init__(self, name: str | None) -> None:
        self._name, self._drawn = name, 0.0
        self._last: StreamSpectrum | None = None

    def spectrum(self, spectrum: StreamSpectrum, beats: dict[str, Heartbeat]) -> None:
        shown = beats.get(self._last.stream) if self._last else None
        is_free = self._last is None or (shown is not None and shown.state == "lost")
        if is_free or (self._last and spectrum.stream == self._last.stream):
            self._last = spectrum
            self._draw(beats)

    def event(self, event: AlarmEvent) -> None:
        """The next heartbeat shows it."""

    def beat(self, beat: Heartbeat, before: Heartbeat | None, beats: dict[str, Heartbeat]) -> None:
        is_due = time.monotonic() - self._drawn > _REDRAW or beat.state == "lost"
        if before and is_due and self._name in (None, *beats):
            self._draw(beats)

    def _draw(self, beats: dict[str, Heartbeat]) -> None:
        self._drawn, height = time.monotonic(), shutil.get_terminal_size().lines
        if self._last is None:
            screen.show(["No spectrum has come yet.", *site.footer("", beats, height - 3)])
            return
        lines = site.readings(self._last)[: height // 6]
        lines += site.footer(self._last.stream, beats, height // 4)
        screen.redraw(self._last, "\n".join(lines))
