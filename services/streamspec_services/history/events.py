"""Questions about a history's alarms, what people did about them, and its gaps."""

import math
import sqlite3
from dataclasses import dataclass
from typing import Any

from streamspec.transport.notices import Action, AlarmEvent
from streamspec_services.history.schema import version_of

Span = tuple[float, float]  # Unix seconds; both ends count

ALWAYS = -math.inf, math.inf

_ACTION = "stream, alarm, action, time, until"


@dataclass(frozen=True)
class Missed:
    stream: str
    kind: str
    since: float | None
    until: float
    count: int
    exact: bool


@dataclass(frozen=True)
class Step:
    """A stream's clock went back, so the times from `after` to `before` have two sets of rows."""

    stream: str
    before: float
    after: float
    received: float


class EventReader:
    """Events are in the order of their arrival, which a clock that steps back does not upset."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._version = database, version_of(database)
        severity, channel = self._added("severity", 3), self._added("channel", 3)
        self._event_columns = (
            "stream, run, seq, time, alarm, kind, event, reason, value, threshold, unit, "
            f"coalesce({severity}, 'warning'), coalesce({channel}, '')"
        )

    def events(self, stream: str, span: Span, most: int = -1) -> list[AlarmEvent]:
        """The last ones, oldest first."""
        order = f"ORDER BY rowid DESC LIMIT {most:d}"
        rows = self._within(self._event_columns, "alarms", stream, span, order)
        return [AlarmEvent(*with_nan(row)) for row in reversed(rows)]

    def raised_at(self, stream: str, moment: float) -> list[AlarmEvent]:
        """The raises that no clear had followed by then."""
        rows = self._all(
            f"SELECT {self._event_columns} FROM alarms WHERE event = 'raise' AND rowid IN "
            "(SELECT max(rowid) FROM alarms WHERE stream = ? AND time <= ? GROUP BY alarm)",
            *(stream, moment),
        )
        return [AlarmEvent(*with_nan(row)) for row in rows]

    def actions(self, stream: str, span: Span) -> list[Action]:
        if self._version < 3:
            return []
        rows = self._within(_ACTION, "actions", stream, span, "ORDER BY rowid")
        return [Action(*with_nan(row)) for row in rows]

    def log(self, most: int, stream: str | None = None) -> list[AlarmEvent | Action]:
        """The last to arrive, newest first."""

        def last(columns: str, table: str) -> list[Any]:
            where = "WHERE ?1 IS NULL OR stream = ?1 ORDER BY rowid DESC LIMIT ?2"
            return self._all(f"SELECT received, {columns} FROM {table} {where}", stream, most)

        events = last(self._event_columns, "alarms")
        actions = last(_ACTION, "actions") if self._version >= 3 else []
        merged: list[AlarmEvent | Action] = []
        while (events or actions) and len(merged) < most:
            if actions and (not events or actions[0][0] >= events[0][0]):
                merged.append(Action(*with_nan(actions.pop(0)[1:])))
            else:
                merged.append(AlarmEvent(*with_nan(events.pop(0)[1:])))
        return merged

    def missed(self, stream: str, span: Span, most: int = -1) -> list[Missed]:
        rows = self._all(
            "SELECT stream, kind, since, until, count, exact FROM missed WHERE stream = ? "
            "AND until >= ? AND coalesce(since, until) <= ? ORDER BY until LIMIT ?",
            *(stream, *span, most),
        )
        return [Missed(*row) for row in rows]

    def steps(self, stream: str, span: Span) -> list[Step]:
        query = "SELECT * FROM steps WHERE stream = ? AND since >= ? AND time <= ? ORDER BY rowid"
        return [Step(*row) for row in self._all(query, stream, *span)] if self._version >= 3 else []

    def _added(self, column: str, version: int) -> str:
        """A file of an earlier version lacks it."""
        return column if self._version >= version else "NULL"

    def _within(self, what: str, table: str, stream: str, span: Span, tail: str = "") -> list[Any]:
        where = "WHERE stream = ? AND time BETWEEN ? AND ?"
        return self._all(f"SELECT {what} FROM {table} {where} {tail}", stream, *span)

    def _all(self, query: str, *values: object) -> list[Any]:
        return self._database.execute(query, values).fetchall()


def with_nan(row: Any) -> list[Any]:
    """SQLite stores NaN as NULL."""
    return [math.nan if value is None else value for value in row]
