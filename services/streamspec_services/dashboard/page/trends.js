// The frequency, damping and power of the chosen peak, of a named one or of all, against time.

import { byId, setText } from "./dom.js";
import { course } from "./following.js";
import { colourOf, colours } from "./theme.js";
import { Trend } from "./trend.js";
import { brief, fixed, moment, powerLabel, significant, squared } from "./words.js";

export class Trends {
  #points = [];

  constructor(view) {
    this.view = view;
    const trend = (id, label, more) => new Trend(view, byId(id), { label, onCursor: (cursor) => this.#read(cursor), ...more });
    this.trends = {
      frequency: trend("frequencies", () => `Frequency (${view.axis.scale.unit})`, { isTimed: false }),
      damping: trend("dampings", () => "Damping (%)", { isTimed: false, isFromZero: true }),
      power: trend("powers", () => powerLabel(view.spectrum?.units ?? []), { isFromZero: true }),
    };
  }

  render() {
    const { axis, followed, named, showsAll } = this.view;
    this.#points = this.#gather();
    const one = named ? `The peak “${brief(named, 24)}”` : followed && `The peak at ${axis.scale.text(followed.frequency)}`;
    setText(byId("trend-title"), `${(!showsAll && one) || "Peaks"} over time`);
    const groups = showsAll ? colours.series.map((_, k) => this.#points.filter(({ peak }) => peak.id % colours.series.length === k)) : [this.#points];
    for (const [key, scale] of [["frequency", 1 / axis.scale.size], ["damping", 100], ["power", 1]]) {
      const measure = ({ row, peak }) => ({ time: row.time, since: row.since, value: scale * (peak[key] ?? NaN), error: scale * (peak[`${key}_error`] ?? 0) });
      const series = groups.map((points, k) => ({ colour: colourOf(k), isJoined: !showsAll, points: points.map(measure) }));
      this.trends[key].show(series, key === "frequency" && !showsAll ? this.#limits(scale) : []);
    }
  }

  close() {
    for (const trend of Object.values(this.trends)) trend.close();
  }

  #gather() {
    const { timeline, axis, followed, named, showsAll, spectrum } = this.view;
    const [low, high] = axis.range;
    if (showsAll) return timeline.rows.flatMap((row) => row.peaks.filter(({ frequency }) => frequency >= low && frequency <= high).map((peak) => ({ row, peak })));
    if (named) return timeline.points.filter(({ peak }) => peak?.name === named && peak.frequency !== null).map((row) => ({ row, peak: row.peak }));
    const own = followed ? course(timeline.rows, followed, spectrum?.time ?? Infinity) : [];
    return own.flatMap((peak, k) => (peak ? [{ row: timeline.rows[k], peak }] : []));
  }

  // The ranges of the `peak` alarms within which this peak has been.
  #limits(scale) {
    const isWithin = ([low, high]) => this.#points.some(({ peak }) => peak.frequency >= low && peak.frequency <= high);
    const own = this.view.outlines.filter(({ kind, band }) => kind === "peak" && isWithin(band));
    return own.flatMap(({ alarm, band }) => band.map((edge) => ({ text: brief(alarm, 24), value: scale * edge })));
  }

  #read(cursor) {
    const { timeline, axis, showsAll, named, status, spectrum } = this.view;
    const row = cursor && timeline.rowAt(cursor.x, named && !showsAll ? timeline.points : timeline.rows);
    const peaks = this.#points.filter((point) => point.row === row).map((point) => point.peak);
    const listed = peaks.map((peak) => `${axis.scale.text(peak.frequency)} (${fixed(100 * peak.damping, 3)} %, ${significant(peak.power)} ${squared(spectrum?.units ?? [])})`);
    const key = [!showsAll && "Band: one standard error.", timeline.raised(status).some(([, end]) => end > timeline.range[0]) && "Red: an alarm was raised."];
    setText(byId("trend-read"), row ? `${moment(row.time)}:  ${listed.join(",  ") || "no peak"}` : key.filter(Boolean).join(" "));
    byId("trend-read").className = row ? "" : "quiet";
  }
}
