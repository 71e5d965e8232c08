// A stream's notes and health, in words.

import { byId, element, reconcile, setPill, setText } from "./dom.js";
import { brief, counted, significant } from "./words.js";

const COUNTERS = {
  gaps: "Gaps",
  frames_lost: "Frames lost",
  frames_dropped: "Frames dropped",
  malformed: "Unreadable messages",
  misshapen: "Misshapen blocks",
  skipped: "Spectra skipped",
  failed: "Failed solves",
  crashes: "Restarts",
  checkpoint_failures: "Failed checkpoints",
};

// Keyed by position, since one spectrum may have several notes with the same code and channel.
export function showNotes({ spectrum }) {
  const notes = spectrum?.health.notes ?? [];
  setPill(byId("note-count"), [notes.length ? counted(notes.length, "note") : "", "note"]);
  byId("notes").hidden = !notes.length;
  const create = () => element("li", {}, element("b"), " ", element("span"));
  reconcile(byId("notes"), [...notes.entries()], ([k]) => k, create, (item, [, { code, text, channel }]) => {
    const isNamed = channel !== null && spectrum.channels.length > 1;
    const kind = code.charAt(0).toUpperCase() + brief(code, 32).slice(1).replaceAll("_", " ");
    setText(item.firstChild, `${kind || "Note"}${isNamed ? ` in ${brief(spectrum.channels[channel], 24)}` : ""}:`);
    setText(item.lastChild, text);
  });
}

export function showHealth({ spectrum, status }) {
  const facts = [];
  if (spectrum) {
    const { health, fs, measured_fs, channels } = spectrum;
    facts.push(["Status", health.status], ["Sample rate", `${significant(fs, 7)} Hz`]);
    if (measured_fs) facts.push(["Measured rate", `${significant(measured_fs, 5)} Hz`]);
    facts.push(["Rank", `${health.rank} of ${counted(channels.length, "channel")}`]);
    facts.push(["Model", counted(health.states, "state")], ["Residual", significant(health.residual, 1)]);
  }
  for (const [key, name] of Object.entries(COUNTERS)) {
    const count = status?.counters[key];
    if (count || (count === 0 && key === "gaps")) facts.push([name, count.toLocaleString("en")]);
  }
  reconcile(byId("health"), facts, ([name]) => name, ([name]) => element("div", {}, element("dt", {}, name), element("dd")), (item, [, value]) => setText(item.lastChild, value));
}
