// The densities by channel, with their intervals, the peaks labelled, the notes' bands shaded, and any held trace behind them.

import { byId, element, setText } from "./dom.js";
import { Plot, drawIn, frequencyAxis, shadeBetween, valueAxis } from "./plot.js";
import { frequencyControls } from "./spectrum.js";
import { colourOf, colours } from "./theme.js";
import { brief, fixed, moment, squared } from "./words.js";

const SHOWN_AT_FIRST = 6;
const LABEL_ROWS = [-19, -5]; // pixels above the plot
const DEEPEST = 140; // dB
const THINNEST_SHADE = 4; // pixels

export class Density {
  #range = [0, 1];

  constructor(view) {
    this.view = view;
  }

  render() {
    const { spectrum, held, axis } = this.view;
    setText(byId("held"), held ? `Dashed: held from ${moment(held.time)}. The read-out gives the change since then in brackets.` : "");
    byId("interval-note").hidden = !spectrum?.interval;
    const channels = spectrum?.channels ?? [];
    if (spectrum && spectrum.layout !== this.layout) {
      this.layout = spectrum.layout;
      this.shown = new Set([...channels.keys()].slice(0, channels.length > 8 ? SHOWN_AT_FIRST : 8));
      this.#list();
    }
    this.order = [...channels.keys()].filter((k) => this.shown.has(k));
    const traces = this.order.flatMap((k) => [...(held ? [[held, k]] : []), [spectrum, k]]);
    const kind = JSON.stringify([this.order, Boolean(held)]);
    if (kind !== this.kind) this.#build(traces);
    this.kind = kind;
    const freqs = spectrum ? spectrum.cellsOn(axis).map((cell) => spectrum.freqs[cell]) : [];
    const columns = traces.map(([source, k]) => freqs.map((f) => source.level(k, source.cellAt(f))));
    this.#fit(freqs, columns);
    this.plot.show([freqs.map((f) => axis.place(f)), ...(columns.length ? columns : [freqs.map(() => null)])]);
    for (const [k, label] of byId("channels").querySelectorAll("label").entries()) {
      label.style.setProperty("--colour", colourOf(k));
      label.firstChild.checked = this.shown.has(k);
    }
  }

  close() {
    this.plot?.close();
    byId("channels").replaceChildren();
  }

  #list() {
    const { channels, units } = this.view.spectrum;
    const choose = (change) => () => {
      change();
      this.render();
    };
    const labels = channels.map((name, k) => {
      const onchange = choose(() => this.shown.delete(k) || this.shown.add(k));
      const text = new Set(units).size > 1 && units[k] ? `${name} (${units[k]})` : name;
      return element("label", {}, element("input", { type: "checkbox", onchange }), element("span", {}, text));
    });
    const buttons = [
      element("button", { onclick: choose(() => (this.shown = new Set(channels.keys()))) }, "All"),
      element("button", { onclick: choose(() => this.shown.clear()) }, "None"),
    ];
    byId("channels").replaceChildren(...(channels.length > 3 ? buttons : []), ...labels);
  }

  #build(traces) {
    const { view } = this;
    const series = traces.map(([, k], position) =>
      view.held && position % 2 === 0
        ? { stroke: () => colourOf(k), width: 1, dash: [5, 5], alpha: 0.8 }
        : { stroke: () => colourOf(k), width: 1.4 },
    );
    const units = () => this.order.map((k) => view.spectrum.units[k]);
    this.plot?.close();
    this.plot = new Plot(byId("density"), {
      x: frequencyAxis(view.axis),
      y: valueAxis(() => `Density (dB re 1 ${squared(units())}/Hz)`, () => this.#range),
      series: series.length ? series : undefined,
      top: 34,
      draw: (chart) => {
        this.#shadeIntervals(chart);
        drawIn(chart, (context, _, height) => this.#shadeNotes(chart, context, height));
        drawIn(chart, (...area) => this.#labelPeaks(chart, ...area), 34);
      },
      onCursor: (cursor) => this.#read(cursor),
      ...frequencyControls(view),
    });
  }

  // The range stays while it still fits, so that the axis does not jump with each spectrum.
  #fit(freqs, columns) {
    const [first, last] = this.view.axis.range;
    let [low, high] = [Infinity, -Infinity];
    for (const column of columns) {
      column.forEach((level, k) => {
        if (level === null || freqs[k] < first || freqs[k] > last) return;
        [low, high] = [Math.min(low, level), Math.max(high, level)];
      });
    }
    if (low > high) return;
    low = Math.max(low, high - DEEPEST);
    const [bottom, top] = this.#range;
    if (low < bottom || high > top || top - bottom > 1.25 * (high - low) + 12 || top - bottom < 10) {
      this.#range = [5 * Math.floor(low / 5 - 0.5), 5 * Math.ceil(high / 5 + 0.3)];
    }
  }

  // The more channels, the paler, so that the traces still stand out where their shades overlap.
  #shadeIntervals(chart) {
    const { spectrum, axis } = this.view;
    if (!spectrum?.interval) return;
    const cells = spectrum.cellsOn(axis);
    for (const k of this.order) {
      const ends = (cell) => spectrum.interval.map((end) => 10 * Math.log10(end[k][cell]));
      const spans = cells.map((cell) => [axis.place(spectrum.freqs[cell]), ...ends(cell)]);
      shadeBetween(chart, spans, colourOf(k), 0.25 / Math.sqrt(this.order.length));
    }
  }

  // One path for all, so that bands which overlap are no darker. It goes behind the traces.
  #shadeNotes(chart, context, height) {
    const { spectrum, axis } = this.view;
    const [first, last] = axis.range;
    context.beginPath();
    for (const { band, channel } of spectrum?.health.notes ?? []) {
      if (!band || band[1] < first || band[0] > last || (channel !== null && !this.shown.has(channel))) continue;
      const [left, right] = [Math.max(band[0], first), Math.min(band[1], last)].map((edge) => chart.valToPos(axis.place(edge), "x"));
      const width = Math.max(right - left, THINNEST_SHADE);
      context.rect((left + right - width) / 2, 0, width, height);
    }
    context.globalCompositeOperation = "destination-over";
    context.fillStyle = colours.noted;
    context.fill();
  }

  // The strongest come first. A label that finds no room is left out, and its line stays.
  #labelPeaks(chart, context, width, height) {
    const { spectrum, axis } = this.view;
    const taken = LABEL_ROWS.map(() => []);
    context.textAlign = "left";
    context.textBaseline = "alphabetic";
    for (const peak of [...(spectrum?.peaks ?? [])].sort((a, b) => b.power - a.power)) {
      const x = Math.round(chart.valToPos(axis.place(peak.frequency), "x")) + 0.5;
      if (!(x >= 0 && x <= width)) continue;
      const text = axis.scale.number(peak.frequency);
      const size = context.measureText(text).width;
      const left = Math.min(Math.max(x - size / 2, 0), width - size);
      const row = taken.findLastIndex((spans) => spans.every(([a, b]) => left > b + 6 || left + size < a - 6));
      const levels = this.order.map((k) => spectrum.level(k, spectrum.cellAt(peak.frequency)) ?? -Infinity);
      // A peak with no room for its label gets only a tick, so that a crowded spectrum stays readable.
      const foot = row < 0 ? 4 : Math.max(chart.valToPos(Math.max(...levels), "y") - 3, 4);
      context.strokeStyle = colours.quiet;
      context.setLineDash(row < 0 ? [] : [2, 3]);
      context.beginPath();
      context.moveTo(x, 0);
      context.lineTo(x, Math.min(foot, height));
      context.stroke();
      if (row < 0) continue;
      taken[row].push([left, left + size]);
      context.fillStyle = colours.text;
      context.fillText(text, left, LABEL_ROWS[row]);
    }
  }

  #read(cursor) {
    const { view } = this;
    const { spectrum, held, axis } = view;
    const cell = cursor && spectrum ? spectrum.cellAt(axis.frequency(cursor.x)) : -1;
    view.cursor = cell < 0 ? null : spectrum.freqs[cell];
    const parts = (cell < 0 ? [] : this.order.slice(0, 8)).map((k) => {
      const [level, before] = [spectrum.level(k, cell), held?.level(k, held.cellAt(view.cursor)) ?? null];
      const change = level === null || before === null ? "" : ` (${level >= before ? "+" : ""}${fixed(level - before, 1)})`;
      return `${brief(spectrum.channels[k], this.order.length > 3 ? 8 : 24)} ${fixed(level, 1)}${change}`;
    });
    setText(byId("density-read"), cell < 0 ? "" : `${axis.scale.text(view.cursor)}:  ${parts.join(",  ")} dB`);
  }
}
