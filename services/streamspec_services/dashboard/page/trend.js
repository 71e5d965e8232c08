// One quantity against time, with its limits, and shaded where an alarm was raised.

import { caption, shadeAcross, shadeBetween, trace } from "./drawing.js";
import { Plot } from "./plot.js";
import { colours } from "./theme.js";
import { timeAxis, valueAxis } from "./ticks.js";
import { zone } from "./words.js";

const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))];

export class Trend {
  #range = [0, 1];
  #series = [];
  #limits = [];

  // `isFromZero` is for a quantity that cannot be negative. `showsAll` keeps even wild values in range.
  constructor(view, node, { label, isTimed = true, isFromZero = false, showsAll = false, onCursor }) {
    Object.assign(this, { view, isFromZero, showsAll });
    const { timeline } = view;
    this.plot = new Plot(node, {
      x: timeAxis(isTimed ? () => `Time (${zone(timeline.range[1])})` : undefined, () => timeline.range, 72),
      y: valueAxis(label, () => this.#range),
      group: "time",
      draw: (context, plot) => this.#draw(context, plot),
      onCursor,
      onPick: ({ x }) => view.pick(x),
      step: (time, direction) => time + direction * timeline.usual,
    });
  }

  // A series is {colour, isJoined, points}, a point {time, since, value, error}, and a limit {text, value}.
  show(series, limits = []) {
    [this.#series, this.#limits] = [series, limits];
    this.#fit();
    this.plot.show();
  }

  close() {
    this.plot.close();
  }

  // A few wild values, as a young stream gives, must not flatten the rest. Nor must a limit that is far off.
  #fit() {
    const points = this.#series.flatMap((series) => series.points).filter(({ value }) => Number.isFinite(value));
    if (!points.length) return;
    const [values, errors] = ["value", "error"].map((key) => Float64Array.from(points, (point) => point[key] || 0).sort());
    const [least, most] = [quantile(values, 0.05), quantile(values, 0.95)];
    const room = Math.max(most - least, 3 * quantile(errors, 0.5), (this.isFromZero ? 0.3 : 1e-5) * Math.abs(most)) || 1e-9;
    const reach = this.showsAll ? Infinity : room;
    const limits = this.#limits.map(({ value }) => value).filter((value) => this.showsAll || (value > least - 10 * room && value < most + 10 * room));
    const newest = points.reduce((last, point) => (point.time >= last.time ? point : last)).value;
    const low = Math.min(Math.max(values[0], least - reach), newest, ...limits);
    const high = Math.max(Math.min(values.at(-1), most + reach), most + quantile(errors, 0.5), newest, ...limits);
    const margin = Math.max(room / 4, (high - (this.isFromZero ? 0 : low)) / 6);
    this.#range = [this.isFromZero ? 0 : low - margin, high + margin];
  }

  #draw(context, { toX, toY, width, height }) {
    const { timeline, status, at, spectrum } = this.view;
    shadeAcross(context, timeline.raised(status).map((span) => span.map(toX)), height, colours.shade);
    for (const { colour, isJoined, points } of this.#series) {
      const broken = points.flatMap((point, k) => (isJoined && point.since === points[k - 1]?.time ? [point] : [{}, point]));
      if (isJoined) shadeBetween(context, broken.map(({ time, value, error }) => [toX(time), toY(value + error), toY(value - error)]), colour, 0.2);
      trace(context, broken.map(({ time, value }) => [toX(time), toY(value)]), colour, { width: 1.5 });
    }
    for (const { text, value } of this.#limits) {
      const y = toY(value);
      if (!(y >= 0 && y <= height)) continue;
      trace(context, [[0, y], [width, y]], colours.bad, { width: 1, dash: [7, 4] });
      caption(context, text, 4, y < 15 ? y + 13 : y - 4, colours.bad, width);
    }
    if (at !== null && spectrum) trace(context, [0, height].map((y) => [toX(spectrum.time) - 0.5, y]), colours.text, { width: 1 });
  }
}
