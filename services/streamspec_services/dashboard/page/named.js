// The named peaks, as the spectrum on show reads them.

import { byId, element, reconcile, setText } from "./dom.js";
import { brief, fixed, significant } from "./words.js";

export function showNamedPeaks(view) {
  const { spectrum, axis } = view;
  const create = () => element("li", {}, element("label", {}, element("input", { type: "radio", name: "named" }), element("b"), element("span")));
  reconcile(byId("named"), spectrum?.named_peaks ?? [], ({ name }) => name, create, (item, { name, band, frequency, damping }) => {
    const [radio, title, reading] = item.firstChild.children;
    radio.checked = name === view.named && !view.showsAll;
    radio.onchange = () => view.followNamed(name);
    setText(title, brief(name, 24));
    const range = `${band.map((edge) => significant(edge / axis.scale.size, 5)).join(" to ")} ${axis.scale.unit}`;
    setText(reading, frequency === null ? `no peak from ${range}` : `${axis.scale.text(frequency)}, damping ${fixed(damping && 100 * damping, 2)} %`);
  });
}
