"""What the pictures share. A user's text is never read as mathematics."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from streamspec.numerics.linalg import Array

Entry = tuple[Line2D, str]  # of a legend

_LONGEST_NAME = 32


def or_new(axes: Axes | None, height: float = 4.0) -> Axes:
    """Through pyplot, so that a notebook or `show` displays it."""
    if axes is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(9, height), layout="constrained").subplots()
    if not isinstance(axes, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(axes).__name__}")
    return axes


def over_frequency(axes: Axes, band: tuple[float, float]) -> None:
    axes.set(xlim=band, xlabel="Frequency (Hz)")
    if axes.get_xscale() == "linear":
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(alpha=0.25)


def shade(axes: Axes, x: Array, low: Array, high: Array, line: Line2D, among: int) -> None:
    """The more lines, the paler, so that they still stand out where their shades overlap."""
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.3 / among**0.5, lw=0)


def legend(axes: Axes, entries: Sequence[Entry]) -> None:
    """Beside the axes, where it hides no line."""
    if entries:
        lines, labels = zip(*entries, strict=True)
        drawn = axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
        for text in drawn.get_texts():
            text.set_parse_math(False)


def density_unit(unit: str) -> str:
    return f"{unit or 'units'}²/Hz" if unit.isalpha() or not unit else f"({unit})²/Hz"


def short(name: str) -> str:
    name = "".join(character if character.isprintable() else "?" for character in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
