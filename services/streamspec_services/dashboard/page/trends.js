// The frequency and the damping of the chosen peak, or of all, against time.

import { byId, setText } from "./dom.js";
import { course } from "./following.js";
import { Plot, drawIn, timeAxis, valueAxis } from "./plot.js";
import { colourOf, colours } from "./theme.js";
import { fixed, moment, zone } from "./words.js";

export class Trends {
  #points = [];
  #ranges = { frequency: [0, 1], damping: [0, 1] };

  constructor(view) {
    this.view = view;
    const { timeline, axis } = view;
    const plot = (id, key, label, timeLabel) =>
      new Plot(byId(id), {
        x: timeAxis(timeLabel, () => timeline.range, 72, 14),
        y: valueAxis(label, () => this.#ranges[key]),
        group: "time",
        draw: (chart) => drawIn(chart, (...area) => this.#draw(chart, key, ...area)),
        onCursor: (cursor) => this.#read(cursor),
        onPick: ({ x }) => view.pick(x),
        step: (time, direction) => time + direction * timeline.usual,
      });
    this.plots = [
      plot("frequencies", "frequency", () => `Frequency (${axis.scale.unit})`),
      plot("dampings", "damping", "Damping (%)", () => `Time (${zone(timeline.range[1])})`),
    ];
  }

  render() {
    const { timeline, axis, followed, showsAll, spectrum } = this.view;
    const [low, high] = axis.range;
    const own = showsAll || !followed ? [] : course(timeline.rows, followed, spectrum?.time ?? Infinity);
    this.#points = timeline.rows.flatMap((row, k) => {
      const peaks = showsAll ? row.peaks.filter((peak) => peak.frequency >= low && peak.frequency <= high) : [own[k]];
      return peaks.filter(Boolean).map((peak) => ({ row, peak }));
    });
    const title = followed ? `The peak at ${axis.scale.text(followed.frequency)}` : "Peaks";
    setText(byId("trend-title"), `${showsAll ? "Peaks" : title} over time`);
    for (const key of ["frequency", "damping"]) this.#fit(key);
    for (const plot of this.plots) plot.show([timeline.range, [null, null]]);
  }

  close() {
    for (const plot of this.plots) plot.close();
  }

  #measure(peak, key) {
    const scale = key === "damping" ? 100 : 1 / this.view.axis.scale.size;
    return [scale * (peak[key] ?? NaN), scale * (peak[`${key}_error`] ?? 0)];
  }

  // A few wild values, as a young stream gives, must not flatten the rest.
  #fit(key) {
    const measures = this.#points.map(({ peak }) => this.#measure(peak, key)).filter(([value]) => Number.isFinite(value));
    if (!measures.length) return;
    const [values, errors] = [0, 1].map((k) => Float64Array.from(measures, (pair) => pair[k]).sort());
    const quantile = (list, share) => list[Math.round(share * (list.length - 1))];
    const [least, most] = [quantile(values, 0.05), quantile(values, 0.95)];
    const room = Math.max(most - least, 3 * quantile(errors, 0.5), 1e-5 * Math.abs(most), 1e-9);
    const newest = measures.at(-1)[0];
    const low = Math.min(Math.max(values[0], least - room), newest) - room / 4;
    const high = Math.max(Math.min(values.at(-1), most + room), newest) + room / 4;
    this.#ranges[key] = [key === "damping" ? 0 : low, high];
  }

  #draw(chart, key, context, width, height) {
    const { timeline, showsAll, at, spectrum } = this.view;
    const place = (time) => Math.min(Math.max(chart.valToPos(time, "x"), -5), width + 5);
    context.fillStyle = colours.shade;
    context.beginPath();
    for (const [start, end] of timeline.raised(this.view.status)) context.rect(place(start), 0, place(end) - place(start), height);
    context.fill();
    const [band, line] = [new Path2D(), new Path2D()];
    let last = null;
    for (const { row, peak } of this.#points) {
      const [value, error] = this.#measure(peak, key);
      const [x, y] = [place(row.time), chart.valToPos(value, "y")];
      context.fillStyle = showsAll ? colourOf(peak.id) : colours.accent;
      if (!showsAll) {
        const half = y - chart.valToPos(value + error, "y");
        const from = last?.time === row.since ? last : { x: x - 2, y, half };
        band.moveTo(from.x, from.y - from.half);
        for (const corner of [[x, y - half], [x, y + half], [from.x, from.y + from.half]]) band.lineTo(...corner);
        line.moveTo(from.x, from.y);
        line.lineTo(x, y);
        last = { time: row.time, x, y, half };
      }
      context.fillRect(x - 1.25, y - 1.25, 2.5, 2.5);
    }
    context.fillStyle = context.strokeStyle = colours.accent;
    context.stroke(line);
    context.globalAlpha = 0.2;
    context.fill(band);
    context.globalAlpha = 1;
    context.fillStyle = colours.text;
    if (at !== null && spectrum) context.fillRect(place(spectrum.time) - 1, 0, 1, height);
  }

  #read(cursor) {
    const { timeline, axis, showsAll } = this.view;
    const row = cursor && timeline.rowAt(cursor.x);
    const peaks = this.#points.filter((point) => point.row === row).map((point) => point.peak);
    const listed = peaks.map((peak) => `${axis.scale.text(peak.frequency)} (${fixed(100 * peak.damping, 3)} %)`);
    const key = [!showsAll && "Band: one standard error.", timeline.raised(this.view.status).some(([, end]) => end > timeline.range[0]) && "Red: an alarm was raised."];
    const text = row ? `${moment(row.time)}:  ${listed.join(",  ") || "no peak"}` : key.filter(Boolean).join(" ");
    setText(byId("trend-read"), text);
    byId("trend-read").className = row ? "" : "quiet";
  }
}
