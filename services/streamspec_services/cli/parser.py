"""The commands and their options. Nothing heavy is imported here, so `--help` is instant."""

import argparse
import re
from importlib.metadata import version
from pathlib import Path

from streamspec_services.cli import options, values

_HISTORY = Path("history.db")


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="streamspec",
        description="High-resolution matrix spectra of live multichannel sensor feeds.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=version("streamspec"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_options, summary in (
        ("demo", _demo, "watch two close, drifting tones from a simulated sensor"),
        ("analyze", _analyze, "the spectrum and the peaks of a recording, or of many"),
        ("run", _run, "the daemon: a live feed in, spectra out over ZeroMQ"),
        ("cluster", _cluster, "the same, with the streams spread over Dask's workers"),
        ("forward", _forward, "send a feed of this machine's to a daemon or a cluster"),
        ("check", _check, "find the mistakes in a daemon's configuration"),
        ("notify", _notify, "send a test message to those whom a configuration notifies"),
        ("acknowledge", _acknowledge, "tell a running site that a raised alarm has been seen"),
        ("mute", _mute, "hold back an alarm's notifications for a time"),
        ("keygen", _keygen, "make a key pair, for a daemon or for one of its peers"),
        ("replay", _replay, "send a recording to a daemon as a live feed"),
        ("watch", _watch, "show the spectra that a daemon publishes"),
        ("dashboard", _dashboard, "show a daemon's spectra and alarms in a web browser"),
        ("record", _record, "keep a daemon's spectra, peaks and alarms in an SQLite file"),
        ("export", _export, "write a time range of that file as CSV or a picture"),
        ("compile", lambda _: None, "compile the numerical kernels now, and not at first use"),
    ):
        add_options(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser.parse_args(_attach_negative_values(arguments))


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=values.positive,
        metavar="S",
        help="stop after this much signal (default: never on a terminal, and 8 s otherwise)",
    )
    parser.add_argument(
        "--http", default="127.0.0.1:0", metavar="HOST:PORT", help="the dashboard's address"
    )


def _analyze(parser: argparse.ArgumentParser) -> None:
    options.recording(parser, "files", "+")
    add = parser.add_argument
    options.model(add)
    options.bands(add)
    add(
        "--interval",
        type=values.positive,
        metavar="S",
        help="a spectrum every S seconds, not one of all",
    )
    add(
        "--memory",
        type=values.positive,
        metavar="S",
        help="with --interval, the seconds in which old samples fade (default: the interval)",
    )
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object for each spectrum")
    add("--output", type=Path, metavar="OUT", help="save the spectrum as .json, .csv or .npz")
    add("--peaks", type=Path, metavar="OUT.csv", help="save every peak")
    add(
        "--plot", type=Path, metavar="OUT.png", help="save a picture; a spectrogram with --interval"
    )
    add("--welch", action="store_true", help="draw Welch's estimate in the picture too")
    group = parser.add_argument_group("many files, or a folder, give one table")
    either = group.add_mutually_exclusive_group().add_argument
    either("--jobs", type=values.jobs, metavar="N", help="processes on this machine (default: 1)")
    either("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers")
    options.tls(group.add_argument)


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", nargs="?", type=Path, metavar="CONFIG.toml", help="any number of streams"
    )
    options.daemon(parser)
    add = parser.add_argument_group("one stream, with no file").add_argument
    options.feed(add)
    options.select(add)
    options.calibration(add)
    add("--name", help="publish on spectrum/NAME/ (default: default)")
    options.model(add)
    options.bands(add)
    add("--memory", type=values.positive, metavar="S", help="old samples fade to 1/e (default: 30)")
    add("--interval", type=values.positive, metavar="S", help="between spectra (default: 1)")

    add = parser.add_argument_group("for some feeds").add_argument
    options.feed_details(add)
    add("--socket", choices=("sub", "pull"), help="ZeroMQ's type (default: sub)")
    add("--plain-input", action="store_true", help="no CURVE on a ZeroMQ input, despite --key")

    add = parser.add_argument_group("for a recording").add_argument
    options.speed(add, None)
    add("--loop", action="store_true", help="play it again and again")
    options.table(add)


def _cluster(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml", help="as for `run`")
    add = parser.add_argument_group("Dask").add_argument
    add("--scheduler", metavar="ADDRESS", help="(default: start one here, with `workers` workers)")
    add(
        "--collect",
        metavar="ENDPOINT",
        help="listen here for the workers' spectra (default: a free port, facing the scheduler)",
    )
    options.tls(add)
    options.daemon(parser)


def _forward(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.feed(add)
    add("--to", required=True, metavar="ENDPOINT", help="listen here; it is the stream's input")
    options.client_keys(add)
    options.allow_remote(add)
    options.feed_details(parser.add_argument_group("for some feeds").add_argument)
    parser.set_defaults(input="-")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml")


def _notify(parser: argparse.ArgumentParser) -> None:
    _check(parser)
    parser.add_argument("--to", metavar="NAME", help="only this [notify.NAME]")


def _acknowledge(parser: argparse.ArgumentParser) -> None:
    _check(parser)
    parser.add_argument("stream", metavar="STREAM")
    parser.add_argument("alarm", metavar="ALARM")
    parser.add_argument("--dashboard", metavar="HOST:PORT", help="(default: the file's)")


def _mute(parser: argparse.ArgumentParser) -> None:
    _acknowledge(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--for",
        dest="seconds",
        type=values.duration,
        default=3600.0,
        metavar="TIME",
        help="10min, 2h or 3d (default: 1h)",
    )
    add("--end", action="store_true", help="end its mute now")


def _keygen(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.key and NAME.key_secret")


def _replay(parser: argparse.ArgumentParser) -> None:
    options.recording(parser)
    add = parser.add_argument
    add("--to", required=True, metavar="ENDPOINT", help="listen here; it is the daemon's --input")
    options.speed(add, 1.0)
    add("--socket", choices=("pub", "push"), default="pub", help="the type (default: pub)")
    options.client_keys(add)
    options.allow_remote(add)


def _watch(parser: argparse.ArgumentParser) -> None:
    options.subscriber(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.add_argument(
        "--alarms", action="store_true", help="print the alarms and the states, and no spectra"
    )


def _dashboard(parser: argparse.ArgumentParser) -> None:
    options.subscriber(parser)
    add = parser.add_argument
    add("--http", default="127.0.0.1:8556", metavar="HOST:PORT", help="(default: %(default)s)")
    add("--history", type=Path, metavar="FILE", help="scroll back through what `record` keeps")
    add(
        "--token-file",
        type=Path,
        metavar="FILE",
        help="ask visitors for this secret; needed off loopback (default: $STREAMSPEC_TOKEN)",
    )
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="another name by which browsers reach it, such as a proxy's",
    )


def _record(parser: argparse.ArgumentParser) -> None:
    options.subscriber(parser)
    add = parser.add_argument
    add("--history", type=Path, default=_HISTORY, metavar="FILE", help="(default: %(default)s)")
    add = parser.add_argument_group("retention (the file remembers these)").add_argument
    add("--keep", type=values.duration, metavar="TIME", help="12h, 1y or forever (default: 30d)")
    add("--max-size", type=values.size, metavar="SIZE", help="500M, 1T or none (default: 10G)")
    add = parser.add_argument_group("what is kept").add_argument
    add(
        "--every",
        type=values.positive,
        default=0.0,
        metavar="S",
        help="densities only every S seconds; all peaks are still kept",
    )
    add("--csd", action="store_true", help="the cross-spectra too, for coherence and phase")


def _export(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("history", nargs="?", type=Path, default=_HISTORY, metavar="FILE", help="(%(default)s)")
    add("--name", help="only this stream")
    add(
        "--from",
        dest="start",
        type=values.moment,
        metavar="TIME",
        help="2026-03-01T14:30 in local time or with a zone, Unix seconds, or 2h for so long ago",
    )
    add("--to", dest="end", type=values.last_moment, metavar="TIME")
    add = parser.add_argument_group("output (with none, it lists what the file holds)").add_argument
    add("--output", type=Path, metavar="OUT.csv", help="the densities")
    add("--peaks", type=Path, metavar="OUT.csv", help="every peak")
    add("--families", type=Path, metavar="OUT.csv", help="the harmonics and the sidebands")
    add("--bands", type=Path, metavar="OUT.csv", help="the RMS in the named bands")
    add("--named-peaks", type=Path, metavar="OUT.csv", help="the named peaks")
    add("--actions", type=Path, metavar="OUT.csv", help="the acknowledgements and the mutes")
    add("--alarms", type=Path, metavar="OUT.csv", help="the alarms' events")
    add("--missed", type=Path, metavar="OUT.csv", help="the messages that were not recorded")
    add("--plot", type=Path, metavar="OUT.png", help="a spectrogram, the peaks and the alarms")
    options.select(add)


def _attach_negative_values(arguments: list[str]) -> list[str]:
    """argparse takes the value in `--band -5:5` for an option, unless it is joined on by `=`."""
    joined: list[str] = []
    for argument in arguments:
        if (
            joined
            and joined[-1] in ("--band", "--carrier", "--prior", "--scale", "--rms")
            and re.match(r"-[\d.]", argument)
        ):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
