"""Numbers as people write them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from streamspec.numerics.linalg import Array

_MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", ".", "?", "na", "n/a", "n.a.", "nan", "-nan"),
    *("null", "none", "nil", "missing", "<na>", "\\n", "nat", "inf", "+inf", "-inf", "∞", "-∞"),
    *("infinity", "-infinity", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#wert!"),
    *("1.#qnan", "-1.#ind", "1.#inf", "-1.#inf", "nan(ind)", "-nan(ind)", "ovf"),
}


def _pattern(point: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups} '\u2019]\d{{3}})+|\d+"
    return re.compile(rf"[+-]? ?(?:(?:{whole})(?:[{point}]\d*)?|[{point}]\d+)(?:[eEdD][+-]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_AS_PYTHON = {
    point: str.maketrans({point: ".", "d": "e", "D": "e"} | dict.fromkeys(other + " '\u2019"))
    for point, other in (".,", ",.")
}


def bare(cell: str) -> str:
    """Without the quotes and the space that protect a cell."""
    cell = cell.strip()
    if len(cell) > 2 and cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def is_missing(cell: str) -> bool:
    return bare(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return bool(_NUMBER["."].fullmatch(cell := bare(cell)) or _NUMBER[","].fullmatch(cell))


def marks(cells: Iterable[str]) -> Counter[str]:
    """How many of these numbers prove each decimal mark. `1,234` and `12` prove none."""
    found = Counter[str]()
    for cell in map(bare, cells):
        fits = [point for point, number in _NUMBER.items() if number.fullmatch(cell)]
        if len(fits) == 1:
            found[fits[0]] += 1
    return found


def parse(cells: Sequence[str], point: str) -> tuple[Array, list[int]]:
    """The values, with NaN for what is missing; and the positions of cells that are neither."""
    joined = "\n".join(cells)
    if "_" not in joined and not (point == "," and "." in joined):
        try:
            return np.array(
                cells if point == "." else joined.replace(",", ".").split("\n"), float
            ), []
        except ValueError:
            pass
    values, bad = np.full(len(cells), np.nan), []
    for position, cell in enumerate(map(bare, cells)):
        if _NUMBER[point].fullmatch(cell):
            values[position] = float(cell.translate(_AS_PYTHON[point]))
        elif cell.lower() not in _MISSING:
            bad.append(position)
    return values, bad
