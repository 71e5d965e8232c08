// The alarms' limits and baselines, on the spectrum and in words under it.

import { byId, element, reconcile, setText } from "./dom.js";
import { caption, shadeAcross, trace } from "./drawing.js";
import { numbers } from "./server.js";
import { colourOf, colours } from "./theme.js";
import { brief } from "./words.js";

const CURVES = ["usual", "low", "high"];
const LINE = 14; // pixels between the names of alarms whose bands begin together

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

export function limitCurves(view, shown) {
  return outlinesOn(view).flatMap(({ curves }) =>
    curves.flatMap(({ key, channels }) => shown.filter((k) => channels[k]).map((k) => ({ key, channel: k, points: channels[k] }))),
  );
}

// `y` gives the pixel of a density.
export function drawLimits(context, plot, view, shown, y) {
  const { axis } = view;
  const x = (frequency) => plot.toX(axis.place(axis.isLog ? Math.max(frequency, axis.range[0] / 2) : frequency));
  for (const { key, channel, points } of limitCurves(view, shown)) {
    const line = points.map(([frequency, density]) => [x(frequency), y(density)]);
    if (key === "usual") trace(context, line, colourOf(channel), { width: 1.6, dash: [1.5, 2.5] });
    else trace(context, line, colours.bad, { width: 1, dash: [7, 4], alpha: points.length > 2 ? 0.6 : 1 });
  }
  const taken = [];
  for (const { alarm, band, curves } of outlinesOn(view)) {
    const [left, right] = [Math.max(x(band[0]), 0), Math.min(x(band[1]), plot.width)];
    if (!curves.length && right - left < plot.width - 2) {
      shadeAcross(context, [[left, right]], plot.height, colours.watched, 2);
      for (const edge of band.map(x)) trace(context, [[edge, 0], [edge, plot.height]], colours.bad, { width: 1, dash: [7, 4] });
    }
    const text = brief(alarm, 24);
    const span = [left + 3, left + 9 + context.measureText(text).width];
    const row = [0, 1, 2].find((k) => !taken.some((other) => other.row === k && other.span[0] < span[1] && span[0] < other.span[1]));
    if (row === undefined) continue;
    taken.push({ row, span });
    caption(context, text, span[0], plot.height - 5 - LINE * row, colours.bad, plot.width);
  }
}

export function showLimits(view) {
  byId("show-limits").hidden = !view.outlines.length;
  const create = () => element("li", {}, element("b"), " ", element("span"));
  reconcile(byId("limits"), outlinesOn(view), ({ alarm }) => alarm, create, (item, { alarm, label, curves }) => {
    const isBaseline = curves.some(({ key }) => key === "usual");
    const key = isBaseline ? "dotted is the baseline, and red its limits" : curves.length ? "red is the flat density that would reach it" : "";
    setText(item.firstChild, `${alarm}:`);
    setText(item.lastChild, `${[label, key, view.at !== null && "as it is now"].filter(Boolean).join("; ")}.`);
  });
}
