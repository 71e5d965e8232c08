// The stretch of the past that is on show: a row for each spectrum, or for a sample of them.

import { ask, decibels } from "./server.js";

const RECENT = 200; // spectra, roughly

// Gives each item the time `since` which it stands for the stream, and returns the usual seconds between them.
function join(items, spacing, step, follows) {
  const gaps = items.slice(1).map((item, k) => item.time - items[k].time);
  const usual = Math.max(gaps.sort((a, b) => a - b)[gaps.length >> 1] ?? spacing ?? 1, step);
  items.forEach((item, k) => {
    const before = items[k - 1];
    item.since = before && (follows(item, before) || item.time - before.time <= 2.2 * usual) ? before.time : item.time - usual;
  });
  return usual;
}

export class Timeline {
  rows = [];
  points = []; // what a named band and a named peak read, which a history has for more spectra than it has rows
  events = [];
  log = [];
  missed = [];
  range = [0, 1];
  span = 1;
  usual = 1; // seconds between rows

  // Asks only for the rows and points that it lacks. With no `span`, it takes the recent spectra.
  async load({ name, channel, span, band, peak, end, isLive, status: { spacing, step_back } }) {
    const length = span ?? this.#recentSpan(spacing);
    const kind = JSON.stringify([channel, length, band, peak, step_back]);
    const last = this.rows.at(-1)?.time;
    const goesOn = isLive && this.wasLive && kind === this.kind && last <= end && last > end - length;
    const since = goesOn ? { after: last, points_after: this.points.at(-1)?.time } : {};
    const query = { name, channel, span: length, band, peak, end, ...since, live: isLive ? 1 : null };
    const { rows, points, events, log, missed, step } = await ask("past", query, 60);
    const joined = (old, added) => [...(goesOn ? old : []), ...added].filter(({ time }) => time >= end - length);
    this.rows = joined(this.rows, rows.map((row) => ({ ...row, levels: decibels(row.levels) })));
    this.points = joined(this.points, points);
    Object.assign(this, { events, log, missed, kind, span: length, wasLive: isLive });
    // A row stands for the time since the last, even if solves were skipped, but not for a gap.
    this.usual = join(this.rows, spacing, step, (row, before) => row.seq === before.seq + 1 && row.missing === before.missing);
    join(this.points, spacing, step, () => false);
    const first = span === null && this.rows.length ? this.rows[0].time - this.usual : -Infinity;
    this.range = [Math.max(end - length, Math.min(first, end - length / 16)), end];
  }

  rowAt(time, rows = this.rows) {
    let [low, high] = [0, rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (rows[middle].time < time) low = middle + 1;
      else high = middle;
    }
    const row = rows[low] ?? rows.at(-1);
    return row && time >= row.since && time <= row.time + this.usual ? row : null;
  }

  // When any alarm was raised, as [start, end].
  raised(status) {
    const [open, spans] = [new Map(), []];
    for (const { alarm, event, time } of this.events) {
      if (open.has(alarm)) open.get(alarm)[1] = time;
      open.delete(alarm);
      if (event !== "raise") continue;
      spans.push([time, Infinity]);
      open.set(alarm, spans.at(-1));
    }
    for (const [alarm, span] of status?.link === "live" ? open : []) {
      if (status.alarms.some((now) => now.alarm === alarm && now.state === "raised")) continue;
      // A daemon with no state forgets its alarms, and sends no clear.
      const later = this.rows.filter((row) => row.time >= span[0]);
      const isOlder = span[0] < this.range[0];
      span[1] = later.find((row) => row.run !== later[0].run)?.time ?? (isOlder && this.wasLive ? span[0] : Infinity);
    }
    return spans;
  }

  // It changes only if it is far off, since each change loads all the rows again.
  #recentSpan(spacing) {
    const wanted = RECENT * Math.max(spacing ?? 1, 0.01);
    if (!(this.recent > wanted / 1.7 && this.recent < wanted * 1.7)) this.recent = wanted;
    return this.recent;
  }
}
