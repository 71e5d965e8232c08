// The table of peaks: the families first, each of which unfolds, and then the strongest of the rest.

import { combOf } from "./comb.js";
import { byId, element, reconcile, setText } from "./dom.js";
import { powerIn, strongest } from "./spectrum.js";
import { brief, counted, fixed, measured, powerLabel, significant, squared } from "./words.js";

const FEW = 10; // with no more peaks than this, the families start unfolded
const MOST_OTHERS = 40;

const error = (value) => (value === null ? "" : `±${significant(value, 1)}`);
const places = (value) => (value > 0 ? Math.min(Math.max(Math.ceil(-Math.log10(value)), 1), 5) : 3);

export function showPeaks(view) {
  const { spectrum, axis, chosen, quantity } = view;
  const [low, high] = axis.zoom ?? [-Infinity, Infinity];
  const isInside = (peak) => peak.frequency >= low && peak.frequency <= high;
  const all = spectrum?.peaks ?? [];
  const peaks = all.filter(isInside);
  const count = peaks.length < all.length ? `${peaks.length} of ${all.length} in this range` : `${all.length || "none"} found`;
  setText(byId("peaks-note"), spectrum ? count + (peaks.length > 1 ? "; choose one to follow" : "") : "");
  setText(byId("peaks-frequency"), `Frequency (${axis.scale.unit})`);
  setText(byId("peaks-power"), quantity.isDensity ? powerLabel(spectrum?.units ?? []) : `Amplitude (${quantity.measure})`);
  byId("peaks-channel").hidden = spectrum?.channels.length === 1;
  const create = ({ peak, family }) => (peak ? peakRow() : headingRow(family ? familyButtons() : element("span")));
  const update = (row, item) => {
    if (item.peak) fillPeak(row, item.peak, item.peak === chosen, view);
    else if (item.family) fillFamily(row, item, view);
    else setText(row.querySelector("span"), item.text);
  };
  reconcile(byId("peaks"), itemsOf(view, peaks, isInside), (item) => item.key, create, update);
}

// A family is known again by its strongest peak, since its spacing varies.
function itemsOf({ spectrum, unfolded }, peaks, isInside) {
  const families = (spectrum?.families ?? []).filter((family) => family.peaks.some(isInside));
  const items = families.flatMap((family) => {
    const key = `${family.kind} ${strongest(family.peaks, 1)[0].id}`;
    const isOpen = unfolded.get(key) ?? peaks.length <= FEW;
    const members = isOpen ? family.peaks.filter(isInside) : [];
    return [{ key, family, isOpen }, ...members.map((peak) => ({ key: `${key} ${peak.id}`, peak }))];
  });
  const members = new Set(families.flatMap((family) => family.peaks));
  const others = peaks.filter((peak) => !members.has(peak));
  const kept = strongest(others, MOST_OTHERS).sort((a, b) => a.frequency - b.frequency);
  if (kept.length < others.length) {
    items.push({ key: "others", text: `The strongest ${kept.length} of ${others.length} in no family; zoom in for more` });
  } else if (families.length && others.length) {
    items.push({ key: "others", text: "In no family" });
  }
  return [...items, ...kept.map((peak) => ({ key: peak.id, peak }))];
}

const headingRow = (content) => element("tr", { className: "heading" }, element("td", { colSpan: 5 }, content));

const familyButtons = () => element("div", {}, element("button", { className: "fold" }), element("button", { className: "mark" }, "Cursors"));

function fillFamily(row, { key, family, isOpen }, view) {
  const { size, unit } = view.axis.scale;
  const hertz = (frequency) => `${significant(frequency / size, 5)} ${unit}`;
  const { kind, spacing, carrier, peaks } = family;
  const name = kind === "harmonics" ? `Harmonics of ${hertz(spacing)}` : `Sidebands ${hertz(spacing)} apart about ${hertz(carrier)}`;
  const power = `${significant(peaks.reduce((sum, peak) => sum + peak.power, 0))} ${squared(view.spectrum.units)}`;
  const [button, mark] = row.querySelectorAll("button");
  mark.onclick = () => view.redraw(() => (view.comb = combOf(family)));
  if (!button.children.length) button.append(element("b"), " ", element("small"));
  setText(button.firstChild, name);
  setText(button.lastChild, `${counted(peaks.length, "peak")}, ${power}, strongest at ${hertz(strongest(peaks, 1)[0].frequency)}`);
  button.setAttribute("aria-expanded", isOpen);
  button.onclick = () => {
    view.unfolded.set(key, !isOpen);
    showPeaks(view);
  };
}

function peakRow() {
  const pair = () => [element("span"), " ", element("small")];
  const label = element("label", {}, element("input", { type: "radio", name: "followed" }), element("span", {}, ...pair(), " ", element("small", { className: "spread" })));
  const words = [element("td", { className: "kind" }), element("td", { className: "words" })];
  return element("tr", {}, element("td", {}, label), element("td", {}, ...pair()), element("td"), ...words);
}

function fillPeak(row, peak, isChosen, view) {
  const { spectrum: { channels, units }, quantity } = view;
  const { size, unit, places: usual } = view.axis.scale;
  const [radio, [frequency, frequencyError, spread]] = [row.querySelector("input"), row.querySelector("label > span").children];
  const [, damping, power, kind, channel] = row.cells;
  radio.checked = isChosen;
  radio.onclick = () => view.follow(peak);
  setText(frequency, fixed(peak.frequency / size, Math.min(Math.max(places(peak.frequency_error / size), usual), usual + 2)));
  setText(frequencyError, error(peak.frequency_error && peak.frequency_error / size));
  setText(damping.children[0], fixed(peak.damping && 100 * peak.damping, places(100 * peak.damping_error)));
  setText(damping.children[1], error(peak.damping_error && 100 * peak.damping_error));
  setText(power, quantity.isDensity ? significant(peak.power) : measured(quantity.amplitude(powerIn(peak, peak.channel)), units[peak.channel]));
  setText(kind, peak.kind);
  setText(spread, peak.spread > 0 ? `spread ${significant(peak.spread / size, 2)} ${unit}` : "");
  setText(channel, brief(channels[peak.channel], 13));
  channel.title = channels[peak.channel];
  channel.hidden = channels.length === 1;
}
