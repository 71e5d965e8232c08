"""A density drawn in characters."""

import math

import numpy as np

from streamspec.numerics.linalg import Array

BLOCKS = " ▁▂▃▄▅▆▇█"
ASCII = " .:#"

_MARGIN = 9


def chart(freqs: Array, density: Array, width: int, height: int, fills: str) -> list[str]:
    """Bars in dB, with both axes, in `height` lines. `fills` runs from empty to full."""
    columns, rows = max(width - _MARGIN - 1, 8), max(height - 2, 3)
    if not (np.isfinite(density).all() and np.isfinite(freqs).all() and density.max() > 0):
        return ["(nothing to draw)"]
    # The highest cell under each column, so that no line is lost between columns.
    starts = np.arange(columns) * len(density) // columns
    levels = 10 * np.log10(np.maximum.reduceat(density, starts).clip(density.max() * 1e-15))
    top, bottom = 10 * math.ceil(levels.max() / 10), 10 * math.floor(levels.min() / 10 - 0.2)
    heights = (levels - bottom) / (top - bottom) * rows
    lines = []
    for row in reversed(range(rows)):
        fill = np.rint(np.clip(heights - row, 0, 1) * (len(fills) - 1)).astype(int)
        level = bottom + (row + 1) * (top - bottom) / rows
        label = f"{level:.0f} dB" if (rows - 1 - row) % 3 == 0 else ""
        lines.append(f"{label:>{_MARGIN - 2}} |" + "".join(fills[i] for i in fill).rstrip())
    return lines + _frequency_axis(freqs, columns)


def _frequency_axis(freqs: Array, columns: int) -> list[str]:
    half_cell = float(freqs[-1] - freqs[0]) / max(2 * len(freqs) - 2, 1)
    low, high = float(freqs[0]) - half_cell, float(freqs[-1]) + half_cell
    rule, labels = ["-"] * columns, ""
    if low < high:
        rough = (high - low) / max(columns // 10, 1)
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(size * decade for size in (1, 2, 5, 10) if size * decade >= rough)
        for tick in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1):
            column = min(max(int((tick * step - low) / (high - low) * columns), 0), columns - 1)
            rule[column], label = "+", f"{tick * step:.10g}"
            start = min(_MARGIN + column - len(label) // 2, _MARGIN + columns - len(label))
            if start > len(labels):
                labels = labels.ljust(start) + label
    return [" " * _MARGIN + "".join(rule), "   Hz" + labels[5:]]
