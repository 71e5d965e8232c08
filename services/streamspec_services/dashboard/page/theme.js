// Light or dark: as the system has it, until the user chooses.

const system = matchMedia("(prefers-color-scheme: dark)");
let chosen = null;

export const colours = {};

export const colourOf = (k) => colours.series[k % colours.series.length];

function apply() {
  const root = document.documentElement;
  root.dataset.theme = chosen ?? (system.matches ? "dark" : "light");
  const style = getComputedStyle(root);
  for (const name of ["text", "quiet", "grid", "panel", "accent", "bad", "comb", "shade", "noted", "watched", "series"]) {
    colours[name] = style.getPropertyValue(`--${name}`).trim();
  }
  colours.series = colours.series.split(/\s+/);
  dispatchEvent(new Event("theme"));
}

export function toggleTheme() {
  chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  apply();
  try {
    localStorage.setItem("theme", chosen);
  } catch {
    // The browser may forbid storage.
  }
}

try {
  chosen = localStorage.getItem("theme");
} catch {
  // As above.
}
system.addEventListener("change", apply);
apply();
