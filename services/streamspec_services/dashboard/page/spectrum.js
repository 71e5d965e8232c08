// One spectrum, as the server sends it.

import { numbers } from "./server.js";

export class Spectrum {
  constructor({ freqs, psd, psd_interval, pair, families, ...rest }) {
    Object.assign(this, rest);
    this.freqs = numbers(freqs);
    const cells = this.freqs.length;
    const byChannel = (all) => this.channels.map((_, k) => all.subarray(k * cells, (k + 1) * cells));
    this.psd = byChannel(numbers(psd));
    this.interval = psd_interval?.map((end) => byChannel(numbers(end))); // the lower ends, and the upper
    const peaks = new Map(this.peaks.map((peak) => [peak.id, peak]));
    this.families = families.map((family) => ({ ...family, peaks: family.peaks.map((id) => peaks.get(id)) }));
    this.pair = pair && { ...pair, coherence: numbers(pair.coherence), phase: numbers(pair.phase), interval: pair.interval?.map((end) => numbers(end)) };
    this.layout = JSON.stringify([this.channels, this.units]);
  }

  // The cell that holds a frequency, or -1.
  cellAt(frequency) {
    const [low, high] = this.band;
    if (!(frequency >= low && frequency <= high)) return -1;
    return Math.min(Math.floor(((frequency - low) / (high - low)) * this.freqs.length), this.freqs.length - 1);
  }

  // In decibels, or null.
  level(channel, cell) {
    const density = this.psd[channel]?.[cell];
    return density > 0 && density < Infinity ? 10 * Math.log10(density) : null;
  }

  // The cells that the axis can show.
  cellsOn(axis) {
    return [...this.freqs.keys()].filter((cell) => !axis.isLog || this.freqs[cell] > 0);
  }
}

// What every plot against frequency does with the cursor and with a drag.
export function frequencyControls(view) {
  const { axis } = view;
  return {
    group: "frequency",
    onDrag: (one, other) => {
      if (Number.isFinite(one)) axis.zoomTo(axis.frequency(one), axis.frequency(other));
      else axis.zoom = null;
      view.render();
    },
    step: (place, direction) => axis.place(axis.frequency(place) + direction * axis.cell),
  };
}
