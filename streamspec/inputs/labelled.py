"""pandas' and xarray's objects, whose labels give the times and the channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamspec.base import checks
from streamspec.inputs.series import of_array
from streamspec.numerics.linalg import Array
from streamspec.recordings import timing
from streamspec.recordings.recording import Channel, Recording
from streamspec.recordings.request import Request
from streamspec.recordings.tables import headings

_RATES = "fs", "sample_rate", "sampling_rate", "sfreq"


def of_pandas(table: Any, request: Request) -> Recording:
    """With `fs`, each column of numbers is a channel, as in an array. Else one may be a time."""
    if table.ndim == 1:
        table = table.to_frame("" if table.name is None else table.name)
    columns = [table.iloc[:, k] for k in range(table.shape[1])]
    labels = ["/".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in table.columns]
    times, stated = _times(table.index, str(table.index.name or "")), _stated_rate(table.attrs)
    signals = {k: _numbers(c) for k, c in enumerate(columns) if c.dtype.kind not in "Mm"}
    if times is None or times.is_count:
        for k, column in enumerate(columns):
            is_named = not request.fs and timing.names_time(labels[k], weakly=k == 0)
            if (is_named or k not in signals) and (own := _times(column, labels[k])):
                times, _ = own, signals.pop(k, None)
                break
    kept = {k: values for k, values in signals.items() if values is not None}
    units = _units(table.attrs.get("units"), labels)
    found = headings.of([labels[k] for k in kept], [units[k] for k in kept])
    channels = [Channel(heading.name, heading.unit, label=heading.label) for heading in found]
    recording = _placed(channels, list(kept.values()), times, stated, request)
    notes = [f"left out {labels[k]!r} (it holds no numbers)" for k in signals if k not in kept]
    return replace(recording, notes=[*notes, *recording.notes])


def of_xarray(data: Any, request: Request) -> Recording:
    """Time is the dimension that has dates or is named so, and otherwise the first."""
    arrays = list(data.data_vars.values()) if hasattr(data, "data_vars") else [data]
    if not arrays or any(array.ndim not in (1, 2) for array in arrays):
        raise ValueError("y must have a dimension of time, and at most one of channels")
    dimensions = arrays[0].dims
    timely = [
        d
        for d in dimensions
        if data[d].dtype.kind in "Mm" or timing.names_time(str(d), weakly=True)
    ]
    along, channels, columns = (timely or dimensions)[0], list[Channel](), []
    for array in (array for array in arrays if along in array.dims):
        across = [d for d in array.dims if d != along]
        values = checks.frames("y", array.transpose(along, *across).to_numpy())
        names = [str(array.name or "")] * values.shape[1]
        if across:
            names = (
                [*map(str, array[across[0]].values)]
                if across[0] in array.coords
                else [""] * len(names)
            )
        listed = [array[key].values.tolist() for key in ("units", "unit") if key in array.coords]
        channels += map(
            Channel, names, _units(listed[0] if listed else array.attrs.get("units"), names)
        )
        columns += list(values.T)
    times = None
    if along in data.coords:
        times = _times(
            data.get_index(along), f"{along} {data[along].attrs.get('units', '')}".strip()
        )
    return _placed(channels, columns, times, _stated_rate(data.attrs), request)


def _placed(
    offered: Sequence[Channel],
    columns: Sequence[Array],
    times: timing.Times | None,
    stated: float | None,
    request: Request,
) -> Recording:
    choice = request.choose(offered)
    samples = np.column_stack([columns[k] for k in choice.positions])
    if times is None or len(samples) < 3:
        return of_array(samples, request.rate(stated), choice.channels)
    return timing.recording(
        choice.channels, times, len(samples), lambda: iter([samples]), request, stated
    )


def _times(values: Any, name: str) -> timing.Times | None:
    """From an index or a column. Whole numbers with no name of time only count the rows."""
    if hasattr(values, "to_timestamp") and str(values.dtype).startswith("period"):
        values = getattr(values, "dt", values).to_timestamp()
    if (kind := values.dtype.kind) in "Mm":
        ticks = values.to_numpy(f"{kind}8[us]" if kind == "M" else "m8[ns]")
        if np.isnat(ticks).any():
            raise ValueError(f"{name or 'its index'!r} has times that are missing; drop those rows")
        seconds = (ticks - np.zeros((), ticks.dtype)) / np.timedelta64(1, "s")
        return timing.Times(name or "index", 1.0, lambda: iter([seconds]), is_date=kind == "M")
    if kind not in "iuf" or not timing.rises(numbers := values.to_numpy(float)):
        return None
    is_count = kind != "f" and not timing.names_time(name, weakly=True)
    unit = None if is_count else timing.seconds_in(name)
    if unit is None and kind == "f" and np.median(np.diff(numbers)) < 1:
        unit = 1.0
    return timing.Times(name or "index", unit, lambda: iter([numbers]), is_count)


def _numbers(column: Any) -> Array | None:
    if column.dtype.kind not in "biufcO" or str(column.dtype) in ("str", "string", "category"):
        return None
    try:
        kind = complex if column.dtype.kind == "c" else float
        return np.asarray(column.to_numpy(kind, na_value=np.nan))
    except (ValueError, TypeError):
        return None


def _stated_rate(attributes: Mapping[str, Any]) -> float | None:
    key = next((key for key in _RATES if key in attributes), None)
    return None if key is None else checks.positive(f"attrs[{key!r}]", attributes[key])


def _units(stated: object, names: Sequence[str]) -> list[str]:
    """One for all, one for each, or some by name."""
    if isinstance(stated, Mapping):
        return [str(stated.get(name, "")) for name in names]
    if isinstance(stated, list | tuple) and len(stated) == len(names):
        return [str(unit or "") for unit in stated]
    return [stated if isinstance(stated, str) else ""] * len(names)
