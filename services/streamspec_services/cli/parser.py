"""The commands and their options. Nothing heavy is imported here, so `--help` is instant."""

import argparse
import math
import re
from importlib.metadata import version
from pathlib import Path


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
        ("run", _run, "the daemon: samples in over ZeroMQ, spectra out"),
        ("replay", _replay, "send a recording to a daemon as a live feed"),
        ("watch", _watch, "show the spectra that a daemon publishes"),
    ):
        add_options(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser.parse_args(_attach_negative_values(arguments))


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=_positive,
        metavar="S",
        help="stop after this much signal (default: never on a terminal, and 8 s otherwise)",
    )


def _analyze(parser: argparse.ArgumentParser) -> None:
    _recording(parser)
    _model(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", type=Path, metavar="OUT.png", help="save a picture")


def _run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", required=True, metavar="ENDPOINT", help="connect here for samples")
    add("--fs", required=True, type=_positive, metavar="HZ", help="the sample rate")
    add("--channels", required=True, type=int, metavar="N", help="the number of channels")
    add("--publish", required=True, metavar="ENDPOINT", help="listen here for subscribers")
    add("--socket", choices=("sub", "pull"), default="sub", help="the input's type (default: sub)")
    add("--name", default="default", help="publish on spectrum/NAME/ (default: default)")
    _model(parser)
    add(
        "--memory",
        type=_positive,
        default=30.0,
        metavar="S",
        help="seconds in which old samples fade to 1/e (default: 30)",
    )
    add(
        "--interval",
        type=_positive,
        default=1.0,
        metavar="S",
        help="seconds between spectra (default: 1)",
    )
    _allow_remote(parser)


def _replay(parser: argparse.ArgumentParser) -> None:
    _recording(parser)
    add = parser.add_argument
    add("--to", required=True, metavar="ENDPOINT", help="listen here; it is the daemon's --input")
    add(
        "--speed",
        type=_speed,
        default=1.0,
        metavar="X",
        help="times real time; 0 is as fast as the daemon takes it (default: 1)",
    )
    add("--socket", choices=("pub", "push"), default="pub", help="the type (default: pub)")
    _allow_remote(parser)


def _watch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help="the daemon's --publish")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")
    parser.add_argument("--name", help="show only this stream")


def _recording(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a WAV file, or a .npy of (frames, channels)")
    add("--fs", type=_positive, metavar="HZ", help="the sample rate (default: the file's)")
    add("--select", type=_names, metavar="CH,CH", help="channel names, or positions from 0")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--band", type=_band, metavar="LO:HI", help="the band in Hz (default: all)")
    add(
        "--prior",
        type=_ratio,
        metavar="B/A",
        help="the prior |B/A|^2 as filter coefficients, such as 1/1,-0.9; or, for a stream, "
        "'learned' (default: flat)",
    )
    add("--envelope", action="store_true", help="analyse the envelope, as for a bearing fault")
    add(
        "--carrier",
        type=_band,
        metavar="LO:HI",
        help="the band whose envelope is taken (default: 5 to 45 %% of the rate)",
    )


def _allow_remote(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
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


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _positive(text: str) -> float:
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")
    return float(text)


def _speed(text: str) -> float:
    if not _number(text) >= 0:
        raise argparse.ArgumentTypeError(f"must be a positive number or 0, not {text!r}")
    return float(text) or math.inf


def _band(text: str) -> tuple[float, float]:
    edges = [_number(part) for part in text.split(":")]
    if len(edges) != 2 or not -math.inf < edges[0] < edges[1] < math.inf:
        raise argparse.ArgumentTypeError(f"must be LO:HI in Hz with LO below HI, not {text!r}")
    return edges[0], edges[1]


def _ratio(text: str) -> list[list[float]] | str:
    if text == "learned":
        return text
    sides = [[_number(part) for part in side.split(",")] for side in text.split("/")]
    if len(sides) > 2 or not all(math.isfinite(value) for side in sides for value in side):
        raise argparse.ArgumentTypeError(
            f"must be 'learned', B or B/A, as in 1/1,-0.9, not {text!r}"
        )
    return sides


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
