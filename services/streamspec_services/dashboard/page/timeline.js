// The stretch of the past that is on show: a row for each spectrum, or for a sample of them.

import { ask, decibels } from "./server.js";

const RECENT = 200; // spectra, roughly

export class Timeline {
  rows = [];
  events = [];
  missed = [];
  range = [0, 1];
  span = 1;
  usual = 1; // seconds between rows

  // Asks only for the rows that it lacks. With no `span`, it takes the recent spectra.
  async load({ name, channel, span, end, isLive, spacing }) {
    const length = span ?? this.#recentSpan(spacing);
    const kind = JSON.stringify([channel, length]);
    const last = this.rows.at(-1)?.time;
    const goesOn = isLive && this.wasLive && kind === this.kind && last <= end && last > end - length;
    const query = { name, channel, span: length, end, after: goesOn ? last : null, live: isLive ? 1 : null };
    const { rows, events, missed, step } = await ask("past", query, 60);
    const added = rows.map((row) => ({ ...row, levels: decibels(row.levels) }));
    this.rows = [...(goesOn ? this.rows : []), ...added].filter((row) => row.time >= end - length);
    Object.assign(this, { events, missed, kind, span: length, wasLive: isLive });
    const gaps = this.rows.slice(1).map((row, k) => row.time - this.rows[k].time);
    this.usual = Math.max(gaps.sort((a, b) => a - b)[gaps.length >> 1] ?? spacing ?? 1, step);
    this.rows.forEach((row, k) => {
      // A row stands for the time since the last, even if solves were skipped, but not for a gap.
      const before = this.rows[k - 1];
      const follows = before && row.seq === before.seq + 1 && row.missing === before.missing;
      row.since = follows || row.time - before?.time <= 2.2 * this.usual ? before.time : row.time - this.usual;
    });
    const first = span === null && this.rows.length ? this.rows[0].time - this.usual : -Infinity;
    this.range = [Math.max(end - length, Math.min(first, end - length / 16)), end];
  }

  rowAt(time) {
    let [low, high] = [0, this.rows.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.rows[middle].time < time) low = middle + 1;
      else high = middle;
    }
    const row = this.rows[low] ?? this.rows.at(-1);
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
