// What the spectrum's vertical axis shows: the density in decibels, or each cell's amplitude in the channel's unit.

import { decadeTicks, evenTicks, roundStep } from "./ticks.js";
import { fixed, significant, squared, unitOf } from "./words.js";

const DEEPEST = 140; // dB

export const QUANTITIES = ["density", "rms", "peak"];

export class Quantity {
  kind = "density";
  wantsLog = false;
  range = [0, 1]; // in places

  get isDensity() {
    return this.kind === "density";
  }

  // The kind of amplitude that the tables give.
  get measure() {
    return this.kind === "peak" ? "peak" : "RMS";
  }

  // Of a sinusoid with this power.
  amplitude(power) {
    return Math.sqrt((this.kind === "peak" ? 2 : 1) * power);
  }

  // In decibels or in the channel's unit, for cells so many Hz wide. NaN if it is not known.
  value(density, cell) {
    if (!(density > 0 && density < Infinity)) return NaN;
    return this.isDensity ? 10 * Math.log10(density) : this.amplitude(density * cell);
  }

  place(value) {
    return !this.isDensity && this.wantsLog ? Math.log10(value) : value;
  }

  label(units) {
    return this.isDensity ? `Density (dB re 1 ${squared(units)}/Hz)` : `Amplitude (${unitOf(units)} ${this.measure})`;
  }

  number(value) {
    return this.isDensity ? fixed(value, 1) : significant(value);
  }

  ticks(pixels) {
    return (!this.isDensity && this.wantsLog ? decadeTicks : evenTicks)(...this.range, Math.max(pixels / 30, 3));
  }

  // Given places. The range stays while it still fits, so that the axis does not jump with each spectrum.
  fit(lowest, high) {
    const fitted = String([this.kind, this.wantsLog]);
    const [bottom, top] = fitted === this.fitted ? this.range : [NaN, NaN];
    this.fitted = fitted;
    if (this.isDensity) {
      const low = Math.max(lowest, high - DEEPEST);
      const fits = low >= bottom && high <= top && top - bottom <= 1.25 * (high - low) + 12;
      if (!fits) this.range = [5 * Math.floor(low / 5 - 0.5), 5 * Math.ceil(high / 5 + 0.3)];
    } else if (this.wantsLog) {
      const low = Math.max(lowest, high - DEEPEST / 20);
      const fits = low >= bottom && high <= top && top - bottom <= high - low + 2.2;
      if (!fits) this.range = [Math.floor(low - 0.05), Math.ceil(high + 0.05)];
    } else if (!(high <= top && high > top / 2)) {
      const step = roundStep(high / 8);
      this.range = [0, step * Math.ceil((1.1 * high) / step)];
    }
  }
}
