// A stream's notes, alarms and health, in words.

import { byId, element, reconcile, setPill, setText } from "./dom.js";
import { brief, counted, moment, significant } from "./words.js";

const TONES = new Map([["raised", "bad"], ["normal", "good"], ["unusable", "warn"], ["learning", "info"]]);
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

const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1, 12);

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

export function showAlarms({ status, timeline, at }) {
  const alarms = [...(status?.alarms ?? [])].sort((a, b) => (b.state === "raised") - (a.state === "raised"));
  const none = status?.link === "live" ? "none are set for this stream" : "";
  setText(byId("alarms-note"), alarms.length ? (at === null ? "" : "as they are now") : none);
  const line = (first) => element("li", {}, first, element("span", {}, element("b"), " ", element("span")));
  const fill = (item, name, reason) => [name, reason].forEach((text, k) => setText(item.lastChild.children[k], text));
  reconcile(byId("alarms"), alarms, (alarm) => alarm.alarm, () => line(element("span")), (item, alarm) => {
    setPill(item.firstChild, [capital(alarm.state), TONES.get(alarm.state) ?? "plain"]);
    fill(item, `${alarm.alarm}:`, alarm.reason);
  });
  const events = timeline.events.slice(-100).reverse();
  reconcile(byId("events"), events, (event) => [event.run, event.seq], () => line(element("time")), (item, event) => {
    item.className = event.event === "raise" ? "raise" : "clear";
    setText(item.firstChild, moment(event.time));
    fill(item, `${event.alarm} ${event.event === "raise" ? "raised" : "cleared"}.`, event.reason);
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
