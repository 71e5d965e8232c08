"""A page for one spectrum: its health, a chart and the peaks."""

import shutil
import sys

from streamspec import StreamSpectrum
from streamspec_services.terminal import chart, text


def page(spectrum: StreamSpectrum, width: int, height: int, footer: str = "") -> list[str]:
    peaks = text.strongest(spectrum.peaks, max(height // 3, 1))
    table = text.peak_table(peaks, spectrum.channels, spectrum.units)
    if weaker := len(spectrum.peaks) - len(peaks):
        table.append(f"and {text.counted(weaker, 'weaker peak')}")
    totals = [f"{count} {text.printable(key)}" for key, count in spectrum.counters.items() if count]
    above = [
        ", ".join([text.heading(spectrum), *totals]),
        "Density in dB re 1 unit^2/Hz" + ", summed over channels" * (len(spectrum.channels) > 1),
    ]
    # The table's room changes in steps, so that the chart does not jump with each peak.
    room = min(-(-len(table) // 5) * 5, height // 3 + 2)
    below = ["", *table, *[""] * (room - len(table)), *footer.splitlines()]
    fills = chart.BLOCKS if (sys.stdout.encoding or "").lower().startswith("utf") else chart.ASCII
    density = spectrum.psd.real.sum(axis=1)
    drawing = chart.chart(spectrum.freqs, density, width, height - len(above + below), fills)
    return [line[:width] for line in above + drawing + below]


def redraw(spectrum: StreamSpectrum, footer: str = "") -> None:
    """Overwrite the terminal from its top left. No mode is set, so there is none to restore."""
    width, height = shutil.get_terminal_size()
    lines = page(spectrum, width - 1, height - 1, footer)
    print("\x1b[H" + "".join(f"{line}\x1b[K\n" for line in lines) + "\x1b[J", end="", flush=True)
