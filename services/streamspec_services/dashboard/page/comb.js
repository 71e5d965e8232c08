// Harmonic and sideband cursors: a comb of lines on the spectrum.

import { byId, setText, setValue } from "./dom.js";
import { caption, trace } from "./drawing.js";
import { strongest } from "./spectrum.js";
import { colours } from "./theme.js";

const SNAP = 8; // pixels within which a click takes a peak's own frequency
const MOST_LINES = 200;
const SIDEBANDS = 8; // on each side

export const COMBS = ["harmonics", "sidebands"];

// `spacing` is the fundamental of harmonics. Both it and `carrier` are in Hz, or null until they are placed.
export const noComb = () => ({ kind: "", spacing: null, carrier: null });

export const combOf = ({ kind, spacing, carrier }) => ({ kind, spacing, carrier: kind === "sidebands" ? carrier : null });

const awaitsSpacing = ({ kind, carrier, spacing }) => kind === "sidebands" && carrier !== null && spacing === null;

// For sidebands, one pick places the carrier and the next the first sideband.
export function placeComb(view, plot, place) {
  const { comb, axis, spectrum } = view;
  if (!comb.kind || !spectrum) return;
  const isNear = (peak) => Math.abs(plot.toX(axis.place(peak.frequency)) - plot.toX(place)) <= SNAP;
  const frequency = strongest(spectrum.peaks.filter(isNear))[0]?.frequency ?? axis.frequency(place);
  view.redraw(() => {
    if (comb.kind === "harmonics") comb.spacing = Math.abs(frequency) || null;
    else if (awaitsSpacing(comb)) comb.spacing = Math.abs(frequency - comb.carrier) || null;
    else Object.assign(comb, { carrier: frequency, spacing: null });
  });
}

// Sidebands take their spacing from the peak's family, if it is the carrier of one.
function takeChosen({ comb, chosen, spectrum }) {
  if (!chosen) return;
  if (comb.kind === "harmonics") return Object.assign(comb, { spacing: Math.abs(chosen.frequency) || null });
  const family = spectrum.families.find(({ kind, carrier }) => kind === "sidebands" && Math.abs(carrier - chosen.frequency) < spectrum.cell);
  return Object.assign(comb, { carrier: chosen.frequency, spacing: family?.spacing ?? null });
}

export function bindComb(view) {
  byId("comb").onchange = ({ target }) =>
    view.redraw(() => {
      view.comb = { ...noComb(), kind: target.value };
      if (target.value) takeChosen(view);
    });
  byId("comb-from-peak").onclick = () => view.redraw(() => takeChosen(view));
  const typed = (id) => (Number.isFinite(byId(id).valueAsNumber) ? byId(id).valueAsNumber * view.axis.scale.size : null);
  byId("comb-carrier").onchange = () => view.redraw(() => (view.comb.carrier = typed("comb-carrier")));
  byId("comb-spacing").onchange = () => view.redraw(() => (view.comb.spacing = Math.abs(typed("comb-spacing")) || null));
}

export function showComb({ comb, axis, chosen }) {
  const { size, unit, places } = axis.scale;
  const isHarmonics = comb.kind === "harmonics";
  byId("comb").value = comb.kind;
  byId("comb-tools").hidden = !comb.kind;
  byId("comb-carrier").parentNode.hidden = isHarmonics;
  byId("comb-from-peak").disabled = !chosen;
  setText(byId("comb-spacing-name"), isHarmonics ? "Fundamental" : "Spacing");
  setText(byId("comb-unit"), unit);
  for (const key of ["carrier", "spacing"]) setValue(byId(`comb-${key}`), comb[key] === null ? "" : Number((comb[key] / size).toFixed(places + 1)));
  setText(byId("comb-hint"), `Click the plot to place the ${isHarmonics ? "fundamental" : awaitsSpacing(comb) ? "first sideband" : "carrier"}.`);
}

// As [frequency, order].
function linesOf({ kind, spacing, carrier }, [low, high]) {
  if (kind === "sidebands" && carrier !== null) {
    const orders = spacing ? Array.from({ length: 2 * SIDEBANDS + 1 }, (_, k) => k - SIDEBANDS) : [0];
    return orders.map((order) => [carrier + order * spacing, order]);
  }
  if (kind !== "harmonics" || !spacing) return [];
  const first = Math.ceil(low / spacing);
  const length = Math.min(Math.floor(high / spacing) - first + 1, MOST_LINES);
  return Array.from({ length }, (_, k) => [(first + k) * spacing, first + k]).filter(([, order]) => order);
}

export function drawComb(context, plot, { comb, axis }) {
  let free = 0;
  for (const [frequency, order] of linesOf(comb, axis.range)) {
    const x = plot.sharp(plot.toX(axis.place(frequency)));
    if (!(x >= 0 && x <= plot.width)) continue;
    const isFirst = order === (comb.kind === "harmonics" ? 1 : 0);
    trace(context, [[x, 0], [x, plot.height]], colours.comb, { width: isFirst ? 2 : 1, alpha: isFirst ? 0.9 : 0.65 });
    const text = (comb.kind === "harmonics" ? `${order}×` : `${order > 0 ? "+" : ""}${order}`).replace("-", "−");
    const size = context.measureText(text).width;
    if (x < free || x + size + 3 > plot.width) continue;
    caption(context, text, x + 3, 16, colours.comb, plot.width);
    free = x + size + 7;
  }
}
