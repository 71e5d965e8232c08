"""The commands and their options. Nothing heavy is imported here, so `--help` is instant."""

import argparse
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from streamspec_services.cli import values

Add = Callable[..., object]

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
        ("analyze", _analyze, "the spectrum and the peaks of a recording"),
        ("run", _run, "the daemon: a live feed in, spectra out over ZeroMQ"),
        ("check", _check, "find the mistakes in a daemon's configuration"),
        ("keygen", _keygen, "make a key pair, for a daemon or for one of its peers"),
        ("replay", _replay, "send a recording to a daemon as a live feed"),
        ("watch", _watch, "show the spectra that a daemon publishes"),
        ("dashboard", _dashboard, "show a daemon's spectra and alarms in a web browser"),
        ("record", _record, "keep a daemon's spectra, peaks and alarms in an SQLite file"),
        ("export", _export, "write a time range of that file as CSV or a picture"),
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
    _recording(parser)
    add = parser.add_argument
    _model(add)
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


def _run(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config", nargs="?", type=Path, metavar="CONFIG.toml", help="any number of streams"
    )
    add = parser.add_argument_group("the daemon (these override the file)").add_argument
    add("--publish", metavar="ENDPOINT", help="listen here (default: tcp://127.0.0.1:5556)")
    add("--state-dir", metavar="DIR", help="keep each stream's state here, across restarts")
    add("--checkpoint-interval", type=values.positive, metavar="S", help="(default: 30)")
    add("--http", metavar="HOST:PORT", help="serve /metrics, /healthz and /readyz")
    add("--log-format", choices=("plain", "json"))
    add("--key", metavar="FILE", help="the daemon's secret key, for CURVE")
    add("--allow", action="append", metavar="PATH", help="a peer's public key, or a folder of them")
    _allow_remote(add)

    add = parser.add_argument_group("one stream, with no file").add_argument
    add(
        "--input",
        metavar="FEED",
        help="tcp://HOST:PORT or ipc://PATH for ZeroMQ, sound:[DEVICE], serial:PORT, "
        "mqtt://HOST[:PORT]/TOPIC, lsl:NAME, shake://HOST:PORT, or - for standard input (default)",
    )
    add("--fs", type=values.positive, metavar="HZ", help="the sample rate (default: the feed's)")
    add("--channels", type=int, metavar="N", help="the number that the feed carries")
    _select(add)
    add("--name", help="publish on spectrum/NAME/ (default: default)")
    _model(add)
    add("--memory", type=values.positive, metavar="S", help="old samples fade to 1/e (default: 30)")
    add("--interval", type=values.positive, metavar="S", help="between spectra (default: 1)")

    add = parser.add_argument_group("for some feeds").add_argument
    add("--format", help="raw samples (u8, s16, f32, cu8, cs16, cf32, ...), text, wav or json")
    add("--socket", choices=("sub", "pull"), help="ZeroMQ's type (default: sub)")
    add("--plain-input", action="store_true", help="no CURVE on a ZeroMQ input, despite --key")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark in text")
    add("--baud", type=values.count, metavar="N", help="a serial port's speed (default: 115200)")
    add("--topic", action="append", help="an MQTT topic with further channels")
    add("--fields", type=values.names, metavar="A,B", help="the channels in MQTT's JSON")
    add("--index-field", metavar="A", help="the field that counts frames, and so shows gaps")
    add("--skip-bytes", type=values.count, metavar="N", help="a header before raw MQTT samples")


def _check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml")


def _keygen(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.key and NAME.key_secret")


def _replay(parser: argparse.ArgumentParser) -> None:
    _recording(parser)
    add = parser.add_argument
    add("--to", required=True, metavar="ENDPOINT", help="listen here; it is the daemon's --input")
    add(
        "--speed",
        type=values.speed,
        default=1.0,
        metavar="X",
        help="times real time; 0 is as fast as the daemon takes it (default: 1)",
    )
    add("--socket", choices=("pub", "push"), default="pub", help="the type (default: pub)")
    _client_keys(add)
    _allow_remote(add)


def _watch(parser: argparse.ArgumentParser) -> None:
    _subscriber(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def _dashboard(parser: argparse.ArgumentParser) -> None:
    _subscriber(parser)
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
    _subscriber(parser)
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
    add("--to", dest="end", type=values.moment, metavar="TIME")
    add = parser.add_argument_group("output (with none, it lists what the file holds)").add_argument
    add("--output", type=Path, metavar="OUT.csv", help="the densities")
    add("--peaks", type=Path, metavar="OUT.csv", help="every peak")
    add("--alarms", type=Path, metavar="OUT.csv", help="the alarms' events")
    add("--missed", type=Path, metavar="OUT.csv", help="the messages that were not recorded")
    add("--plot", type=Path, metavar="OUT.png", help="a spectrogram, the peaks and the alarms")
    _select(add)


def _subscriber(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help="the daemon's --publish")
    parser.add_argument("--name", help="only this stream")
    _client_keys(parser.add_argument)


def _recording(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="WAV, FLAC, CSV or another table, .npy, .mat, EDF, BDF, miniSEED, TDMS, .lvm, SigMF, "
        "or raw I/Q (.cu8, .cs16, .cf32)",
    )
    add("--fs", type=values.positive, metavar="HZ", help="the sample rate (default: the file's)")
    _select(add)
    add = parser.add_argument_group("where a file leaves a doubt").add_argument
    add("--time", metavar="COLUMN", help="a table's column of times, or 'none'")
    add(
        "--separator",
        type=values.separator,
        metavar="MARK",
        help="between cells; or 'tab', 'space'",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="a table's encoding, such as shift_jis")
    add("--format", help="read it as raw samples: u8, s16, f32, cu8, cs16, cf32, ...")
    add("--channels", type=int, metavar="N", help="the channels in raw samples (default: 1)")


def _select(add: Add) -> None:
    add(
        "--select",
        type=values.names,
        default=(),
        metavar="CH,CH",
        help="channel names, positions from 0, or patterns such as 'EEG*'",
    )


def _model(add: Add) -> None:
    add("--band", type=values.band, metavar="LO:HI", help="the band in Hz (default: all)")
    add(
        "--prior",
        type=values.ratio,
        metavar="B/A",
        help="the prior |B/A|^2 as filter coefficients, such as 1/1,-0.9; or, for a stream, "
        "'learned' (default: flat)",
    )
    add("--envelope", action="store_true", help="analyse the envelope, as for a bearing fault")
    add(
        "--carrier",
        type=values.band,
        metavar="LO:HI",
        help="the band whose envelope is taken (default: 5 to 45 %% of the rate)",
    )


def _client_keys(add: Add) -> None:
    add("--key", metavar="FILE", help="your secret key, for a daemon that uses CURVE")
    add("--server-key", metavar="FILE", help="that daemon's public key")


def _allow_remote(add: Add) -> None:
    add(
        "--allow-remote",
        action="store_true",
        help="listen on an address other than loopback, with no authentication or encryption",
    )


def _attach_negative_values(arguments: list[str]) -> list[str]:
    """argparse takes the value in `--band -5:5` for an option, unless it is joined on by `=`."""
    joined: list[str] = []
    for argument in arguments:
        if (
            joined
            and joined[-1] in ("--band", "--carrier", "--prior")
            and re.match(r"-[\d.]", argument)
        ):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined
