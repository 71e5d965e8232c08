// Axes for plots: where their ticks go, and what those say.

import { clock, date, fixed, significant } from "./words.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].concat(
  [1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 1440, 2160, 4320, 8760].map((hours) => 3600 * hours),
);

export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least * (1 - 1e-9));
}

// As [place, text], with the fewest digits that tell them apart.
export function evenTicks(low, high, count) {
  const step = roundStep((high - low) / Math.max(count, 1));
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 100);
  const places = Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-6), 0), 12);
  const top = Math.max(Math.abs(low), Math.abs(high));
  const digits = Math.floor(Math.log10(top)) - Math.floor(Math.log10(step) + 1e-6);
  const text = (tick) => (tick && (top < 1e-3 || top >= 1e7) ? tick.toExponential(Math.min(Math.max(digits, 0), 12)).replaceAll("-", "−") : fixed(tick, top < 1e-3 ? 0 : places));
  return Array.from({ length }, (_, k) => (first + k) * step).map((tick) => [tick, text(tick)]);
}

// For an axis whose places are logarithms, and which runs over whole decades.
export function decadeTicks(low, high, count) {
  const stride = Math.ceil((high - low) / Math.max(count, 1));
  const powers = Array.from({ length: Math.floor((high - low) / stride) + 1 }, (_, k) => high - k * stride);
  return powers.map((power) => [power, significant(10 ** power, 1)]);
}

export const valueAxis = (label, range) => ({ label, range, ticks: (pixels) => evenTicks(...range(), Math.max(pixels / 30, 3)) });

export function frequencyAxis(shared, isLabelled = true) {
  const label = isLabelled ? () => `Frequency (${shared.scale.unit})` : undefined;
  return { label, range: () => shared.places, ticks: (pixels) => shared.ticks(pixels) };
}

// `spacing` is the least number of pixels between ticks.
export function timeAxis(label, range, spacing) {
  const ticks = (pixels) => {
    const [start, end] = range();
    const step = TIME_STEPS.find((seconds) => (seconds * pixels) / (end - start) >= spacing) ?? end - start;
    const offset = 60 * new Date(1000 * end).getTimezoneOffset();
    const found = [];
    for (let time = Math.ceil((start - offset) / step) * step + offset; time <= end; time += step) {
      const isDay = step >= 86400 || (step >= 3600 && clock(time) === "00:00:00");
      found.push([time, isDay ? date(time + 3600).slice(5) : clock(time).slice(0, step < 60 ? 8 : 5)]);
    }
    return found;
  };
  return { label, range, ticks };
}
