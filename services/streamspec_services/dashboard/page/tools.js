// The controls above a stream's plots.

import { byId, setText, setValue } from "./dom.js";
import { savePeaks, saveSpectrum } from "./saving.js";
import { clock, date } from "./words.js";

export function bindTools(view) {
  const { axis, quantity } = view;
  const drawing = (change) => () => view.redraw(change);
  const clicks = {
    pause: () => view.goTo(view.at === null ? (view.spectrum?.time ?? null) : null),
    hold: drawing(() => {
      view.held = view.held ? null : view.spectrum;
      view.heldAt = view.held?.time ?? null;
    }),
    "log-amplitude": drawing(() => (quantity.wantsLog = !quantity.wantsLog)),
    "show-limits": drawing(() => (view.showsLimits = !view.showsLimits)),
    log: drawing(() => (axis.wantsLog = !axis.wantsLog)),
    "zoom-in": drawing(() => axis.zoomBy(0.5, view.cursor ?? view.followed?.frequency ?? null)),
    "zoom-out": drawing(() => axis.zoomBy(2, view.cursor)),
    "zoom-reset": drawing(() => (axis.zoom = null)),
    "all-peaks": drawing(() => (view.showsAll = !view.showsAll)),
    "more-tools": ({ target }) => (target.ariaExpanded = String(target.ariaExpanded !== "true")),
    earlier: () => view.scroll(-1),
    later: () => view.scroll(1),
    "save-spectrum": () => saveSpectrum(view),
    "save-peaks": () => savePeaks(view),
  };
  for (const [id, click] of Object.entries(clicks)) byId(id).onclick = click;
  byId("from").onchange = byId("to").onchange = drawing(() => {
    const [low, high] = ["from", "to"].map((id) => byId(id).valueAsNumber * axis.scale.size);
    // One edge typed past the other pushes that one to the end of the band.
    const isFrom = document.activeElement === byId("from") || low !== axis.range[0];
    const [first, last] = [Number.isNaN(low) ? axis.band[0] : low, Number.isNaN(high) ? axis.band[1] : high];
    axis.zoomTo(...(first < last ? [first, last] : isFrom ? [first, axis.band[1]] : [axis.band[0], last]));
  });
  byId("quantity").value = quantity.kind;
  byId("quantity").onchange = drawing(() => (quantity.kind = byId("quantity").value));
  if (![...byId("span").options].some(({ value }) => Number(value) === view.span)) view.span = null;
  byId("span").value = view.span ?? "";
  byId("span").onchange = ({ target }) => view.change(() => (view.span = Number(target.value) || null));
  byId("moment").onchange = ({ target }) => {
    const time = new Date(target.value).getTime() / 1000;
    if (time > -6e10 && time < 2.5e11) view.goTo(time + 0.999);
  };
}

export function showTools(view) {
  const { axis, quantity, spectrum, status, timeline, at, end } = view;
  const pressed = { pause: at !== null, hold: view.held !== null, log: axis.isLog, "all-peaks": view.showsAll, "log-amplitude": quantity.wantsLog, "show-limits": view.showsLimits };
  byId("log-amplitude").hidden = quantity.isDensity;
  for (const [id, isOn] of Object.entries(pressed)) byId(id).setAttribute("aria-pressed", isOn);
  setText(byId("pause"), at === null ? "Pause" : "Go live");
  setText(byId("range-unit"), axis.scale.unit);
  const disabled = {
    hold: !spectrum && !view.held,
    log: !axis.canBeLog,
    earlier: !status?.extent || timeline.range[0] <= status.extent[0],
    later: !status?.extent || (end === null && !view.hasLater),
    "save-spectrum": !spectrum,
    "save-peaks": !spectrum,
  };
  for (const [id, isOff] of Object.entries(disabled)) byId(id).disabled = isOff;
  const [low, high] = axis.range.map((edge) => (spectrum ? Number((edge / axis.scale.size).toFixed(axis.scale.places)) : ""));
  const values = { from: low, to: high, moment: spectrum ? `${date(spectrum.time)}T${clock(spectrum.time)}` : "" };
  for (const [id, value] of Object.entries(values)) setValue(byId(id), value);
}
