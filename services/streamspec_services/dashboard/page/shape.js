// The chosen peak's mode shape: each channel's amplitude and phase, against the largest.

import { byId, element, reconcile, setText } from "./dom.js";
import { powerIn } from "./spectrum.js";
import { colourOf } from "./theme.js";
import { brief, fixed, measured } from "./words.js";

export function showShape({ spectrum, chosen, axis, quantity }) {
  byId("shape-panel").hidden = !chosen || spectrum.channels.length < 2;
  if (byId("shape-panel").hidden) return;
  const { channels, units } = spectrum;
  const largest = chosen.shape[chosen.channel];
  setText(byId("shape-title"), `Mode shape at ${axis.scale.text(chosen.frequency)}`);
  setText(byId("shape-amplitude"), `Amplitude (${quantity.measure})`);
  const mixed = new Set(units).size > 1 ? " The channels' units differ, so the bars' lengths do not compare." : "";
  setText(byId("shape-note"), `A bar to the left moves against ${brief(channels[chosen.channel], 24)}. The pale bar is the whole amplitude, and the solid one its part in or against that phase.${mixed}`);
  const bars = () => element("div", { className: "bars" }, element("span"), element("span"));
  const create = () => element("tr", {}, element("td"), element("td", {}, bars()), element("td"), element("td"));
  reconcile(byId("shape"), [...channels.keys()], (k) => k, create, (row, k) => {
    const [name, picture, amplitude, phase] = row.cells;
    const size = chosen.shape[k].size / largest.size || 0;
    const turn = chosen.shape[k].angle - largest.angle;
    const real = size * Math.cos(turn);
    setText(name, brief(channels[k], 16));
    name.title = channels[k];
    picture.style.setProperty("--colour", colourOf(k));
    [real < 0 ? -size : size, real].forEach((part, n) => {
      Object.assign(picture.firstChild.children[n].style, { left: `${50 + 50 * Math.min(part, 0)}%`, width: `${50 * Math.abs(part)}%` });
    });
    setText(amplitude, measured(quantity.amplitude(powerIn(chosen, k)), units[k]));
    setText(phase, size ? `${fixed((180 / Math.PI) * Math.atan2(Math.sin(turn), Math.cos(turn)), 0).replace("−180", "180")}°` : "–");
  });
}
