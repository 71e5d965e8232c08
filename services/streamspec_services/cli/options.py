"""The options that several commands share. Nothing heavy is imported here."""

import argparse
from collections.abc import Callable
from pathlib import Path

from streamspec_services.cli import values

Add = Callable[..., object]


def subscriber(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help="the daemon's --publish")
    parser.add_argument("--name", help="only this stream")
    client_keys(parser.add_argument)


def recording(
    parser: argparse.ArgumentParser, name: str = "file", count: str | None = None
) -> None:
    add: Add = parser.add_argument
    add(
        name,
        nargs=count,
        type=Path,
        metavar="FILE",
        help="WAV, FLAC, CSV or another table, .npy, .mat, EDF, BDF, miniSEED, TDMS, .lvm, SigMF, "
        "or raw I/Q (.cu8, .cs16, .cf32)",
    )
    add("--fs", type=values.positive, metavar="HZ", help="the sample rate (default: the file's)")
    select(add)
    calibration(add)
    add = parser.add_argument_group("where a file leaves a doubt").add_argument
    table(add)
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    add("--format", help="read it as raw samples: u8, s16, f32, cu8, cs16, cf32, ...")
    add("--channels", type=int, metavar="N", help="the channels in raw samples (default: 1)")


def table(add: Add) -> None:
    add("--time", metavar="COLUMN", help="a table's column of times, or 'none'")
    add(
        "--separator",
        type=values.separator,
        metavar="MARK",
        help="between cells; or 'tab', 'space'",
    )
    add("--encoding", metavar="NAME", help="a table's encoding, such as shift_jis")
    add(
        "--layout",
        choices=("columns", "rows", "wrapped"),
        help="a table has a channel in each column, or in each row, or one that wraps along them",
    )


def calibration(add: Add) -> None:
    add("--names", type=values.labels, default=(), metavar="A,B", help="the channels' names")
    add("--units", type=values.names, default=(), metavar="U,U", help="each one's, or one for all")
    add(
        "--scale",
        type=values.scale,
        default=(),
        metavar="X,X",
        help="the units in one raw value, which is 1 at a sound file's full scale",
    )


def bands(add: Add) -> None:
    add(
        "--rms",
        dest="bands",
        action="append",
        type=values.named_band,
        metavar="[NAME=]LO:HI[:UNIT]",
        help="give this band's RMS too, integrated and converted to the unit, as in 10:1000:mm/s",
    )


def speed(add: Add, default: float | None) -> None:
    add(
        "--speed",
        type=values.speed,
        default=default,
        metavar="X",
        help="times real time; 0 is as fast as the daemon takes it (default: 1)",
    )


def select(add: Add) -> None:
    add(
        "--select",
        type=values.names,
        default=(),
        metavar="CH,CH",
        help="channel names, positions from 0, or patterns such as 'EEG*'",
    )


def model(add: Add) -> None:
    add("--band", type=values.band, metavar="LO:HI", help="the band in Hz (default: all)")
    add(
        "--prior",
        type=values.ratio,
        metavar="PRIOR",
        help="'flat', 'learned' from the data, or |B/A|^2 as filter coefficients B/A, such as "
        "1/1,-0.9 (default: learned where that fits better, and otherwise flat)",
    )
    add("--envelope", action="store_true", help="analyse the envelope, as for a bearing fault")
    add(
        "--carrier",
        type=values.band,
        metavar="LO:HI",
        help="the band whose envelope is taken (default: 5 to 45 %% of the rate)",
    )
    add(
        "--screen",
        action=argparse.BooleanOptionalAction,
        help="take out isolated glitches, steps, drift and constant stretches (default: yes)",
    )
    add(
        "--transient",
        action=argparse.BooleanOptionalAction,
        help="fit decays, as for a ring-down or a hammer test (default: the data decides)",
    )


def client_keys(add: Add) -> None:
    add("--key", metavar="FILE", help="your secret key, for a daemon that uses CURVE")
    add("--server-key", metavar="FILE", help="that daemon's public key")


def allow_remote(add: Add) -> None:
    add(
        "--allow-remote",
        action="store_true",
        help="listen on an address other than loopback, with no authentication or encryption",
    )


def daemon(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the daemon (these override the file)").add_argument
    add("--publish", metavar="ENDPOINT", help="listen here (default: tcp://127.0.0.1:5556)")
    add("--state-dir", metavar="DIR", help="keep each stream's state here, across restarts")
    add("--checkpoint-interval", type=values.positive, metavar="S", help="(default: 30)")
    add("--http", metavar="HOST:PORT", help="serve /metrics, /healthz and /readyz")
    add("--history", type=Path, metavar="FILE", help="record the spectra and alarms here")
    add("--dashboard", metavar="HOST:PORT", help="serve the dashboard here")
    add("--log-format", choices=("plain", "json"))
    add("--key", metavar="FILE", help="the daemon's secret key, for CURVE")
    add("--allow", action="append", metavar="PATH", help="a peer's public key, or a folder of them")
    allow_remote(add)


def feed(add: Add) -> None:
    add(
        "--input",
        metavar="FEED",
        help="tcp://HOST:PORT or ipc://PATH for ZeroMQ, sound:[DEVICE], serial:PORT, "
        "mqtt://HOST[:PORT]/TOPIC, lsl:NAME, shake://HOST:PORT, file:PATH for a recording, "
        "or - for standard input (default)",
    )
    add("--fs", type=values.positive, metavar="HZ", help="the sample rate (default: the feed's)")
    add("--channels", type=int, metavar="N", help="the number that the feed carries")


def feed_details(add: Add) -> None:
    add("--format", help="raw samples (u8, s16, f32, cu8, cs16, cf32, ...), text, wav or json")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark in text")
    add("--baud", type=values.count, metavar="N", help="a serial port's speed (default: 115200)")
    add("--topic", action="append", help="an MQTT topic with further channels")
    add("--fields", type=values.names, metavar="A,B", help="the channels in MQTT's JSON")
    add("--index-field", metavar="A", help="the field that counts frames, and so shows gaps")
    add("--skip-bytes", type=values.count, metavar="N", help="a header before raw MQTT samples")


def tls(add: Add) -> None:
    for name, what in (("ca-file", "authority"), ("cert", "certificate"), ("key", "private key")):
        add(f"--tls-{name}", type=Path, metavar="FILE", help=f"the {what}, as for Dask's commands")
