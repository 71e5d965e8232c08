// What all the plots have in common: their look, their size, and a cursor for mouse, finger and keys.

import { evenTicks, tickLabels } from "./axis.js";
import { colours } from "./theme.js";
import { clock, date } from "./words.js";

export const FONT = "12px system-ui, sans-serif";

const SIDE = 66; // pixels for the vertical axis, so that plots above one another line up
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].concat(
  [1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 1440, 2160, 4320, 8760].map((hours) => 3600 * hours),
);

// `ticks` gives [place, label] for a length in pixels. With no `label`, the axis is only a grid.
function axis({ label, ticks, hasGrid = true }, isVertical) {
  let shown = [];
  return {
    stroke: () => colours.quiet,
    grid: { show: hasGrid, stroke: () => colours.grid, width: 1 },
    ticks: { stroke: () => colours.grid, width: 1, size: 4 },
    font: FONT,
    labelFont: FONT,
    label,
    labelSize: label ? 16 : 0,
    gap: 3,
    size: isVertical ? SIDE : label ? 22 : 6,
    space: 1,
    splits: (chart) => {
      shown = ticks((isVertical ? chart.bbox.height : chart.bbox.width) / uPlot.pxRatio);
      return shown.map(([place]) => place);
    },
    values: () => shown.map(([, text]) => (label ? text : "")),
  };
}

export function valueAxis(label, range) {
  const ticks = (pixels) => {
    const places = evenTicks(...range(), Math.max(pixels / 30, 3));
    const labels = tickLabels(places);
    return places.map((place, k) => [place, labels[k]]);
  };
  return { label, range, ticks };
}

export function frequencyAxis(shared, isLabelled = true) {
  const label = isLabelled ? () => `Frequency (${shared.scale.unit})` : undefined;
  return { label, range: () => shared.places, ticks: (pixels) => shared.ticks(pixels) };
}

// `margin` is the pixels at its end that a label would overrun.
export function timeAxis(label, range, spacing, margin = 0) {
  const ticks = (pixels) => {
    const [start, end] = range();
    const step = TIME_STEPS.find((seconds) => (seconds * pixels) / (end - start) >= spacing) ?? end - start;
    const offset = 60 * new Date(1000 * end).getTimezoneOffset();
    const found = [];
    for (let time = Math.ceil((start - offset) / step) * step + offset; time <= end; time += step) {
      const isDay = step >= 86400 || (step >= 3600 && clock(time) === "00:00:00");
      const text = isDay ? date(time + 3600).slice(5) : clock(time).slice(0, step < 60 ? 8 : 5);
      found.push([time, ((end - time) * pixels) / (end - start) < margin ? "" : text]);
    }
    return found;
  };
  return { label, range, ticks };
}

export class Plot {
  // `onCursor` gets the cursor's place or null, `onDrag` two places, and `onPick` the cursor's.
  constructor(node, { x, y, series = [{}], top = 8, group, draw, onCursor, onDrag, onPick, hasRows = false, step }) {
    const cursor = () => onCursor?.(this.cursor);
    const options = {
      width: node.clientWidth,
      height: node.clientHeight,
      padding: [top, 14, 0, 0],
      legend: { show: false },
      scales: { x: { time: false, range: x.range }, y: { range: y.range } },
      axes: [axis(x, false), axis(y, true)],
      series: [{}, ...series.map((line) => ({ points: { show: false }, ...line }))],
      cursor: {
        y: hasRows,
        points: { show: false },
        drag: { x: Boolean(onDrag), y: false, setScale: false, dist: 6 },
        sync: { key: group, scales: ["x", null], filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } },
        bind: { dblclick: () => null },
      },
      hooks: { draw: [(chart) => draw?.(chart)], setCursor: [cursor], setSelect: [() => this.#dragged(onDrag)] },
    };
    [this.node, this.x, this.y, this.tell] = [node, x, y, cursor];
    this.chart = new uPlot(options, [[], ...series.map(() => [])], node);
    this.resizer = new ResizeObserver(() => {
      if (node.clientWidth) this.chart.setSize({ width: node.clientWidth, height: node.clientHeight });
    });
    this.resizer.observe(node);
    const { over } = this.chart;
    over.onclick = () => this.cursor && onPick?.(this.cursor);
    over.ondblclick = () => !onPick && onDrag?.(-Infinity, Infinity);
    over.onpointerdown = over.onpointermove = (event) => {
      if (event.pointerType === "touch") this.#moveTo(event.offsetX, event.offsetY);
    };
    node.onkeydown = (event) => this.#key(event, hasRows, step, onPick);
  }

  get cursor() {
    const { left, top } = this.chart?.cursor ?? {};
    return left >= 0 ? { x: this.chart.posToVal(left, "x"), y: this.chart.posToVal(top, "y") } : null;
  }

  // The first column is the places along x.
  show(columns) {
    this.chart.batch((chart) => {
      chart.setData(columns, false);
      for (const key of ["x", "y"]) {
        const [min, max] = this[key].range();
        chart.setScale(key, { min, max });
      }
    });
    this.chart.redraw(true, true);
    this.tell();
  }

  close() {
    this.resizer.disconnect();
    this.chart.destroy();
  }

  #dragged(onDrag) {
    const { left, width } = this.chart.select;
    if (!width) return;
    this.chart.setSelect({ width: 0, height: 0 }, false);
    onDrag(this.chart.posToVal(left, "x"), this.chart.posToVal(left + width, "x"));
  }

  #moveTo(left, top) {
    const { clientWidth, clientHeight } = this.chart.over;
    const inside = (value, most) => Math.min(Math.max(value, 1), most - 1);
    this.chart.setCursor({ left: inside(left, clientWidth), top: inside(top, clientHeight) }, true, true);
  }

  #key(event, hasRows, step, onPick) {
    const { over, cursor } = this.chart;
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0;
    const down = (hasRows && { ArrowUp: -1, ArrowDown: 1 }[event.key]) || 0;
    if (event.key === "Enter" && this.cursor) onPick?.(this.cursor);
    if (event.key === "Escape") this.chart.setCursor({ left: -10, top: -10 }, true, true);
    if (event.altKey || !(across || down)) return;
    event.preventDefault();
    const [left, top] = cursor.left >= 0 ? [cursor.left, cursor.top] : [over.clientWidth / 2, over.clientHeight / 2];
    const next = across && step ? this.chart.valToPos(step(this.chart.posToVal(left, "x"), across), "x") : NaN;
    const stride = event.shiftKey ? over.clientWidth / 25 : Math.abs(next - left) || 3;
    this.#moveTo(left + across * stride, top + down * (event.shiftKey ? 20 : 2));
  }
}

// Draws inside the plot's area, in the page's pixels.
export function drawIn(chart, draw, above = 0) {
  const [{ ctx, bbox }, ratio] = [chart, uPlot.pxRatio];
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(ratio, ratio);
  const [width, height] = [bbox.width / ratio, bbox.height / ratio];
  ctx.beginPath();
  ctx.rect(0, -above, width, height + above);
  ctx.clip();
  ctx.font = FONT;
  ctx.lineWidth = 1;
  ctx.setLineDash([]);
  draw(ctx, width, height);
  ctx.restore();
}

// Shades between two curves, behind what is drawn. Each span is [x, low, high], and one that is not finite is a break.
export function shadeBetween(chart, spans, colour, alpha) {
  const runs = [[]];
  for (const span of spans) {
    if (span.every(Number.isFinite)) runs.at(-1).push(span);
    else if (runs.at(-1).length) runs.push([]);
  }
  drawIn(chart, (context) => {
    context.beginPath();
    for (const run of runs) {
      const outline = [...run.map(([x, low]) => [x, low]), ...run.map(([x, , high]) => [x, high]).reverse()];
      outline.forEach(([x, y], k) => context[k ? "lineTo" : "moveTo"](chart.valToPos(x, "x"), chart.valToPos(y, "y")));
    }
    Object.assign(context, { globalCompositeOperation: "destination-over", fillStyle: colour, globalAlpha: alpha });
    context.fill();
  });
}
