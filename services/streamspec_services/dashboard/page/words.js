// Numbers, times and states as people read them.

const two = (number) => String(number).padStart(2, "0");

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const capital = (word) => word.charAt(0).toUpperCase() + word.slice(1, 12);

// The middle goes, since names often differ only at their ends.
export const brief = (name, most) => (name.length > most ? `${name.slice(0, most - 6)}…${name.slice(-5)}` : name);

export const fixed = (value, places) =>
  value === null || Number.isNaN(value) ? "–" : value.toFixed(places).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

export function significant(value, digits = 3) {
  if (value === null || !Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const isPlain = size === 0 || (size >= 1e-4 && size < 1e7);
  return (isPlain ? String(Number(value.toPrecision(digits))) : value.toExponential(digits - 1)).replaceAll("-", "−");
}

// The unit that suits a band, and enough places to tell a fifth of a usual cell.
export function hertz([low, high]) {
  const top = Math.max(Math.abs(low), Math.abs(high));
  const units = [[2e6, 1e6, "MHz"], [2e4, 1e3, "kHz"], [0.05, 1, "Hz"], [5e-4, 1e-3, "mHz"], [0, 1e-6, "µHz"]];
  const [, size, unit] = units.find(([least]) => top >= least);
  const places = Math.min(Math.max(Math.ceil(-Math.log10((high - low) / size / 5120)), 0), 12);
  const number = (frequency) => fixed(frequency === null ? null : frequency / size, places);
  return { size, unit, places, number, text: (frequency) => `${number(frequency)} ${unit}` };
}

export const measured = (value, unit, digits = 3) => (Number.isFinite(value) ? `${significant(value, digits)} ${brief(unit ?? "", 16)}`.trim() : "–");

// The one that they share, or a word for it.
export const unitOf = (units) => (new Set(units).size === 1 && units[0] ? units[0].slice(0, 16) : "unit");

export function squared(units) {
  const unit = unitOf(units);
  return /^\p{L}+$/u.test(unit) ? `${unit}²` : `(${unit})²`;
}

export const powerLabel = (units) => (squared(units).startsWith("(") ? `Power, ${squared(units)}` : `Power (${squared(units)})`);

export function duration(seconds) {
  const units = [[172800, 86400, "days"], [7200, 3600, "h"], [120, 60, "min"], [-Infinity, 1, "s"]];
  const [, size, unit] = units.find(([least]) => seconds >= least);
  return `${Math.floor(seconds / size)} ${unit}`;
}

export function date(time) {
  const when = new Date(1000 * time);
  return `${String(when.getFullYear()).padStart(4, "0")}-${two(when.getMonth() + 1)}-${two(when.getDate())}`;
}

export function clock(time) {
  const when = new Date(1000 * time);
  return [when.getHours(), when.getMinutes(), when.getSeconds()].map(two).join(":");
}

// The date is left out if it is today's.
export const moment = (time) => (date(time) === date(Date.now() / 1000) ? "" : `${date(time)} `) + clock(time);

export function zone(time) {
  const parts = new Intl.DateTimeFormat([], { timeZoneName: "short" }).formatToParts(1000 * time);
  return parts.find((part) => part.type === "timeZoneName").value;
}

const STATES = new Map([
  ["starting", ["Starting", "plain", "The stream is starting."]],
  ["waiting", ["Waiting", "plain", "The stream is waiting for enough samples."]],
  ["starved", ["Starved", "warn", "There is no spectrum: too few frames are usable."]],
  ["failed", ["Failed", "warn", "There is no spectrum: the solver found no checked solution."]],
  ["flat", ["Flat", "warn", "There is no spectrum: every channel is constant."]],
]);
const STOPS = new Map([
  ["silent", "The feed is silent."],
  ["ended", "The feed has ended."],
  ["crashed", "The stream has failed, and will start again."],
  ["refused", "The feed does not suit the stream's settings."],
]);

// A stream's condition: its label, its tone, and what there is to say about it. It is green only if every alarm is normal.
export function condition({ link, state, error, age, quiet, alarms }) {
  const last = age === null || age === undefined ? "" : ` The last spectrum came ${duration(age)} ago.`;
  if (link === "absent") return ["Not live", "plain", "The daemon does not publish this stream."];
  if (link === "lost") {
    return ["Stale", "warn", `Stale: nothing from the daemon for ${duration(quiet)}. Reconnecting.`];
  }
  if (link === "stale") {
    const why = [STOPS.get(state) ?? "Spectra are overdue.", error].filter(Boolean).join(" ");
    return ["Stale", "warn", `Stale: ${why[0].toLowerCase()}${why.slice(1)}${last}`];
  }
  const isWell = alarms.every((alarm) => alarm.state === "normal");
  return state === "ok" ? ["Live", isWell ? "good" : "plain", ""] : (STATES.get(state) ?? [state.slice(0, 24), "warn", ""]);
}

export const isStale = ({ link }) => link === "lost" || link === "stale";

export const severityOf = ({ severity }) => (severity === "critical" || severity === "info" ? severity : "warning");

export const raisedOf = ({ alarms }) => alarms.filter((alarm) => alarm.state === "raised");
