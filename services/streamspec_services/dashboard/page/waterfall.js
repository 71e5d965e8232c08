// One channel's density against frequency and time, with the newest at the top.

import { byId, setOptions, setText } from "./dom.js";
import { Plot, drawIn, frequencyAxis, timeAxis } from "./plot.js";
import { frequencyControls } from "./spectrum.js";
import { colours } from "./theme.js";
import { counted, fixed, moment, zone } from "./words.js";

const STOPS = ["#0a0a2a", "#2b2a78", "#6a2c91", "#b8367f", "#ee6a4d", "#fbb93c", "#fffbd0"];
const DEEPEST = 80; // dB

function makePalette() {
  const context = byId("scale").getContext("2d", { willReadFrequently: true });
  const gradient = context.createLinearGradient(0, 0, 256, 0);
  STOPS.forEach((colour, k) => gradient.addColorStop(k / (STOPS.length - 1), colour));
  context.fillStyle = gradient;
  context.fillRect(0, 0, 256, 1);
  return new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer);
}

const cellOf = ({ band, levels }, frequency) => ((frequency - band[0]) / (band[1] - band[0])) * levels.length;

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
      draw: (chart) => this.#draw(chart),
      onCursor: (cursor) => this.#read(cursor),
      onPick: ({ y }) => view.pick(y),
      ...frequencyControls(view),
    });
    byId("waterfall-channel").onchange = ({ target }) => view.change(() => (view.channel = Number(target.value)));
  }

  render() {
    const { spectrum, axis, timeline, channel, status } = this.view;
    if (spectrum && spectrum.layout !== this.layout) setOptions(byId("waterfall-channel"), spectrum.channels, channel);
    this.layout = spectrum?.layout;
    byId("waterfall-channel").hidden = !spectrum || spectrum.channels.length < 2;
    this.#fit();
    setText(byId("scale-low"), fixed(this.#levels[0], 0));
    setText(byId("scale-high"), `${fixed(this.#levels[1], 0)} dB`);
    this.plot.show([axis.places, [null, null]]);
    const gaps = timeline.missed.filter((gap) => gap.kind === "spectrum");
    const missed = gaps.reduce((sum, gap) => sum + gap.count, 0);
    const isShort = status?.extent && status.extent[0] > timeline.range[0] + timeline.span / 8;
    const notes = [
      gaps.length && `The recorder missed ${gaps.every((gap) => gap.exact) ? "" : "at least "}${counted(missed, "message")} here.`,
      isShort && `Nothing is kept from before ${moment(status.extent[0])}.`,
      isShort && !status.has_history && "For more, run the recorder and give the dashboard --history.",
      status?.history_fault && `No history: ${status.history_fault}`,
    ];
    setText(byId("past-note"), notes.filter(Boolean).join(" "));
  }

  close() {
    this.plot.close();
  }

  #fit() {
    const { timeline, axis } = this.view;
    const [seen, tops] = [[], []];
    const stride = Math.ceil(timeline.rows.length / 40);
    for (let k = timeline.rows.length - 1; k >= 0; k -= stride) {
      const row = timeline.rows[k];
      const [first, last] = axis.range.map((frequency) => Math.max(Math.round(cellOf(row, frequency)), 0));
      const levels = row.levels.subarray(first, last).filter(Number.isFinite);
      if (levels.length) tops.push(Math.max(...levels));
      seen.push(...levels.filter((_, cell) => cell % 4 === 0));
    }
    if (!seen.length) return;
    const high = Math.max(...tops);
    const low = Math.min(Math.max(Float32Array.from(seen).sort()[Math.floor(seen.length / 30)], high - DEEPEST), high - 15);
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

  #draw(chart) {
    const { axis, timeline, at, spectrum } = this.view;
    drawIn(chart, (context, wide, tall) => {
      const [width, height] = [Math.round(wide), Math.round(tall)];
      if (width < 1 || height < 1) return;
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
      context.fillRect(0, 0, wide, tall);
      context.imageSmoothingEnabled = false;
      context.drawImage(this.#canvas, 0, 0, wide, tall);
      if (at !== null && spectrum) {
        context.fillStyle = "#4de3ff";
        context.fillRect(0, chart.valToPos(spectrum.time, "y"), wide, 1.5);
      }
    });
  }

  #read(cursor) {
    const { timeline, axis } = this.view;
    const isHere = cursor && this.plot?.node.matches(":hover, :focus");
    const row = isHere ? timeline.rowAt(cursor.y) : null;
    byId("waterfall").classList.toggle("elsewhere", !isHere);
    if (!row) return setText(byId("waterfall-read"), isHere ? `${moment(cursor.y)}:  no spectrum` : "");
    const frequency = axis.frequency(cursor.x);
    const level = fixed(row.levels[Math.floor(cellOf(row, frequency))] ?? null, 1);
    setText(byId("waterfall-read"), `${moment(row.time)},  ${axis.scale.text(frequency)}:  ${level} dB`);
  }
}
