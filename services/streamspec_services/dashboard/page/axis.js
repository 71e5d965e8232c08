// The frequency axis that a stream's plots share. Plots work in its places: Hz, or their logarithm.

import { evenTicks } from "./ticks.js";
import { fixed, hertz } from "./words.js";

export class FrequencyAxis {
  wantsLog = false;
  zoom = null;

  constructor() {
    this.fit([0, 1], 1);
  }

  fit(band, cells) {
    [this.band, this.cell, this.scale] = [band, (band[1] - band[0]) / cells, hertz(band)];
    if (this.zoom) this.zoomTo(...this.zoom);
  }

  get canBeLog() {
    return this.band[0] >= 0 && this.band[1] > 2 * this.cell;
  }

  get isLog() {
    return this.wantsLog && this.canBeLog;
  }

  get range() {
    const [low, high] = this.zoom ?? this.band;
    if (!this.isLog) return [low, high];
    return high > this.cell ? [Math.max(low, this.cell / 2), high] : [this.cell / 2, this.band[1]];
  }

  get places() {
    return this.range.map((frequency) => this.place(frequency));
  }

  place(frequency) {
    return this.isLog ? Math.log10(frequency) : frequency;
  }

  frequency(place) {
    return this.isLog ? 10 ** place : place;
  }

  // Kept inside the band, and at least four cells wide.
  zoomTo(one, other) {
    const [first, last] = this.band;
    const middle = Math.min(Math.max((one + other) / 2, first + 2 * this.cell), last - 2 * this.cell);
    const low = Math.max(Math.min(one, other, middle - 2 * this.cell), first);
    const high = Math.min(Math.max(one, other, middle + 2 * this.cell), last);
    this.zoom = low < high && (low > first || high < last) ? [low, high] : null;
  }

  zoomBy(factor, about) {
    const [low, high] = this.places;
    const given = about === null ? NaN : this.place(about);
    const centre = given >= low && given <= high ? given : (low + high) / 2;
    this.zoomTo(...[low, high].map((edge) => this.frequency(centre + (edge - centre) * factor)));
  }

  // As [place, label], for a plot so many pixels wide.
  ticks(pixels) {
    const [low, high] = this.range.map((frequency) => frequency / this.scale.size);
    const toPlace = (tick) => this.place(tick * this.scale.size);
    if (!this.isLog || high < 4 * low) {
      return evenTicks(low, high, pixels / (this.isLog ? 95 : 70)).map(([tick, text]) => [toPlace(tick), text]);
    }
    const decade = pixels / Math.log10(high / low);
    const named = decade > 600 ? [1, 2, 3, 4, 5, 6, 7, 8, 9] : decade > 120 ? [1, 2, 5] : [1];
    const ticks = [];
    for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++) {
      for (let digit = 1; digit < 10; digit++) {
        const tick = digit * 10 ** power;
        if (tick >= low && tick <= high) ticks.push([toPlace(tick), named.includes(digit) ? fixed(tick, Math.max(-power, 0)) : ""]);
      }
    }
    return ticks;
  }
}
