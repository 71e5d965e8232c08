// The spectrum by channel, with its intervals, its notes' bands and any held trace. Limits, cursors and peaks' labels join it.

import { shownChannels } from "./channels.js";
import { drawComb, placeComb } from "./comb.js";
import { byId, setText } from "./dom.js";
import { shadeAcross, shadeBetween, styled, trace } from "./drawing.js";
import { drawLimits, limitCurves } from "./limits.js";
import { LABELS_HEIGHT, labelPeaks } from "./labels.js";
import { Plot } from "./plot.js";
import { frequencyControls, powerIn } from "./spectrum.js";
import { colourOf, colours } from "./theme.js";
import { frequencyAxis } from "./ticks.js";
import { brief, fixed, moment, significant } from "./words.js";

const THINNEST_SHADE = 4; // pixels

export class Density {
  #order = [];

  constructor(view) {
    this.view = view;
    const { quantity, axis } = view;
    const controls = frequencyControls(view);
    const label = () => quantity.label(this.#order.map((k) => view.spectrum?.units[k]));
    this.plot = new Plot(byId("density"), {
      x: frequencyAxis(axis),
      y: { label, range: () => quantity.range, ticks: (pixels) => quantity.ticks(pixels) },
      top: LABELS_HEIGHT,
      draw: (context, plot) => view.spectrum && this.#draw(context, plot),
      drawOver: (context, plot) => view.spectrum && labelPeaks(context, plot, view, (peak) => this.#summit(peak)),
      onCursor: (cursor) => this.#read(cursor),
      onPick: ({ x }) => placeComb(view, this.plot, x),
      ...controls,
      onDoubleClick: () => !view.comb.kind && controls.onDoubleClick(),
    });
  }

  render() {
    const { spectrum, held, quantity, axis } = this.view;
    setText(byId("density-title"), spectrum?.envelope ? "Envelope spectrum" : "Spectrum");
    const cell = spectrum && `${significant(spectrum.cell / axis.scale.size)} ${axis.scale.unit}`;
    const keys = [
      spectrum?.envelope && "This is the spectrum of the signal's envelope, so a peak is a rate of impacts or of modulation.",
      spectrum && !quantity.isDensity && `The line is the ${quantity.kind === "peak" ? "peak amplitude (√2 × RMS)" : "RMS"} in each cell of ${cell}. A ring is a tone's whole amplitude.`,
      held && `Dashed: held from ${moment(held.time)}. The read-out gives the change since then in brackets.`,
    ];
    setText(byId("density-key"), keys.filter(Boolean).join(" "));
    byId("interval-note").hidden = !spectrum?.interval;
    this.#order = shownChannels(this.view);
    if (spectrum) this.#fit();
    this.plot.show();
  }

  close() {
    this.plot.close();
  }

  // A held trace and the limits go by the cells of the spectrum on show, so that they compare with it.
  #place(density) {
    const { quantity, spectrum } = this.view;
    return quantity.place(quantity.value(density, spectrum.cell));
  }

  // The places of a tone's whole amplitude in the channels on show.
  #rings(peak) {
    const { quantity } = this.view;
    if (quantity.isDensity || peak.kind !== "tone") return [];
    return this.#order.map((k) => quantity.place(quantity.amplitude(powerIn(peak, k))));
  }

  #summit(peak) {
    const { spectrum } = this.view;
    const places = this.#order.map((k) => this.#place(spectrum.psd[k][spectrum.cellAt(peak.frequency)]));
    return Math.max(...[...places, ...this.#rings(peak)].filter(Number.isFinite));
  }

  #fit() {
    const { spectrum, held, axis, quantity } = this.view;
    const isShown = (frequency) => frequency >= axis.range[0] && frequency <= axis.range[1];
    let [low, high] = [Infinity, -Infinity];
    const include = (place) => Number.isFinite(place) && ([low, high] = [Math.min(low, place), Math.max(high, place)]);
    for (const source of held ? [spectrum, held] : [spectrum]) {
      const cells = source.cellsOn(axis).filter((cell) => isShown(source.freqs[cell]));
      for (const k of this.#order) for (const cell of cells) include(this.#place(source.psd[k]?.[cell]));
    }
    for (const peak of spectrum.peaks) if (isShown(peak.frequency)) this.#rings(peak).forEach(include);
    if (low > high) return;
    // A limit that is far off must not flatten the spectrum.
    const reach = quantity.isDensity ? 30 : quantity.wantsLog ? 1.5 : high;
    const [floor, ceiling] = [low - reach / 3, high + reach];
    for (const { points } of limitCurves(this.view, this.#order)) {
      const places = points.filter(([frequency]) => points.length <= 2 || isShown(frequency)).map(([, density]) => this.#place(density));
      places.filter((place) => place > floor && place < ceiling).forEach(include);
    }
    quantity.fit(low, high);
  }

  #draw(context, plot) {
    const { view } = this;
    const { spectrum, held, axis } = view;
    const [x, y] = [(frequency) => plot.toX(axis.place(frequency)), (density) => plot.toY(this.#place(density))];
    const [first, last] = axis.range;
    const noted = spectrum.health.notes.filter(({ band, channel }) => band && band[1] >= first && band[0] <= last && (channel === null || this.#order.includes(channel)));
    shadeAcross(context, noted.map(({ band }) => [x(Math.max(band[0], first)), x(Math.min(band[1], last))]), plot.height, colours.noted, THINNEST_SHADE);
    drawComb(context, plot, view);
    const [cells, heldCells] = [spectrum.cellsOn(axis), held?.cellsOn(axis)];
    for (const k of spectrum.interval ? this.#order : []) {
      const spans = cells.map((cell) => [x(spectrum.freqs[cell]), y(spectrum.interval[1][k][cell]), y(spectrum.interval[0][k][cell])]);
      // The more channels, the paler, so that the traces still stand out where their shades overlap.
      shadeBetween(context, spans, colourOf(k), 0.25 / Math.sqrt(this.#order.length));
    }
    for (const k of this.#order) {
      if (held?.psd[k]) trace(context, heldCells.map((cell) => [x(held.freqs[cell]), y(held.psd[k][cell])]), colourOf(k), { width: 1, dash: [5, 5], alpha: 0.8 });
      trace(context, cells.map((cell) => [x(spectrum.freqs[cell]), y(spectrum.psd[k][cell])]), colourOf(k));
    }
    for (const peak of spectrum.peaks) {
      this.#rings(peak).forEach((place, position) =>
        styled(context, { strokeStyle: colourOf(this.#order[position]), lineWidth: 1.2 }, () => {
          context.arc(x(peak.frequency), plot.toY(place), 3, 0, 2 * Math.PI);
          context.stroke();
        }),
      );
    }
    drawLimits(context, plot, view, this.#order, y);
  }

  #read(cursor) {
    const { view } = this;
    const { spectrum, held, axis, quantity } = view;
    const cell = cursor && spectrum ? spectrum.cellAt(axis.frequency(cursor.x)) : -1;
    view.cursor = cell < 0 ? null : spectrum.freqs[cell];
    const parts = (cell < 0 ? [] : this.#order.slice(0, 8)).map((k) => {
      const [now, before] = [spectrum.psd[k]?.[cell], held?.psd[k]?.[held.cellAt(view.cursor)]];
      const decibels = 10 * Math.log10(now / before);
      const change = Number.isFinite(decibels) ? ` (${decibels >= 0 ? "+" : ""}${fixed(decibels, 1)}${quantity.isDensity ? "" : " dB"})` : "";
      const unit = quantity.isDensity || !spectrum.units[k] ? "" : ` ${brief(spectrum.units[k], 16)}`;
      return `${brief(spectrum.channels[k] ?? "", this.#order.length > 3 ? 8 : 24)} ${quantity.number(quantity.value(now, spectrum.cell))}${unit}${change}`;
    });
    setText(byId("density-read"), cell < 0 ? "" : `${axis.scale.text(view.cursor)}:  ${parts.join(",  ")} ${quantity.isDensity ? "dB" : quantity.measure}`);
  }
}
