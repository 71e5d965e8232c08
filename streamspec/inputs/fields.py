"""The objects of the fields' own libraries: MNE's `Raw`, and ObsPy's `Stream` and `Trace`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from streamspec.base.samples import channel_name
from streamspec.numerics.linalg import Array
from streamspec.recordings import traces
from streamspec.recordings.recording import Channel, Piece, Recording, spans
from streamspec.recordings.request import Request

# By the FIFF format's codes. MNE keeps its data in these.
_UNITS = {1: "m", 3: "s", 6: "M", 101: "Hz", 107: "V", 110: "S", 112: "T", 114: "°C", 201: "T/m"}
_RATE_DIGITS = 5  # SAC's step is a float32, and a recorder's clock is no better


def of_mne(raw: Any, request: Request) -> Recording:
    """Stretches that are annotated as bad are gaps, and triggers are no signals."""
    info = raw.info
    offered = [
        Channel(
            name, _UNITS.get(int(entry["unit"]), ""), spare="it holds triggers" * (kind == "stim")
        )
        for name, entry, kind in zip(
            raw.ch_names, info["chs"], raw.get_channel_types(), strict=True
        )
    ]
    choice, length = request.choose(offered), int(raw.n_times)

    def pieces() -> Iterator[Piece]:
        for start, stop in spans(length, len(choice.positions)):
            options = {"reject_by_annotation": "NaN", "verbose": "error"}
            yield start, raw.get_data(choice.positions, start, stop, **options).T

    start = info["meas_date"] and info["meas_date"].timestamp() + raw.first_time
    return Recording(
        choice.channels, request.rate(info["sfreq"]), length, pieces, start, choice.notes
    )


def of_obspy(stream: Any, request: Request) -> Recording:
    """The traces of one id are one channel, with gaps between them and where they are masked."""
    found, rates = [], dict[str, float]()
    for trace in [stream] if hasattr(stream, "stats") else stream:
        stats = trace.stats
        fs = rates.setdefault(f"{stats.sampling_rate:.{_RATE_DIGITS}g}", float(stats.sampling_rate))
        unit = str(stats.get("units", stats.get("unit", "")))
        channel = Channel(trace.id if trace.id.strip(".") else "", unit, fs, label=stats.channel)
        start = float(stats.starttime.timestamp)

        def values(low: int, high: int, data: Array = trace.data) -> Array:
            return np.asarray(np.ma.filled(data[low:high].astype(float), np.nan))

        found.append(traces.Trace(channel, start, len(trace.data), values))
    return traces.joined(_apart(found), request)


def _apart(found: list[traces.Trace]) -> list[traces.Trace]:
    """Traces that have no id cannot be told apart by it, so each is a channel."""
    return [
        replace(trace, channel=replace(trace.channel, name=trace.channel.name or channel_name(k)))
        for k, trace in enumerate(found)
    ]
