"""COMTRADE, the power system's format for transients: a .cfg with its .dat, or a .cff."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.formats import comtrade_config, comtrade_data
from streamspec.recordings.formats.columns import skew_notes
from streamspec.recordings.recording import Channel, Recording, parsing
from streamspec.recordings.request import Request
from streamspec.recordings.tables.spool import Spool

_AGREE = 0.02


@dataclass(frozen=True)
class _Part:
    """Rows at one rate, which is None if only their time stamps give it."""

    fs: float | None
    first: int
    stop: int
    begin: float  # seconds after the first row of the file


def read(path: Path, request: Request) -> Recording:
    config = comtrade_config.load(path)
    described = config.described
    signals = [Channel(c.name, c.uu) for c in described.analog_channels]
    signals += [Channel(c.name, spare="status") for c in described.status_channels]
    parts = _parts(described.sample_rates)
    choice = request.choose([_in_part(c, part, parts) for part in parts for c in signals])
    if len({k // len(signals) for k in choice.positions}) > 1:
        raise ValueError("--select names parts that were recorded one after the other; choose one")
    part, columns = (
        parts[choice.positions[0] // len(signals)],
        [k % len(signals) for k in choice.positions],
    )
    notes = [*choice.notes]

    spool, held = Spool(2 + len(columns)), 0
    is_open = part is parts[-1]  # it takes any rows beyond those that are claimed
    with parsing():
        for block in comtrade_data.rows(config):
            own = block[max(0, part.first - held) : None if is_open else max(0, part.stop - held)]
            spool.add(own[:, [0, 1, *(2 + k for k in columns)]])
            held += len(block)
    if held < (claimed := parts[-1].stop):
        raise ValueError(f"it is truncated: it claims {claimed:,} samples, and holds {held:,}")
    if not spool.rows:
        raise ValueError("it holds no samples")
    if held > claimed > 0 and is_open:
        notes.append(f"it claims {claimed:,} samples, but holds {held:,}; all are read")

    def column(k: int) -> Iterator[Array]:
        return (block[:, k] for block in spool.blocks())

    if part.fs:
        times = timing.Times("the sample number", None, lambda: column(0), is_count=True)
    else:
        times = timing.Times("the time stamp", config.tick, lambda: column(1))
    timed = timing.recording(
        choice.channels,
        times,
        spool.rows,
        lambda: (block[:, 2:] for block in spool.blocks()),
        request,
        part.fs,
    )
    analogue = [described.analog_channels[k] for k in columns if k < described.analog_count]
    notes += _ratio_notes(analogue)
    notes += skew_notes(float(np.ptp([c.skew for c in analogue] or [0])) * 1e-6 * timed.fs)
    if part.fs and len(stamps := next(column(1))) > 2:
        step = float(np.median(stamps[(lag := len(stamps) // 2) :] - stamps[:-lag])) / lag
        if step > 0 and abs(step * config.tick * part.fs - 1) > _AGREE:
            stamped = 1 / step / config.tick
            notes.append(f"the rate is taken as {timed.fs:g} Hz; its stamps give {stamped:.6g} Hz")
    start = None if config.start is None else config.start + part.begin
    return replace(timed, start=start, notes=[*notes, *timed.notes])


def _parts(rates: list[tuple[float, int]]) -> list[_Part]:
    stops = [stop for _, stop in rates]
    if sorted(set(stops)) != stops:  # some recorders give each part's own count
        stops = list(accumulate(stops))
    parts = [_Part(rates[0][0] or None, 0, stops[0], 0.0)]
    for (fs, _), stop in zip(rates[1:], stops[1:], strict=True):
        last = parts[-1]
        if not (fs and last.fs):
            return [_Part(None, 0, stops[-1], 0.0)]
        if fs == last.fs:
            parts[-1] = replace(last, stop=stop)
        else:
            begin = last.begin + (last.stop - last.first - 1) / last.fs + 1 / fs
            parts.append(_Part(fs, last.stop, stop, begin))
    return parts


def _in_part(channel: Channel, part: _Part, parts: list[_Part]) -> Channel:
    if len(parts) == 1:
        return replace(channel, fs=part.fs)
    group = f"part{parts.index(part) + 1}" + "-status" * bool(channel.spare)
    return replace(channel, name=f"{group}/{channel.name}", fs=part.fs, group=group)


def _ratio_notes(channels: list[Any]) -> list[str]:
    secondary = [c for c in channels if c.pors.upper() == "S" and c.primary != c.secondary]
    ratios = dict.fromkeys(f"{c.primary:g}:{c.secondary:g}" for c in secondary)
    which = (
        "the values" if len(secondary) == len(channels) else ", ".join(c.name for c in secondary)
    )
    note = f"{which} are secondary, as stored; the transformers' ratio is {', '.join(ratios)}"
    return [note] * bool(secondary)
