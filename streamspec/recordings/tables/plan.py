"""Which of a table's columns are parsed, and what comes of that."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from streamspec.recordings.tables import numbers
from streamspec.recordings.tables.layout import Column
from streamspec.recordings.tables.spool import Spool


@dataclass(frozen=True)
class Plan:
    """The spool has the columns that place a row, which give its time or its count, and then those
    that were chosen.

    Attributes:
        marks: each of those columns' decimal mark.
        timed: how many of the spool's columns a row needs one of, to be placed.
        signals: the positions of the columns of which a frame has a value, chosen or not.
        placing: the positions of every column that is a time or a count.
    """

    wanted: Sequence[Column]
    marks: Sequence[str]
    timed: int
    lead: int  # the spool's columns before the chosen ones
    signals: frozenset[int]
    placing: frozenset[int]

    def spool(self) -> Spool:
        return Spool(sum(column.width for column in self.wanted))

    def is_event(self, row: Sequence[str]) -> bool:
        """Whether it holds a marker, a remark or a slower sensor's reading, and no frame."""
        filled = {k: numbers.bare(c) for k, c in enumerate(row) if not numbers.is_missing(c)}
        instead = [cell for k, cell in filled.items() if k in self.signals]
        if instead:  # with no time, a word may as well stand for a sample that was lost
            return bool(self.timed) and all(cell[0].isalpha() or cell[0] == "/" for cell in instead)
        return not filled.keys() <= self.placing


@dataclass
class Parsed:
    spool: Spool
    events: int = 0  # rows that were left out as such
    notes: list[str] = field(default_factory=list)
