"""National Instruments' TDMS, through npTDMS."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.formats import tdms_starts
from streamspec.recordings.formats.logs import warnings_of
from streamspec.recordings.formats.stated import unix_times
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request

_UNSUPPORTED = "Unsupported scale type: "
_HARMLESS = ("Unrecognised version", "Segment version", "Error decoding string", _UNSUPPORTED)
_DEFAULT_HINT = (
    " (an increment of 1 is what writers put when they have none; if it is true, --fs 1)"
)


def read(path: Path, request: Request) -> Recording:
    nptdms = require("nptdms", "tdms", "a TDMS file")
    nptdms.log.log_manager.set_level(logging.WARNING)
    nptdms.log.log_manager.console_handler.setLevel(logging.ERROR)  # its warnings become notes
    with warnings_of("nptdms") as said, path.open("rb") as data, parsing():
        file = nptdms.TdmsFile.open(data)
        if file.file_status.incomplete_final_segment:
            raise EOFError("its last segment is incomplete")
        held, unscaled = [c for group in file.groups() for c in group.channels() if len(c)], {}
        notes = [f"npTDMS warns: {w}" for w in dict.fromkeys(said) if not w.startswith(_HARMLESS)]
        for channel in held:
            said.clear()
            if channel.dtype.kind in "iufc" and said:  # its type depends on its scale
                unscaled[channel.path] = said[0].removeprefix(_UNSUPPORTED)
        clocks = {c.group_name: c for c in held if _is_clock(c)}
        signals = [c for c in held if c.dtype.kind in "iufc" and not _is_clock(c)]
        offered = [_channel(c, len({c.group_name for c in signals}) > 1) for c in signals]
    choice = request.choose(offered)
    chosen, stated = [signals[k] for k in choice.positions], choice.channels[0].fs
    for channel, offer in zip(chosen, choice.channels, strict=True):
        if channel.path in unscaled:
            raise ValueError(
                f"{channel.name!r} has a scale of type {unscaled[channel.path]!r}, which npTDMS "
                "cannot apply; export it scaled, or pick other channels with --select"
            )
        if offer.spare and not request.fs:
            raise ValueError(f"{channel.name!r} is {offer.spare}, not a signal in time")
    clock = clocks.get(chosen[0].group_name)
    clock = clock if clock is not None and len(clock) >= min(map(len, chosen)) else None
    with warnings_of("nptdms"), parsing():
        openings = tdms_starts.as_first_written(nptdms, path, chosen)
        begun = tdms_starts.aligned(
            openings, list(map(len, chosen)), stated if clock is None else None
        )
    left = [len(channel) - skip for channel, skip in zip(chosen, begun.skips, strict=True)]
    length, notes = min(left), [*choice.notes, *notes[:3], *begun.notes]
    if max(left) > length and not any(begun.skips):
        notes.append(f"its channels differ in length, so only {length:,} frames are used")

    def rows(channels: list[Any], skips: list[int]) -> Iterator[Array]:
        with path.open("rb") as data, parsing(), nptdms.TdmsFile.open(data) as file:
            opened = [file[channel.group_name][channel.name] for channel in channels]
            for start, stop in spans(length, len(opened)):
                parts = (c[start + k : stop + k] for c, k in zip(opened, skips, strict=True))
                yield np.column_stack([_numbers(part) for part in parts])

    def pieces() -> Iterator[Piece]:
        starts = (start for start, _ in spans(length, len(chosen)))
        return zip(starts, rows(chosen, begun.skips), strict=False)

    if clock is not None:
        unit = 1.0 if clock.dtype.kind == "M" else timing.seconds_in(_unit(clock) or clock.name)
        times = timing.Times(
            clock.name, unit, lambda: (block[:, 0] for block in rows([clock], [0]))
        )
        timed = timing.recording(
            choice.channels, times, length, lambda: rows(chosen, begun.skips), request, stated
        )
        return replace(timed, notes=[*notes, *timed.notes])
    if (early := _channel(openings[0], False).fs) and early != stated and not request.fs:
        raise ValueError(
            f"its rate changes from {early} to {stated or 1.0} Hz; --fs takes it all at one"
        )
    fs = request.rate(stated, _DEFAULT_HINT * (chosen[0].properties.get("wf_increment") == 1))
    with parsing():
        first, last = tdms_starts.start(openings[0]), tdms_starts.start(chosen[0])
    if first and last and not 0 <= last - first < len(chosen[0]) / (stated or fs):
        notes.append("it holds several acquisitions, which are joined with no gap between them")
    return Recording(choice.channels, fs, length, pieces, begun.start, notes)


def _is_clock(channel: Any) -> bool:
    if channel.dtype.kind == "M":
        return True
    return timing.names_time(channel.name, weakly=True) and timing.rises(channel[:4096])


def _numbers(values: Array) -> Array:
    return unix_times(values) if values.dtype.kind == "M" else values


def _unit(channel: Any) -> str:
    properties = channel.properties
    return str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")


def _channel(channel: Any, grouped: bool) -> Channel:
    step = float(channel.properties.get("wf_increment", 0))
    axis = str(channel.properties.get("wf_xunit_string", "s"))
    step *= timing.seconds_in(axis) or 1.0
    fs = float(f"{1 / step:.12g}") if 0 < step != 1 else None  # 1 is the writers' default
    spare = "a spectrum" if axis.lower().endswith("hz") else ""
    name = f"{channel.group_name}/{channel.name}" if grouped else channel.name
    return Channel(name, _unit(channel), fs, channel.group_name, channel.name, spare)
