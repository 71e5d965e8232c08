// What is on show, as CSV.

import { element } from "./dom.js";
import { squared } from "./words.js";

// A spreadsheet would run text that begins as a formula does, also after a semicolon.
function cell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? String(value) : "";
  const text = value.replace(/[\p{Cc}\u2028\u2029]/gu, "?").replace(/(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g, "$1'");
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const stamp = (time) => new Date(1000 * time).toISOString();

function save({ name, spectrum }, kind, rows) {
  const text = rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  const download = `${name}-${kind}-${stamp(spectrum.time).replace(/[-:]|\.\d+/g, "")}.csv`.replace(/[^\p{L}\p{N}.-]/gu, "_");
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function saveSpectrum(view) {
  const { spectrum, held } = view;
  const { channels, freqs, pair } = spectrum;
  const densities = (source, suffix) =>
    source.channels.map((name, k) => [`${name}${suffix} (${squared([source.units[k]])}/Hz)`, (f) => source.psd[k][source.cellAt(f)]]);
  const columns = [["frequency (Hz)", (f) => f], ...densities(spectrum, ""), ...(held ? densities(held, ", held") : [])];
  if (pair) {
    const names = `${channels[pair.i]} and ${channels[pair.j]}`;
    columns.push([`coherence of ${names}`, (_, k) => pair.coherence[k]], [`phase of ${names} (degrees)`, (_, k) => pair.phase[k]]);
  }
  const rows = Array.from(freqs, (frequency, k) => columns.map(([, value]) => value(frequency, k)));
  save(view, "spectrum", [columns.map(([heading]) => heading), ...rows]);
}

export function savePeaks(view) {
  const keys = ["frequency", "frequency_error", "damping", "damping_error", "power", "id", "kind", "spread", "amplitude", "amplitude_error"];
  const rows = view.timeline.rows.flatMap((row) => row.peaks.map((peak) => [stamp(row.time), ...keys.map((key) => peak[key])]));
  save(view, "peaks", [["time", ...keys], ...rows]);
}
