// The address's hash, which holds the view so that a reload or a link brings it back.

import { COMBS } from "./comb.js";
import { QUANTITIES } from "./quantity.js";

export const addressOf = (name) => `#/stream/${encodeURIComponent(name)}`;

// As {path, name, choices}. `name` is null unless the path is a stream's.
export function readAddress() {
  const [, path, query] = location.hash.match(/^([^?]*)\??(.*)/s);
  const choices = new URLSearchParams(query);
  try {
    return { path, name: decodeURIComponent(path.match(/^#\/stream\/(.*)/s)[1]), choices };
  } catch {
    return { path, name: null, choices };
  }
}

// It adds no step to the browser's history. A choice that is null or false is left out.
export function writeAddress(path, choices) {
  const given = Object.entries(choices).filter(([, value]) => value !== null && value !== false);
  const query = String(new URLSearchParams(given.map(([key, value]) => [key, value === true ? 1 : value]))).replaceAll("%2C", ",");
  const hash = query ? `${path}?${query}` : path;
  if (hash === location.hash) return;
  try {
    history.replaceState(null, "", hash);
  } catch {
    // A browser may limit how often the address changes; the next call makes up for it.
  }
}

const short = (value) => (value === null ? "" : Number(value.toPrecision(10)));

export function choicesOf(view) {
  const { axis, quantity, comb, followed } = view;
  return {
    zoom: axis.zoom?.map(short) ?? null,
    log: axis.wantsLog,
    show: !quantity.isDensity && quantity.kind,
    log_amplitude: quantity.wantsLog,
    channels: view.shown,
    limits: !view.showsLimits && 0,
    cursors: comb.kind ? [comb.kind, short(comb.spacing), short(comb.carrier)] : null,
    peak: view.hasChosen && !view.named && followed ? [Number(followed.frequency.toPrecision(4)), followed.id] : null,
    named: view.named,
    all: view.showsAll,
    band: view.band !== view.spectrum?.bands[0]?.name && view.band,
    waterfall: view.channel || null,
    levels: view.levels,
    pair: String(view.pair) !== "0,1" && view.pair,
    span: view.span,
    at: view.at,
    end: view.end !== view.at && view.end,
    held: view.heldAt,
  };
}

// Anyone may have edited the address, so what makes no sense is passed over.
export function restore(view, choices) {
  const parts = (key) => choices.get(key)?.split(",") ?? [];
  const number = (text) => (text?.trim() && Math.abs(Number(text)) <= 1e12 ? Number(text) : null);
  const numbers = (key) => parts(key).map(number);
  const isPosition = (value) => Number.isInteger(value) && value >= 0;
  const range = (key) => (numbers(key).length === 2 && !numbers(key).includes(null) && numbers(key)[0] < numbers(key)[1] ? numbers(key) : null);
  const time = (key) => (numbers(key)[0] > -6e10 && numbers(key)[0] < 2.5e11 ? numbers(key)[0] : null);
  const [[kind, spacing, carrier], [frequency = null, id], [channel], [span]] = [parts("cursors"), numbers("peak"), numbers("waterfall"), numbers("span")];
  Object.assign(view.axis, { zoom: range("zoom"), wantsLog: choices.has("log") });
  Object.assign(view.quantity, { kind: QUANTITIES.find((name) => name === choices.get("show")) ?? "density", wantsLog: choices.has("log_amplitude") });
  if (choices.has("channels")) view.shown = numbers("channels").filter(isPosition);
  if (COMBS.includes(kind)) view.comb = { kind, spacing: Math.abs(number(spacing)) || null, carrier: number(carrier) };
  if (frequency !== null) Object.assign(view, { followed: { frequency, id }, hasChosen: true });
  if (numbers("pair").length === 2 && numbers("pair").every(isPosition)) view.pair = numbers("pair");
  Object.assign(view, {
    showsLimits: choices.get("limits") !== "0",
    showsAll: choices.has("all"),
    named: choices.get("named") || null,
    band: choices.get("band") || null,
    channel: isPosition(channel) ? channel : 0,
    levels: range("levels"),
    span: span >= 1 && span <= 1e9 ? span : null,
    at: time("at"),
    end: time("at") === null ? null : (time("end") ?? time("at")),
    heldAt: time("held"),
  });
}
