// One spectrum, as the server sends it.

import { numbers } from "./server.js";

export class Spectrum {
  constructor({ freqs, psd, psd_interval, pair, families, ...rest }) {
    Object.assign(this, rest);
    this.freqs = numbers(freqs);
    const cells = this.freqs.length;
    this.cell = (this.band[1] - this.band[0]) / cells; // in Hz
    const byChannel = (all) => this.channels.map((_, k) => all.subarray(k * cells, (k + 1) * cells));
    this.psd = byChannel(numbers(psd));
    this.interval = psd_interval?.map((end) => byChannel(numbers(end))); // the lower ends, and the upper
    for (const peak of this.peaks) {
      const parts = numbers(peak.shape);
      peak.shape = this.channels.map((_, k) => ({ size: Math.hypot(parts[2 * k], parts[2 * k + 1]), angle: Math.atan2(parts[2 * k + 1], parts[2 * k]) }));
    }
    const peaks = new Map(this.peaks.map((peak) => [peak.id, peak]));
    this.families = families.map((family) => ({ ...family, peaks: family.peaks.map((id) => peaks.get(id)) }));
    this.pair = pair && { ...pair, coherence: numbers(pair.coherence), phase: numbers(pair.phase), interval: pair.interval?.map((end) => numbers(end)) };
    this.layout = JSON.stringify([this.channels, this.units]);
  }

  // The cell that holds a frequency, or -1.
  cellAt(frequency) {
    const [low, high] = this.band;
    if (!(frequency >= low && frequency <= high)) return -1;
    return Math.min(Math.floor((frequency - low) / this.cell), this.freqs.length - 1);
  }

  // The cells that the axis shows, and one more at each end for the line to run to.
  cellsOn(axis) {
    const [low, high] = [axis.range[0] - this.cell, axis.range[1] + this.cell];
    const isShown = (frequency) => frequency >= low && frequency <= high && (!axis.isLog || frequency > 0);
    return [...this.freqs.keys()].filter((cell) => isShown(this.freqs[cell]));
  }
}

export const powerIn = (peak, channel) => peak.power * peak.shape[channel].size ** 2;

export const strongest = (peaks, count = Infinity) => [...peaks].sort((a, b) => b.power - a.power).slice(0, count);

// What every plot against frequency does with the cursor and with a drag.
export function frequencyControls(view) {
  const { axis } = view;
  return {
    group: "frequency",
    onDrag: (one, other) => view.redraw(() => axis.zoomTo(axis.frequency(one), axis.frequency(other))),
    onDoubleClick: () => view.redraw(() => (axis.zoom = null)),
    step: (place, direction) => axis.place(axis.frequency(place) + direction * axis.cell),
  };
}
