"""National Instruments' TDMS, through npTDMS."""

import io
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.base.extras import require
from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel, Piece, Recording, parsing, spans
from streamspec.recordings.request import Request

_EPOCH = np.datetime64("1970-01-01")
_OPENING_BYTES = 2**22


def read(path: Path, request: Request) -> Recording:
    nptdms = require("nptdms", "tdms", "a TDMS file")
    nptdms.log.log_manager.set_level(logging.ERROR)
    with path.open("rb") as data, parsing(), nptdms.TdmsFile.open(data) as file:
        if file.file_status.incomplete_final_segment:
            raise EOFError("its last segment is incomplete")
        held = [c for group in file.groups() for c in group.channels() if len(c)]
        clocks = {c.group_name: c for c in held if _is_clock(c)}
        signals = [c for c in held if c.dtype.kind in "iufc" and not _is_clock(c)]
        offered = [_channel(c, len({c.group_name for c in signals}) > 1) for c in signals]
    choice = request.choose(offered)
    chosen = [signals[k] for k in choice.positions]
    length, stated = min(map(len, chosen)), choice.channels[0].fs
    notes = [f"its channels differ in length, so only {length:,} frames are used"]

    def rows(channels: list[Any]) -> Iterator[Array]:
        with path.open("rb") as data, parsing(), nptdms.TdmsFile.open(data) as file:
            opened = [file[channel.group_name][channel.name] for channel in channels]
            for start, stop in spans(length, len(opened)):
                yield np.column_stack([_numbers(channel[start:stop]) for channel in opened])

    def pieces() -> Iterator[Piece]:
        starts = (start for start, _ in spans(length, len(chosen)))
        return zip(starts, rows(chosen), strict=False)

    notes *= max(map(len, chosen)) > length
    clock = clocks.get(chosen[0].group_name)
    if clock is not None and len(clock) >= length:
        unit = 1.0 if clock.dtype.kind == "M" else timing.seconds_in(_unit(clock) or clock.name)
        times = timing.Times(clock.name, unit, lambda: (block[:, 0] for block in rows([clock])))
        stated = None if stated == 1 else stated  # what LabVIEW writes when it has no rate
        timed = timing.recording(
            choice.channels, times, length, lambda: rows(chosen), request, stated
        )
        return replace(timed, notes=[*notes, *timed.notes])
    with parsing():
        opening = _as_first_written(nptdms, path, chosen[0])
    if (early := _channel(opening, False).fs) != stated and not request.fs:
        raise ValueError(f"its rate changes from {early} to {stated} Hz; --fs takes it all at one")
    start, last = _start(opening), _start(chosen[0])
    if start and last and stated and not 0 <= last - start < length / stated:
        notes.append("it holds several acquisitions, which are joined with no gap between them")
    return Recording(choice.channels, request.rate(stated), length, pieces, start, notes)


def _as_first_written(nptdms: Any, path: Path, channel: Any) -> Any:
    """Each segment may set a channel's properties anew, and npTDMS gives only the last."""
    opening = b""
    with path.open("rb") as file:
        while len(lead := file.read(28)) == 28 and len(opening) < _OPENING_BYTES:
            size = int.from_bytes(lead[12:20], "big" if lead[4] & 0x40 else "little")
            opening += lead + file.read(min(size, _OPENING_BYTES))
            for group in nptdms.TdmsFile.read_metadata(io.BytesIO(opening)).groups():
                for early in group.channels():
                    if early.path == channel.path and "wf_increment" in early.properties:
                        return early
            if opening.count(b"TDSm") > 16:
                break
    return channel


def _is_clock(channel: Any) -> bool:
    if channel.dtype.kind == "M":
        return True
    return timing.names_time(channel.name, weakly=True) and timing.rises(channel[:4096])


def _numbers(values: Array) -> Array:
    return (values - _EPOCH) / np.timedelta64(1, "s") if values.dtype.kind == "M" else values


def _unit(channel: Any) -> str:
    properties = channel.properties
    return str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "")


def _channel(channel: Any, grouped: bool) -> Channel:
    step = float(channel.properties.get("wf_increment", 0))
    step *= timing.seconds_in(str(channel.properties.get("wf_xunit_string", "s"))) or 1.0
    fs = float(f"{1 / step:.12g}") if step > 0 else None
    name = f"{channel.group_name}/{channel.name}" if grouped else channel.name
    return Channel(name, _unit(channel), fs, group=channel.group_name, label=channel.name)


def _start(channel: Any) -> float | None:
    moment = channel.properties.get("wf_start_time")
    if not isinstance(moment, np.datetime64) or moment < _EPOCH:  # 1904 stands for no time
        return None
    offset = float(channel.properties.get("wf_start_offset", 0))
    return float((moment - _EPOCH) / np.timedelta64(1, "s")) + offset
