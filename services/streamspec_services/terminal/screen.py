"""A page for one spectrum: its health, a chart, the notes and the peaks."""

import shutil
import sys
import textwrap

from streamspec import StreamSpectrum
from streamspec_services.terminal import chart, notes, peaks, text

_LEAST_CHART = 5  # lines, with its axis


def page(spectrum: StreamSpectrum, width: int, height: int, footer: str = "") -> list[str]:
    noted = _notes(spectrum, width, max(height // 4, 1))
    # The notes take their lines from the table where the chart has none to spare.
    spare = height - _LEAST_CHART - 5 - len(noted) - len(footer.splitlines())
    most = max(min(height // 3, spare), 1)
    families = min(len(spectrum.families), (most + 1) // 2)
    table, others = peaks.listing(
        spectrum, spectrum.channels, spectrum.units, families, most - families
    )
    if others:
        table.append(f"and {text.counted(others, 'more peak')}")
    if not spectrum.peaks:
        table = textwrap.wrap(table[0], max(width, 1))[: most + 2]
    totals = [f"{count} {text.printable(key)}" for key, count in spectrum.counters.items() if count]
    what, unit = (
        "The envelope's density" if spectrum.envelope else "Density",
        peaks.unit_of(spectrum.units),
    )
    unit = "unit" if unit == "units" else unit if unit.isalpha() else f"({unit})"
    above = [
        ", ".join([text.heading(spectrum), *totals]),
        f"{what} in dB re 1 {unit}^2/Hz" + ", summed over channels" * (len(spectrum.channels) > 1),
    ]
    # The table's room changes in steps, so that the chart does not jump with each peak.
    room = min(-(-len(table) // 5) * 5, most + 2)
    below = [*noted, "", *table, *[""] * (room - len(table)), *footer.splitlines()]
    fills = chart.BLOCKS if (sys.stdout.encoding or "").lower().startswith("utf") else chart.ASCII
    density = spectrum.psd.real.sum(axis=1)
    drawing = chart.chart(spectrum.freqs, density, width, height - len(above + below), fills)
    return [line[:width] for line in above + drawing + below]


def _notes(spectrum: StreamSpectrum, width: int, most: int) -> list[str]:
    found = spectrum.health.notes
    sentences = (notes.sentence(note, spectrum.channels) for note in found)
    lines = [line for words in sentences for line in notes.wrapped(words, width)]
    if len(lines) <= most:
        return lines
    rest = f"... {text.counted(len(found), 'note')} in all; `watch --json` has them in full"
    return [*lines[: most - 1], rest]


def redraw(spectrum: StreamSpectrum, footer: str = "") -> None:
    width, height = shutil.get_terminal_size()
    show(page(spectrum, width - 1, height - 1, footer))


def show(lines: list[str]) -> None:
    """Overwrite the terminal from its top left. No mode is set, so there is none to restore."""
    width = shutil.get_terminal_size().columns - 1
    body = "".join(f"{line[:width]}\x1b[K\n" for line in lines)
    print(f"\x1b[H{body}\x1b[J", end="", flush=True)
