"""The names and units above a table's columns, and what its preamble states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from streamspec.recordings.tables import dialect, numbers
from streamspec.recordings.timing import names_time, seconds_in

_ATOM = (
    r"(?:[kMGmµμunpch]?(?:V|A|W|g|G|N|Pa|T|Hz|m|s|S|K|J|rad|bar|Ω|[Oo]hm|dB\w{0,3}|strain|ε|l|L)"
    r"|[Vv]olts?|[Ss]ec(?:ond)?s?|min|h|°[CF]?|deg\w?|%|ppm|rpm|RPM|psi|in|ft|lbf?|mmHg|lx|LSB"
    r"|counts?|a\.?u\.?|1(?!\d)|-)(?:\^?(?:-[1-4]|[2-4])|[²³])?"
)
_UNIT = re.compile(rf"{_ATOM}(?:[/*· ]{_ATOM})*")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\(([^()]+)\)|\[([^\[\]]+)\]|(?: / | in )(\S+))")
_AMOUNT = re.compile(r"(.*?[\d.]) ?([^\d\s.,+-]\S*)")
_ROWS = 4  # of headings

_VALUE = (
    r"\W{0,3}(?:[(\[_]([\w/]+)[)\]]?)?[\s\"']*[:=,;\t ][\s\"']*(\.?\d[\d.,]*(?:[eE][+-]?\d+)?)"
    r" ?(\w*(?:(?:/| per )\w+)?)"
)
_RATE = re.compile(
    rf"(?:\bsampl(?:e|ing)[ _]?(?:rate|freq\w*)|(?:^|[,;#%])\W*fs\b|\bsrate|abtastrate){_VALUE}",
    re.IGNORECASE,
)
_STEP = re.compile(
    rf"(?:\bsampl(?:e|ing)[ _]?(?:interval|period)|\bdt\b|\bdelta[ _]?t\b|tInc){_VALUE}",
    re.IGNORECASE,
)
_HERTZ = re.compile(r"([kKMG]?)(?i:|hz|sps|(?:s|sa|samples)(?:/| per )s(?:ec(?:ond)?)?)")
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_CHANNELS = re.compile(r"number of channels\W+(\d{1,4})\b", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    """`label` is the cell as it stands, which may hold the unit too."""

    label: str = ""
    name: str = ""
    unit: str = ""

    @property
    def full(self) -> str:
        return f"{self.name} {self.unit}".strip()


def above(preamble: Sequence[str], separator: str, empty: Sequence[bool]) -> list[Heading]:
    """One for each column. An `empty` one needs no heading."""
    rows: list[list[str]] = []
    for line in reversed(preamble):
        commented = dialect.is_remark(line, separator)
        line = line.lstrip("".join(dialect.COMMENTS) + " ") if commented else line
        if not line.strip(f'{separator} \t-=|+"'):
            continue
        if (row := _cells(line, separator, empty)) is not None:
            # A comment is a heading only where there is no other.
            if not (commented and not all(map(_may_be_units, rows))):
                rows.append(row)
        elif rows or not commented:
            break
        if len(rows) == _ROWS:
            break
    named = [k for k, row in enumerate(rows) if not _are_units(row) and _are_names(row)]
    named = [k for k in named if not _are_numbers(rows[k])] or named
    while len(named) > 1 and _is_under(rows[named[0]], rows[named[1]]):
        named.pop(0)
    if not named and not (rows and all(rows[-1][1:])):
        return [Heading()] * len(empty)
    top = named[0] if named else len(rows) - 1
    below = [row for row in rows[:top] if not _are_numbers(row)]
    units = below[-1] if below else [""] * len(empty)
    return of(rows[top], units)


def of(labels: list[str], units: list[str]) -> list[Heading]:
    """A unit in a label counts before one that stands apart."""
    indexed = _indexed(labels)
    return [_heading(*cells, indexed) for cells in zip(labels, units, strict=True)]


def unit_after(cell: str) -> str:
    """The unit of a cell such as `3.2 mV`, if it is one."""
    match = _AMOUNT.fullmatch(cell.strip()[:80])
    return match[2] if match and numbers.is_number(match[1]) and _UNIT.fullmatch(match[2]) else ""


def stated_rate(preamble: Sequence[str]) -> float | None:
    """None unless every line that gives a rate, or a step with its unit, gives the same."""
    rates = set()
    for names, cells in pairwise(line.rstrip(",").split(",") for line in preamble):
        if names[-1] == "Increment" and len(names) == len(cells):  # as Rigol writes it
            preamble = [*preamble, f"dt={cells[-1]} s"]
    for line in (line[:300] for line in preamble):
        if (match := _RATE.search(line)) and (value := _value(match[2])):
            if unit := _HERTZ.fullmatch(match[1] or match[3]):
                rates.add(value * _PREFIXES[unit[1]])
        elif (match := _STEP.search(line)) and (value := _value(match[2])):
            seconds = 1.0 if "tInc" in match[0] else seconds_in(match[1] or match[3])
            rates |= {float(f"{1 / (value * seconds):.12g}")} if seconds else set()
    return rates.pop() if len(rates) == 1 else None


def stated_channels(preamble: Sequence[str]) -> int | None:
    return next((int(match[1]) for line in preamble if (match := _CHANNELS.search(line))), None)


def _value(text: str) -> float | None:
    text = text.rstrip(",.")
    if not (marks := numbers.marks([text])) and "," in text:
        return None  # 1,000 or 1.000
    values, bad = numbers.parse([text], next(iter(marks), "."))
    return None if bad else float(values[0])


def _cells(line: str, separator: str, empty: Sequence[bool]) -> list[str] | None:
    """The line's cells, if it has one for each column."""
    ways = [dialect.split(line, separator)]
    if separator == dialect.SPACE:
        ways += [
            re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line),
            re.split(r"\t+| {2,}", line.strip()),
        ]
    if separator in (dialect.SPACE, "\t") and len(empty) > 1:
        ways += [line.split(), dialect.split(line, ",")]
    needed = max((k + 1 for k, blank in enumerate(empty) if not blank), default=1)
    for short in (0, 1):  # R leaves out the heading of its row names
        for cells in ways:
            cells = [""] * short + [numbers.bare(cell) for cell in cells]
            filled = sum(map(bool, cells))
            fits = len(cells) >= needed and not any(cells[len(empty) + 2 :]) and filled
            exact = len(cells) == needed or (separator != dialect.SPACE and not short)
            if fits and exact and (filled > 1 or not short) and (needed > 1 or not any(cells[1:])):
                return (cells + [""] * len(empty))[: len(empty)]
    return None


def _are_units(row: list[str], share: float = 0.5) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell[0] + cell[-1] in ("()", "[]") or bool(_UNIT.fullmatch(cell)) for cell in cells]
    return sum(units) > share * len(cells) or (bool(cells) and row[0] in ("s", "ms", "us", "sec"))


def _may_be_units(row: list[str]) -> bool:
    return _are_units(row, 0.3)


def _is_under(row: list[str], higher: list[str]) -> bool:
    """Whether it holds units that are not known here, or remarks, and the higher row names."""
    if any(map(names_time, row)) or any(map(numbers.is_number, higher)):
        return False
    repeats = len(set(row)) < len(row) and len(set(higher)) == len(higher)
    return names_time(higher[0]) or _may_be_units(row) or repeats


def _are_numbers(row: list[str]) -> bool:
    return 2 * sum(map(numbers.is_number, row)) >= len(row)


def _are_names(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    return 2 * len(set(cells)) > len(cells) and (
        len(cells) > 1 or (len(row) <= 2 and bool(row[-1]))
    )


def _indexed(labels: list[str]) -> set[str]:
    """The names whose brackets tell their columns apart, as in `x[1]` or `Phase (A)`."""
    split = [_split(label) for label in labels]
    return {
        name
        for name, own in split
        if own.isdecimal() or (0 < len(own) <= 2 and not _UNIT.fullmatch(own))
    }


def _split(label: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(label[:200])
    return (match[1], next(filter(None, match.groups()[1:])).strip()) if match else (label, "")


def _heading(label: str, unit: str, indexed: set[str]) -> Heading:
    name, own = _split(label)
    if _UNIT.fullmatch(own) and name not in indexed:
        return Heading(label, name, own)
    unit = unit[1:-1] if unit[:1] + unit[-1:] in ("()", "[]") else unit
    return Heading(label, label, unit.strip("-"))
