// A plot on a canvas: its size, its axes and its grid. Its owner draws the data, in the page's pixels.

import { element } from "./dom.js";
import { Pointer } from "./pointer.js";
import { colours } from "./theme.js";

const FONT = "12px system-ui, sans-serif";
const LEFT = 72; // pixels for the vertical axis, so that plots above one another line up
const RIGHT = 14;

export class Plot {
  width = 0; // of the area inside the axes
  height = 0;

  // An axis has `range()`, `ticks(pixels)`, which gives [place, text], and perhaps `label()` and `hasGrid`.
  // `draw(context, plot)` draws the area, and `drawOver` may draw above it too. The rest is for `Pointer`.
  constructor(node, { x, y, top = 8, draw, drawOver, ...controls }) {
    Object.assign(this, { node, x, y, top, draw, drawOver });
    this.canvas = element("canvas");
    this.area = element("div", { className: "area" });
    this.bottom = x.label ? 38 : 8;
    this.area.style.inset = `${top}px ${RIGHT}px ${this.bottom}px ${LEFT}px`;
    node.replaceChildren(this.canvas, this.area);
    this.pointer = new Pointer(this, controls);
    this.resizer = new ResizeObserver(() => this.show());
    this.resizer.observe(node);
  }

  toX = (place) => ((place - this.xRange[0]) / (this.xRange[1] - this.xRange[0])) * this.width;
  toY = (place) => ((this.yRange[1] - place) / (this.yRange[1] - this.yRange[0])) * this.height;

  show() {
    const { node, canvas, top } = this;
    [this.xRange, this.yRange] = [this.x.range(), this.y.range()];
    [this.width, this.height] = [node.clientWidth - LEFT - RIGHT, node.clientHeight - top - this.bottom];
    if (this.width < 1 || this.height < 1) return;
    this.ratio = devicePixelRatio;
    const [wide, tall] = [node.clientWidth, node.clientHeight].map((size) => Math.round(size * this.ratio));
    if (canvas.width !== wide || canvas.height !== tall) Object.assign(canvas, { width: wide, height: tall });
    const context = canvas.getContext("2d");
    context.resetTransform();
    context.clearRect(0, 0, wide, tall);
    context.setTransform(this.ratio, 0, 0, this.ratio, Math.round(LEFT * this.ratio), Math.round(top * this.ratio));
    context.font = FONT;
    this.#within(context, [-LEFT, -top, node.clientWidth, node.clientHeight], () => this.#drawAxes(context));
    this.#within(context, [0, 0, this.width, this.height], () => this.draw(context, this));
    this.#within(context, [0, -top, this.width, this.height + top], () => this.drawOver?.(context, this));
    this.pointer.tell();
  }

  // The nearest position at which a line one pixel wide is sharp.
  sharp(position) {
    return (Math.round(position * this.ratio - this.ratio / 2) + this.ratio / 2) / this.ratio;
  }

  close() {
    this.resizer.disconnect();
    this.pointer.close();
    this.node.replaceChildren();
  }

  #within(context, box, draw) {
    context.save();
    context.beginPath();
    context.rect(...box);
    context.clip();
    draw();
    context.restore();
  }

  #drawAxes(context) {
    const { x, y, width, height } = this;
    const grid = new Path2D();
    Object.assign(context, { fillStyle: colours.quiet, strokeStyle: colours.grid, textAlign: "center", textBaseline: "middle" });
    for (const [place, text] of x.ticks(width)) {
      const across = this.sharp(this.toX(place));
      grid.moveTo(across, x.hasGrid === false ? height : 0);
      grid.lineTo(across, height + 4);
      const fits = across + context.measureText(text).width / 2 <= width + RIGHT;
      if (x.label && fits) context.fillText(text, across, height + 13);
    }
    if (x.label) context.fillText(x.label(), width / 2, height + 30);
    context.textAlign = "right";
    for (const [place, text] of y.ticks(height)) {
      const down = this.sharp(this.toY(place));
      grid.moveTo(-4, down);
      grid.lineTo(y.hasGrid === false ? 0 : width, down);
      context.fillText(text, -6, down, LEFT - 22);
    }
    context.stroke(grid);
    context.rotate(-Math.PI / 2);
    context.textAlign = "center";
    context.fillText(y.label(), -height / 2, 8 - LEFT, height + 2 * Math.min(this.top, this.bottom));
  }
}
