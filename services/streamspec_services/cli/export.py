"""`streamspec export`: a time range of a history, as CSV or a picture."""

import argparse
import math
import sys
import warnings

from streamspec_services.cli import common
from streamspec_services.history import tables
from streamspec_services.history.reader import Reader, Span, reading
from streamspec_services.output import files
from streamspec_services.terminal.text import counted, printable

_TABLES = "peaks", "families", "bands", "named_peaks", "alarms", "actions", "missed"
_SUFFIXES = {"plot": (".png", ".svg", ".pdf"), **dict.fromkeys(("output", *_TABLES), (".csv",))}


def execute(args: argparse.Namespace) -> int:
    span = (
        -math.inf if args.start is None else args.start,
        math.inf if args.end is None else args.end,
    )
    if span[0] > span[1]:
        raise ValueError("--from is later than --to")
    if args.select and not (args.output or args.plot):
        raise ValueError("--select goes with --output or --plot")
    common.check_outputs(args, _SUFFIXES, [args.history])
    common.unwind_on_signal()
    with reading(args.history) as history:
        streams = history.streams()
        if args.name and args.name not in streams:
            raise ValueError(f"there is no stream {args.name!r}. {_holds(history, streams)}")
        streams = [args.name] if args.name else streams
        if not any(getattr(args, option) for option in _SUFFIXES):
            print("\n".join(_line(history, name, span) for name in streams) or "It is empty.")
            return 0
        if args.output or args.plot:
            _densities(args, history, streams, span)
        for option in _TABLES:
            if path := getattr(args, option):
                count = tables.save(path, getattr(tables, option)(history, streams, span))
                print(f"{path}: {counted(count, 'row')}", file=sys.stderr)
    return 0


def _densities(args: argparse.Namespace, history: Reader, streams: list[str], span: Span) -> None:
    found = [name for name in streams if history.count("densities", name, span)]
    if len(found) != 1:
        cause = "choose a stream with --name" if found else "there are no densities in that time"
        raise ValueError(f"{cause}. {_holds(history, streams)}")
    if args.output:
        count = tables.save(args.output, tables.densities(history, found[0], span, args.select))
        print(f"{args.output}: {counted(count, 'row')}", file=sys.stderr)
    if args.plot:
        from streamspec_services.history import picture

        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        with files.replacing(args.plot) as draft:
            picture.save(history, found[0], span, args.select, draft)


def _holds(history: Reader, streams: list[str]) -> str:
    lines = [_line(history, name, (-math.inf, math.inf)) for name in streams[:20]]
    return "\n  ".join(["The file holds:", *lines]) if lines else "The file is empty."


def _line(history: Reader, stream: str, span: Span) -> str:
    extent, gaps = history.extent(stream, span), history.missed(stream, span)
    count = history.count("spectra", stream, span)
    parts = [
        f"{count} {'spectrum' if count == 1 else 'spectra'}"
        + (" from {} to {}".format(*map(tables.stamp, extent)) if extent else ""),
        counted(history.count("alarms", stream, span), "alarm event"),
        f"{counted(sum(gap.count for gap in gaps), 'message')} missed"
        + ", and perhaps more at a restart" * any(not gap.exact for gap in gaps),
    ]
    if steps := history.steps(stream, span):
        parts.append(f"{counted(len(steps), 'step')} back of its clock")
    return f"{printable(stream)}: {', '.join(parts)}"
