// The alarms' limits and baselines, on the spectrum and in words under it.

import { shownChannels } from "./channels.js";
import { byId, element, reconcile, setText } from "./dom.js";
import { caption, shadeAcross, trace } from "./drawing.js";
import { numbers } from "./server.js";
import { colourOf, colours } from "./theme.js";
import { brief } from "./words.js";

const CURVES = ["usual", "low", "high"];
const LINE = 14; // pixels between the names of alarms that would overlap

// From the server's form. Each curve becomes a list of [frequency, density] for each channel.
export function readOutline(outline) {
  const freqs = outline.freqs ? [...numbers(outline.freqs)] : [];
  const curves = CURVES.filter((key) => outline[key] && freqs.length).map((key) => {
    const all = numbers(outline[key]);
    return { key, channels: Array.from({ length: all.length / freqs.length }, (_, k) => freqs.map((f, n) => [f, all[k * freqs.length + n]])) };
  });
  return { ...outline, curves };
}

function outlinesOn({ outlines, showsLimits, axis }) {
  const [low, high] = axis.range;
  return showsLimits ? outlines.filter(({ band }) => band[1] >= low && band[0] <= high) : [];
}

const isBaseline = ({ curves }) => curves.some(({ key }) => key === "usual");

const judged = ({ curves }, shown) => shown.filter((k) => curves.some(({ channels }) => channels[k]?.some(([, density]) => density > 0)));

// A baseline's limits are drawn for one channel only, since those of several cannot be told apart.
function curvesOf(outline, shown) {
  return outline.curves.flatMap(({ key, channels }) => {
    const drawn = judged(outline, shown).slice(0, isBaseline(outline) && key !== "usual" ? 1 : Infinity);
    return drawn.filter((k) => channels[k]).map((k) => ({ key, channel: k, points: channels[k] }));
  });
}

export const limitCurves = (view, shown) => outlinesOn(view).flatMap((outline) => curvesOf(outline, shown));

// `y` gives the pixel of a density.
export function drawLimits(context, plot, view, shown, y) {
  const { axis } = view;
  const x = (frequency) => plot.toX(axis.place(axis.isLog ? Math.max(frequency, axis.range[0] / 2) : frequency));
  for (const { key, channel, points } of limitCurves(view, shown)) {
    const line = points.map(([frequency, density]) => [x(frequency), y(density)]);
    if (key === "usual") trace(context, line, colourOf(channel), { width: 1.6, dash: [1.5, 2.5] });
    else trace(context, line, colours.bad, { width: 1, dash: [7, 4] });
  }
  const taken = [];
  for (const outline of outlinesOn(view)) {
    const { alarm, band, curves } = outline;
    const [left, right] = [Math.max(x(band[0]), 0), Math.min(x(band[1]), plot.width)];
    if (!curves.length && right - left < plot.width - 2) {
      shadeAcross(context, [[left, right]], plot.height, colours.watched, 2);
      for (const edge of band.map(x)) trace(context, [[edge, 0], [edge, plot.height]], colours.bad, { width: 1, dash: [7, 4] });
    }
    const text = brief(alarm, 24);
    const size = context.measureText(text).width;
    // A curve is named over its right end, and a range beside its top.
    const end = curvesOf(outline, shown).at(-1)?.points.findLast(([frequency, density]) => density > 0 && (frequency <= axis.range[1] || !isBaseline(outline)));
    if (curves.length && !end) continue;
    const [across, down] = end ? [Math.max(right - size - 3, 0), y(end[1]) - 4] : [Math.min(right + 3, plot.width - size), 30];
    const isFree = (at) => at >= 10 && at <= plot.height && !taken.some((box) => Math.abs(box.at - at) < LINE && box.across < across + size + 6 && across < box.across + box.size + 6);
    const at = [0, 1, 2].map((row) => down + LINE * row).find(isFree);
    if (at === undefined) continue;
    taken.push({ at, across, size });
    caption(context, text, across, at, colours.bad, plot.width);
  }
}

export function showLimits(view) {
  byId("show-limits").hidden = !view.outlines.length;
  const create = () => element("li", {}, element("b"), " ", element("span"));
  reconcile(byId("limits"), outlinesOn(view), ({ alarm }) => alarm, create, (item, outline) => {
    const { alarm, label, curves } = outline;
    const [first, second] = judged(outline, shownChannels(view));
    const whose = second === undefined ? "its limits" : `the limits of ${brief(view.spectrum.channels[first], 24)}, the first channel on show`;
    const flat = curves.length && "red is the flat spectrum that would reach it, so a narrow peak may cross it";
    const key = isBaseline(outline) ? `dotted is the baseline, and red ${whose}` : flat;
    setText(item.firstChild, `${alarm}:`);
    setText(item.lastChild, `${[label, key, view.at !== null && "as it is now"].filter(Boolean).join("; ")}.`);
  });
}
