// One channel's density against frequency and time, with the newest at the top.

import { byId, setOptions, setText, setValue } from "./dom.js";
import { Plot } from "./plot.js";
import { frequencyControls } from "./spectrum.js";
import { colours } from "./theme.js";
import { frequencyAxis, timeAxis } from "./ticks.js";
import { counted, duration, fixed, moment, zone } from "./words.js";

const STOPS = ["#0a0a2a", "#2b2a78", "#6a2c91", "#b8367f", "#ee6a4d", "#fbb93c", "#fffbd0"];
const DEEPEST = 80; // dB under a typical row's top, and
const HIGHEST = 25; // over it, that the automatic range may reach

function makePalette() {
  const context = byId("scale").getContext("2d", { willReadFrequently: true });
  const gradient = context.createLinearGradient(0, 0, 256, 0);
  STOPS.forEach((colour, k) => gradient.addColorStop(k / (STOPS.length - 1), colour));
  context.fillStyle = gradient;
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
}

const cellOf = ({ band, levels }, frequency) => ((frequency - band[0]) / (band[1] - band[0])) * levels.length;

const quantile = (values, share) => Float32Array.from(values).sort()[Math.floor(share * (values.length - 1))];

export class Waterfall {
  #palette = makePalette();
  #canvas = document.createElement("canvas");
  #levels = [0, 1];
  #pooled = new WeakMap();

  constructor(view) {
    this.view = view;
    const { timeline } = view;
    this.plot = new Plot(byId("waterfall"), {
      x: { ...frequencyAxis(view.axis), hasGrid: false },
      y: { ...timeAxis(() => `Time (${zone(timeline.range[1])})`, () => timeline.range, 32), hasGrid: false },
      hasRows: true,
      draw: (context, plot) => this.#draw(context, plot),
      onCursor: (cursor) => this.#read(cursor),
      onPick: ({ y }) => y !== null && view.pick(y),
      ...frequencyControls(view),
      onDoubleClick: null,
    });
    for (const id of ["scale-low", "scale-high"]) byId(id).onchange = () => view.redraw(() => this.#setLevels(id));
    byId("scale-auto").onclick = () => view.redraw(() => (view.levels = view.levels ? null : this.#levels));
    byId("waterfall-channel").onchange = ({ target }) => view.change(() => (view.channel = Number(target.value)));
  }

  render() {
    const { spectrum, timeline, channel, levels, status, hasLater } = this.view;
    if (spectrum && spectrum.layout !== this.layout) setOptions(byId("waterfall-channel"), spectrum.channels, channel);
    this.layout = spectrum?.layout;
    byId("waterfall-channel").hidden = !spectrum || spectrum.channels.length < 2;
    if (levels) this.#levels = levels;
    else this.#fit();
    ["scale-low", "scale-high"].forEach((id, k) => setValue(byId(id), this.#levels[k]));
    byId("scale-auto").setAttribute("aria-pressed", !levels);
    this.plot.show();
    const [before, after] = status?.step_back ?? [];
    const hasStepped = hasLater || (before >= timeline.range[0] && after <= timeline.range[1]);
    const gaps = timeline.missed.filter((gap) => gap.kind === "spectrum");
    const missed = gaps.reduce((sum, gap) => sum + gap.count, 0);
    const isShort = status?.extent && status.extent[0] > timeline.range[0] + timeline.span / 8;
    const notes = [
      gaps.length && !missed && "The recorder may have missed messages here, at a restart.",
      missed && `The recorder missed ${gaps.every((gap) => gap.exact) ? "" : "at least "}${counted(missed, "message")} here.`,
      isShort && `Nothing is kept from before ${moment(status.extent[0])}.`,
      isShort && !status.has_history && "For more, record a history.",
      hasStepped && status.step_back && `The stream's clock stepped back by ${duration(before - after)}, to ${moment(after)}.`,
      hasLater && `Spectra dated up to ${moment(status.extent[1])} are kept too; Later shows them.`,
    ];
    setText(byId("past-note"), notes.filter(Boolean).join(" "));
  }

  close() {
    this.plot.close();
  }

  // One end typed past the other takes that one along. An empty field brings back the automatic range.
  #setLevels(id) {
    const [value, [low, high]] = [byId(id).valueAsNumber, this.#levels];
    if (!(Math.abs(value) <= 2000)) this.view.levels = null;
    else if (id === "scale-low") this.view.levels = [value, value < high ? high : value + high - low];
    else this.view.levels = [value > low ? low : value - high + low, value];
  }

  // It goes by the typical row, so that neither a wild one nor its decay can darken the rest.
  #fit() {
    const { timeline, axis } = this.view;
    const [floors, tops] = [[], []];
    const stride = Math.ceil(timeline.rows.length / 40);
    for (let k = timeline.rows.length - 1; k >= 0; k -= stride) {
      const row = timeline.rows[k];
      const [first, last] = axis.range.map((frequency) => Math.max(Math.round(cellOf(row, frequency)), 0));
      const levels = row.levels.subarray(first, last).filter(Number.isFinite).sort();
      if (!levels.length) continue;
      floors.push(levels[Math.floor(levels.length / 30)]);
      tops.push(levels.at(-1));
    }
    if (!tops.length) return;
    const typical = quantile(tops, 0.5);
    const high = Math.min(quantile(tops, 0.9), typical + HIGHEST);
    const low = Math.min(Math.max(quantile(floors, 0.4), typical - DEEPEST), high - 15);
    if (Math.abs(low - this.#levels[0]) > 3 || Math.abs(high - this.#levels[1]) > 3) {
      this.#levels = [Math.floor(low), Math.ceil(high)];
    }
  }

  // The highest level under each pixel, so that no line is lost between two of them.
  #pool(row, edges, kind) {
    if (this.#pooled.get(row)?.kind === kind) return this.#pooled.get(row).line;
    const line = new Float32Array(edges.length - 1).fill(NaN);
    for (let x = 0; x < line.length; x++) {
      const [first, last] = [cellOf(row, edges[x]), cellOf(row, edges[x + 1])];
      for (let cell = Math.max(Math.floor(first), 0); cell < Math.min(last, row.levels.length); cell++) {
        if (!(line[x] >= row.levels[cell])) line[x] = row.levels[cell];
      }
    }
    this.#pooled.set(row, { kind, line });
    return line;
  }

  // A column is a pixel of the screen, and a line one of the page.
  #draw(context, plot) {
    const { axis, timeline, at, spectrum } = this.view;
    const [width, height] = [Math.ceil(plot.width * plot.ratio), Math.ceil(plot.height)];
    const [[left, right], [start, end], [low, high]] = [axis.places, timeline.range, this.#levels];
    const edges = Array.from({ length: width + 1 }, (_, x) => axis.frequency(left + ((right - left) * x) / width));
    const kind = String([width, left, right, axis.isLog]);
    const image = new ImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    for (let y = 0; y < height; y++) {
      const row = timeline.rowAt(end - ((end - start) * (y + 0.5)) / height);
      const line = row ? this.#pool(row, edges, kind) : [];
      for (let x = 0; x < line.length; x++) {
        const shade = Math.min(Math.max(Math.round((255 * (line[x] - low)) / (high - low)), 0), 255);
        if (shade >= 0) pixels[y * width + x] = this.#palette[shade];
      }
    }
    Object.assign(this.#canvas, { width, height }).getContext("2d").putImageData(image, 0, 0);
    context.fillStyle = colours.grid;
    context.fillRect(0, 0, plot.width, plot.height);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.#canvas, 0, 0, plot.width, plot.height);
    if (at !== null && spectrum) {
      context.fillStyle = "#4de3ff";
      context.fillRect(0, plot.toY(spectrum.time), plot.width, 1.5);
    }
  }

  #read(cursor) {
    const { timeline, axis } = this.view;
    const isHere = cursor && cursor.y !== null;
    const row = isHere ? timeline.rowAt(cursor.y) : null;
    if (!row) return setText(byId("waterfall-read"), isHere ? `${moment(cursor.y)}:  no spectrum` : "");
    const frequency = axis.frequency(cursor.x);
    const level = fixed(row.levels[Math.floor(cellOf(row, frequency))] ?? null, 1);
    setText(byId("waterfall-read"), `${moment(row.time)},  ${axis.scale.text(frequency)}:  ${level} dB`);
  }
}
