// The peaks' frequencies, above the spectrum.

import { trace } from "./drawing.js";
import { strongest } from "./spectrum.js";
import { colours } from "./theme.js";

export const LABELS_HEIGHT = 34; // pixels

const ROWS = [-19, -5]; // pixels above the plot

// The chosen one comes first, and then the strongest. `summit` gives the place at which a peak's line ends.
export function labelPeaks(context, plot, view, summit) {
  const { spectrum, axis, chosen } = view;
  const taken = ROWS.map(() => []);
  for (const peak of new Set([...(chosen ? [chosen] : []), ...strongest(spectrum.peaks)])) {
    const x = plot.sharp(plot.toX(axis.place(peak.frequency)));
    if (!(x >= 0 && x <= plot.width)) continue;
    const text = axis.scale.number(peak.frequency);
    const size = context.measureText(text).width;
    const left = Math.min(Math.max(x - size / 2, 0), plot.width - size);
    const row = taken.findLastIndex((spans) => spans.every(([a, b]) => left > b + 6 || left + size < a - 6));
    // A peak with no room for its label gets only a tick, so that a crowded spectrum stays readable.
    const foot = row < 0 ? 4 : Math.min(Math.max(plot.toY(summit(peak)) - 5, 4), plot.height);
    trace(context, [[x, 0], [x, foot]], colours.quiet, { width: 1, dash: row < 0 ? [] : [2, 3] });
    if (row < 0) continue;
    taken[row].push([left, left + size]);
    context.fillStyle = colours.text;
    context.fillText(text, left, ROWS[row]);
    if (peak === chosen) context.fillRect(left, ROWS[row] + 2, size, 1);
  }
}
