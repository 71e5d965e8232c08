// Coherence and phase of two channels.

import { byId, setOptions, setText } from "./dom.js";
import { shadeBetween, trace } from "./drawing.js";
import { Plot } from "./plot.js";
import { frequencyControls } from "./spectrum.js";
import { colours } from "./theme.js";
import { frequencyAxis } from "./ticks.js";
import { fixed } from "./words.js";

const COHERENT = 0.5;

const fixedAxis = (label, range, ticks) => ({
  label: () => label,
  range: () => range,
  ticks: () => ticks.map((tick) => [tick, String(tick).replace("-", "−")]),
});

export class Pair {
  constructor(view) {
    this.view = view;
    const shared = { onCursor: (cursor) => this.#read(cursor), ...frequencyControls(view) };
    this.coherence = new Plot(byId("coherence"), {
      x: frequencyAxis(view.axis, false),
      y: fixedAxis("Coherence", [0, 1.04], [0, 0.5, 1]),
      draw: (context, plot) => this.#drawCoherence(context, plot),
      ...shared,
    });
    this.phase = new Plot(byId("phase"), {
      x: frequencyAxis(view.axis),
      y: fixedAxis("Phase (°)", [-195, 195], [-180, -90, 0, 90, 180]),
      draw: (context, plot) => this.#drawPhase(context, plot),
      ...shared,
    });
    ["pair-i", "pair-j"].forEach((id, k) => {
      byId(id).onchange = ({ target }) => view.change(() => (view.pair[k] = Number(target.value)));
    });
  }

  render() {
    const { spectrum, pair: chosen } = this.view;
    byId("pair-panel").hidden = !spectrum || spectrum.channels.length < 2;
    if (!spectrum) return;
    const { pair, channels, layout } = spectrum;
    if (layout !== this.layout) {
      ["pair-i", "pair-j"].forEach((id, k) => setOptions(byId(id), channels, Math.min(chosen[k], channels.length - 1)));
    }
    this.layout = layout;
    byId("pair-plots").hidden = !pair;
    if (!pair) {
      const why = this.view.at === null ? "The stream does not publish cross-spectra." : "This moment's cross-spectra were not kept; a history keeps them only if it is set to.";
      setText(byId("pair-note"), why);
      return;
    }
    const leads = `The phase is positive where ${channels[pair.i].slice(0, 40)} leads ${channels[pair.j].slice(0, 40)}`;
    setText(byId("pair-note"), `${leads}, and pale where the coherence is under ${COHERENT}.`);
    this.coherence.show();
    this.phase.show();
  }

  close() {
    this.coherence.close();
    this.phase.close();
  }

  #drawCoherence(context, { toX, toY }) {
    const { spectrum, axis } = this.view;
    if (!spectrum?.pair) return;
    const { coherence, interval } = spectrum.pair;
    const [cells, x] = [spectrum.cellsOn(axis), (cell) => toX(axis.place(spectrum.freqs[cell]))];
    if (interval) shadeBetween(context, cells.map((cell) => [x(cell), toY(interval[1][cell]), toY(interval[0][cell])]), colours.accent, 0.25);
    trace(context, cells.map((cell) => [x(cell), toY(coherence[cell])]), colours.accent);
  }

  // The line breaks where it wraps round.
  #drawPhase(context, { toX, toY }) {
    const { spectrum, axis } = this.view;
    if (!spectrum?.pair) return;
    const { phase, coherence } = spectrum.pair;
    const point = (cell) => [toX(axis.place(spectrum.freqs[cell])), toY(phase[cell])];
    const [weak, strong] = [new Path2D(), new Path2D()];
    for (const cell of spectrum.cellsOn(axis).slice(1)) {
      if (!(Math.abs(phase[cell] - phase[cell - 1]) <= 180)) continue;
      const path = coherence[cell] >= COHERENT ? strong : weak;
      path.moveTo(...point(cell - 1));
      path.lineTo(...point(cell));
    }
    Object.assign(context, { strokeStyle: colours.accent, lineWidth: 1.4, lineCap: "round" });
    context.stroke(strong);
    context.globalAlpha = 0.3;
    context.stroke(weak);
  }

  #read(cursor) {
    const { spectrum, axis } = this.view;
    const cell = cursor && spectrum?.pair ? spectrum.cellAt(axis.frequency(cursor.x)) : -1;
    if (cell < 0) return setText(byId("pair-read"), "");
    const { coherence, phase } = spectrum.pair;
    const values = `coherence ${fixed(coherence[cell], 3)},  phase ${fixed(phase[cell], 1)}°`;
    setText(byId("pair-read"), `${axis.scale.text(spectrum.freqs[cell])}:  ${values}`);
  }
}
