"""A time range as a picture: spectrograms, the peaks' course, and the alarms. Needs matplotlib."""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamspec import Peak
from streamspec.numerics.linalg import Array
from streamspec.plotting.spectrogram import draw_densities
from streamspec.spectrum.views.axes import short
from streamspec_services.history import tables
from streamspec_services.history.reader import Reader, Span

_COLUMNS, _ROWS, _PANELS, _ALARMS = 900, 200, 3, 12
_DAY = 86_400.0  # matplotlib counts days from 1970


def save(history: Reader, stream: str, span: Span, select: Sequence[str], path: Path) -> None:
    chosen = tables.channels(history, stream, span, select)
    units = dict(list(chosen.items())[:_PANELS])
    first, last = history.extent(stream, span) or span
    if (final := history.at(stream, last)) is None or not units:
        raise ValueError("there are no densities in that time")
    times, columns, follows, peaks = [], [], [], list[tuple[float, Peak]]()
    expected = None
    rows = min(_ROWS, len(final.freqs))
    for spectrum in history.sample(stream, (first, last), max(last - first, 1e-3) / _COLUMNS):
        own = dict(zip(tables.distinct(spectrum.channels), spectrum.psd.T, strict=True))
        times.append(spectrum.time)
        follows.append((spectrum.seq, spectrum.health.missing) == expected)
        expected = spectrum.seq + 1, spectrum.health.missing
        columns.append([_pooled(spectrum.freqs, own.get(n), final.band, rows) for n in units])
        peaks += [(spectrum.time, peak) for peak in spectrum.peaks]
    image, start = _on_a_grid(np.array(times), np.array(columns), np.array(follows), last)
    raised = _raised(history, stream, (start, min(span[1], last)))

    heights = [2.2] * len(units) + [1.8, 1.4] + [0.3 + 0.25 * len(raised)] * bool(raised)
    figure = Figure(figsize=(11, sum(heights) + 1), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for k, (name, unit) in enumerate(units.items()):
        extent = start / _DAY, last / _DAY, *final.band
        draw_densities(panels[k], np.ma.masked_invalid(image[:, k]), extent, name, unit)
    _peaks(panels[len(units)], panels[len(units) + 1], peaks)
    if raised:
        _alarms(panels[-1], raised)
    panels[-1].xaxis.set_major_locator(locator := dates.AutoDateLocator(tz=UTC))  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=UTC))  # type: ignore[no-untyped-call]
    panels[-1].set(xlim=(start / _DAY, last / _DAY), xlabel="Time (UTC)")
    more = f", the first {_PANELS} channels" * (len(chosen) > _PANELS)
    figure.suptitle(short(stream) + more, parse_math=False)
    figure.savefig(path, dpi=120)


def _pooled(freqs: Array, psd: Array | None, band: tuple[float, float], rows: int) -> Array:
    """The highest cell in each row, so that no line is lost."""
    pooled, places = np.full(rows, np.nan), np.floor((freqs - band[0]) / (band[1] - band[0]) * rows)
    if psd is not None:
        inside = (places >= 0) & (places < rows) & (psd > 0)
        np.fmax.at(pooled, places[inside].astype(int), psd[inside])
    return pooled


def _on_a_grid(times: Array, columns: Array, follows: Array, last: float) -> tuple[Array, float]:
    """Each spectrum fills the time before it, but not a gap. Also returns where the grid begins."""
    usual = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    grid = np.linspace(times[0] - usual, last, 2 * _COLUMNS + 1)[1::2]
    following = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    image = columns[following]
    image[(times[following] - grid > 1.9 * usual) & ~follows[following]] = np.nan
    return image, float(times[0] - usual)


def _peaks(frequencies: Axes, dampings: Axes, peaks: list[tuple[float, Peak]]) -> None:
    days, colours = [time / _DAY for time, _ in peaks], [f"C{peak.id % 10}" for _, peak in peaks]
    for axes, label, values in (
        (frequencies, "Peaks (Hz)", [peak.frequency for _, peak in peaks]),
        (dampings, "Damping (%)", [100 * peak.damping for _, peak in peaks]),
    ):
        axes.scatter(days, values, 5, colours, linewidths=0)
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
    if peaks:  # a few broad peaks must not flatten the rest
        dampings.set_ylim(0, 150 * np.nanquantile([p.damping for _, p in peaks], 0.95) + 1e-6)


def _raised(history: Reader, stream: str, span: Span) -> dict[str, list[Span]]:
    """When each alarm was raised."""
    spans: dict[str, list[Span]] = {}
    for event in history.raised_at(stream, span[0]) + history.events(stream, span):
        own = spans.setdefault(event.alarm, [])
        if own:
            own[-1] = own[-1][0], min(event.time, own[-1][1])
        if event.event == "raise":
            own.append((event.time, span[1]))
    return dict([item for item in spans.items() if item[1]][:_ALARMS])


def _alarms(axes: Axes, raised: dict[str, list[Span]]) -> None:
    for row, spans in enumerate(raised.values()):
        bars = [(start / _DAY, (end - start) / _DAY) for start, end in spans]
        axes.broken_barh(bars, (row - 0.35, 0.7), color="tab:red")
    axes.set_yticks(range(len(raised)), [*map(short, raised)], parse_math=False)
    axes.set_title("Alarms raised", loc="left", fontsize=10)
