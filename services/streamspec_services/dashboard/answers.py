"""The questions that the page asks."""

import math
import statistics
import time
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

from streamspec_services.dashboard import condition, outlines, spectra
from streamspec_services.dashboard.alarm_log import merged
from streamspec_services.dashboard.controls import Controls
from streamspec_services.dashboard.live import LOG_LENGTH, Live
from streamspec_services.dashboard.packing import Answer
from streamspec_services.dashboard.past import Past, opened
from streamspec_services.history.reader import Reader

Query = Mapping[str, str]

_TILES, _ROWS, _STREAM_LOG = 120, 480, 100
# Seconds. A recorder commits within the first, and its clock may differ by the second.
_COMMITTED, _SKEW = 3.0, 10.0


class Answers:
    """Each question raises `ValueError` for a bad query. Any thread may ask."""

    def __init__(
        self, live: Live, history: Path | None, source: str, site: Controls | None
    ) -> None:
        self._live, self._history, self._source, self._site = live, history, source, site

    def overview(self, query: Query) -> Answer:
        """Streams in trouble come first."""
        views = {view.name: view for view in self._live.views()}
        with opened(self._history) as (history, fault):
            recorded, common = history.streams() if history else [], self._common(history, fault)
        ranks = {name: condition.rank(views.get(name)) for name in sorted({*views, *recorded})}
        names = sorted(ranks, key=ranks.__getitem__, reverse=True)
        wanted = [name for name in names if query.get("find", "").casefold() in name.casefold()]
        first = condition.alarms(views[names[0]]) if views else []
        return {
            **common,
            "links": Counter(view.link for view in views.values()),
            "raised": sum(rank[0] > 0 for rank in ranks.values()),
            "severity": first[0]["severity"] if first else "",
            "total": len(names),
            "matching": len(wanted),
            "streams": [condition.tile(name, views.get(name)) for name in wanted[:_TILES]],
        }

    def alarms(self, query: Query) -> Answer:
        """Of all the streams: the alarms that are muted or not normal, and the log."""
        views = sorted(self._live.views(), key=lambda view: view.name)
        every = [a | {"stream": view.name} for view in views for a in condition.alarms(view)]
        listed = [a for a in every if a["state"] != "normal" or a.get("muted_until", 0) > 0]
        with opened(self._history) as (history, fault):
            stored, common = (
                history.log(LOG_LENGTH) if history else [],
                self._common(history, fault),
            )
        return {
            **common,
            "links": Counter(view.link for view in views),
            "states": Counter(alarm["state"] for alarm in every),
            "alarms": sorted(listed, key=condition.urgency, reverse=True)[:LOG_LENGTH],
            "log": [vars(entry) for entry in merged(self._live.log(), stored)[:LOG_LENGTH]],
        }

    def status(self, query: Query) -> Answer:
        view = self._live.view(name := query.get("name", ""))
        times = [kept.time for kept in view.kept[-20:]] if view else []
        with opened(self._history) as (history, fault):
            past, common = Past(name, view, history), self._common(history, fault)
            extent, last, steps = past.extent(), past.latest(), past.steps()
            if last and len(times) < 3:
                before = past.at(math.nextafter(last.time, -math.inf))
                times = [before.time, last.time] if before else times
        gaps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
        return {
            **condition.state(view),
            **common,
            "extent": extent,
            "latest": last and {key: getattr(last.spectrum, key) for key in ("time", "run", "seq")},
            "spacing": statistics.median(gaps or [math.nan]),
            "step_back": steps[-1] if steps else None,
            "log_count": view and view.log_count,
            "limits_count": view and view.limits_count,
        }

    def spectrum(self, query: Query) -> Answer:
        """The last one up to the time `at`, or with no such time the one that came last."""
        name, moment = query.get("name", ""), _number(query, "at", math.inf)
        with opened(self._history) as (history, _):
            past = Past(name, self._live.view(name), history)
            if (kept := past.at(moment) if "at" in query else past.latest(csd=True)) is None:
                return {}
        last = len(kept.spectrum.channels) - 1
        i, j = (int(min(_number(query, key, k, 0), last)) for k, key in enumerate("ij"))
        return spectra.whole(kept, i, j)

    def limits(self, query: Query) -> Answer:
        view = self._live.view(query.get("name", ""))
        return {"outlines": [outlines.drawn(o, view.last) for o in view.outlines] if view else []}

    def past(self, query: Query) -> Answer:
        """With `after` and `points_after`, only the rows and points that the page lacks."""
        name, length = query.get("name", ""), _number(query, "span", 300, 1e-3)
        end, channel = _number(query, "end", 0), int(_number(query, "channel", 0, 0))
        band, peak, step = query.get("band", ""), query.get("peak", ""), length / _ROWS
        span = end - length, end
        of_rows, of_points = (
            (max(span[0], (_number(query, key, span[0] - step) // step + 1) * step), end)
            for key in ("after", "points_after")
        )
        with opened(self._history) as (history, _):
            past = Past(name, self._live.view(name), history)
            events = past.events((span[0], math.inf if "live" in query else end))
            log = past.log() if "live" in query else [*reversed(events)]
            measured = past.readings(of_points, step) if band or peak else ()
            return {
                "step": step,
                "rows": [spectra.row(s, channel) for s in past.sample(of_rows, step)],
                "points": [spectra.point(m, band, peak) for m in measured],
                "events": [vars(event) for event in events],
                "log": [vars(entry) for entry in log[:_STREAM_LOG]],
                "missed": [vars(gap) for gap in past.missed(span)],
            }

    def _common(self, history: Reader | None, unreadable: str) -> Answer:
        """What every view says of the site as a whole."""
        site = self._site
        unwritten = site.history_fault() if site else self._lag(history)
        faults = [f"The history is not being written: {unwritten}"] if unwritten else []
        if unreadable and not unwritten:
            faults.append(f"No history: {unreadable}")
        faults += site.delivery_faults() if site else []
        return {
            "source": self._source,
            "has_history": history is not None,
            "can_act": site is not None,
            "faults": faults,
        }

    def _lag(self, history: Reader | None) -> str:
        """A recorder in another process can be judged only by what it has stored."""
        due = self._live.arrival_before(time.time() - _COMMITTED)
        if history and due - (history.last_received() or -math.inf) > _SKEW:
            return "spectra are coming that it does not hold. Is `streamspec record` running?"
        return ""


def _number(query: Query, key: str, default: float, least: float = -1e12) -> float:
    if key not in query:
        return default
    try:
        if least <= (value := float(query[key])) <= 1e12:
            return value
    except ValueError:
        pass
    raise ValueError(f"{key} must be a number from {least:g} to 1e12")
