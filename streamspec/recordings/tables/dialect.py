"""How a table's lines divide into cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from streamspec.recordings.tables import dates, numbers

COMMENTS = ("#", "%", "//", "!", ";", "*")
SPACE = " "

_SEPARATORS = ("\t", ";", "|", ",", SPACE)
_SAMPLED = 60  # lines
_SPACED = re.compile(r'"([^"]*)"|(\S+)')


def is_remark(line: str, separator: str | None = None) -> bool:
    """A comment or a blank line. A row may begin with a separator, or with `#N/A`."""
    line = line.strip(" \0")
    if not line.startswith(COMMENTS):
        return not line.strip()
    if separator is None:
        return not line.startswith(";") and not re.match(r"#[\w/]+!?($|[\t;,|])", line)
    return not numbers.is_missing(split(line, separator)[0])


def split(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        if '"' not in line:
            return line.split()
        return [quoted or plain for quoted, plain in _SPACED.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def separator(lines: Sequence[str], decimal: str | None) -> str:
    """The one that leaves the most digits inside numbers and dates."""
    for line in lines[:1]:
        if declared := re.fullmatch(r'"?sep=(.)"?', line.rstrip("\t;, ") or line):
            return declared[1]
    body = [line for line in lines if not is_remark(line)]
    step = max(1, len(body) // (2 * _SAMPLED))
    sample = [line[:4096] for line in body[len(body) // 2 :: step]]
    scores = {candidate: _score(sample, candidate) for candidate in _SEPARATORS}
    best = max(_SEPARATORS, key=lambda candidate: scores[candidate])
    if not scores[best]:
        return "\t"  # one column
    # Tabs that only align the columns may come in runs.
    if best == "\t" and scores[SPACE] == scores[best] and len({s.count("\t") for s in sample}) > 1:
        return SPACE if len({len(line.split()) for line in sample}) == 1 else best
    if best in (",", SPACE) and all(map(is_value, sample)):
        return _one_column_or_more(body, best, decimal)
    return best


def is_value(cell: str) -> bool:
    return numbers.is_number(cell) or numbers.is_missing(cell) or any(dates.parts(cell))


def _score(lines: list[str], candidate: str) -> int:
    rows = [split(line, candidate) for line in lines]
    if sum(len(row) > 1 for row in rows) * 2 < len(rows):
        return 0
    cells = (cell for row in rows for cell in row if is_value(cell))
    return sum(sum(map(str.isdecimal, cell)) for cell in cells)


def _one_column_or_more(body: list[str], best: str, decimal: str | None) -> str:
    """For lines such as `3,14`, which read both ways."""
    if decimal:
        return "\t" if decimal == best else best
    rows = [line.strip() for line in body if numbers.is_number(line)]
    heads = [line for line in body[:100] if not is_value(line)]
    if best == SPACE or not rows:
        return best
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", row) for row in rows):
        return "\t" if Counter(row.count(",") for row in rows)[0] else best
    if any(re.search(r",0\d|^-0,", row) or "," not in row for row in rows):
        return "\t"
    if heads:
        return "," if len(split(heads[-1], ",")) > 1 else "\t"
    if [int(row.partition(",")[0]) for row in rows[:9]] in ([*range(9)], [*range(1, 10)]):
        return ","
    raise ValueError(
        f"a line such as {rows[0]!r} may be one number or two; "
        "give --decimal , for one, or --separator , for two"
    )
