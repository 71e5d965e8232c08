// The switches that choose which channels the spectrum shows.

import { byId, element } from "./dom.js";
import { colourOf } from "./theme.js";

const SHOWN_AT_FIRST = 6;

// The positions of the channels on show.
export function shownChannels({ spectrum, shown }) {
  const all = [...(spectrum?.channels ?? []).keys()];
  return shown ? all.filter((k) => shown.includes(k)) : all.slice(0, all.length > 8 ? SHOWN_AT_FIRST : 8);
}

export class Channels {
  constructor(view) {
    this.view = view;
  }

  render() {
    const { spectrum } = this.view;
    if (spectrum && spectrum.layout !== this.layout) {
      if (this.layout) this.view.shown = null; // the choice was among other channels
      this.layout = spectrum.layout;
      this.#list(spectrum);
    }
    const shown = shownChannels(this.view);
    for (const [k, label] of byId("channels").querySelectorAll("label").entries()) {
      label.style.setProperty("--colour", colourOf(k));
      label.firstChild.checked = shown.includes(k);
    }
  }

  close() {
    byId("channels").replaceChildren();
  }

  #list({ channels, units }) {
    const { view } = this;
    const all = [...channels.keys()];
    const choose = (isShown) => () => view.redraw(() => (view.shown = all.filter(isShown)));
    const labels = channels.map((name, k) => {
      const onchange = choose((other) => shownChannels(view).includes(other) !== (other === k));
      const text = new Set(units).size > 1 && units[k] ? `${name} (${units[k]})` : name;
      return element("label", {}, element("input", { type: "checkbox", onchange }), element("span", {}, text));
    });
    const buttons = [element("button", { onclick: choose(() => true) }, "All"), element("button", { onclick: choose(() => false) }, "None")];
    byId("channels").replaceChildren(...(channels.length > 3 ? buttons : []), ...labels);
  }
}
