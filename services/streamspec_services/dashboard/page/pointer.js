// A plot's cursor, for mouse, finger and keys. The plots of one group share its place along x.

import { element } from "./dom.js";

const LEAST_DRAG = 6; // pixels
const pointers = new Set();

const share = (value) => Math.min(Math.max(value, 0), 1);

export class Pointer {
  #at = null; // [across, down], as shares of the area; `down` is null if another plot placed it
  #pressed = null;
  #hasDragged = false;

  // `onCursor` gets the cursor's place or null, `onPick` its place, and `onDrag` two places along x.
  // `step(place, direction)` gives the place to which an arrow key moves it.
  constructor(plot, { group, onCursor, onDrag, onPick, onDoubleClick, hasRows = false, step }) {
    Object.assign(this, { plot, group, onCursor, onDrag, onPick, hasRows, step });
    [this.upright, this.level, this.selection] = ["upright", "level", "selection"].map((className) => element("div", { className, hidden: true }));
    const { area, node } = plot;
    area.append(this.upright, this.level, this.selection);
    area.onpointerdown = (event) => this.#press(event);
    area.onpointermove = (event) => this.#move(event);
    area.onpointerup = area.onpointercancel = (event) => this.#release(event);
    area.onpointerleave = (event) => event.pointerType !== "touch" && this.#moveTo(null);
    area.onclick = () => !this.#hasDragged && this.cursor && onPick?.(this.cursor);
    area.ondblclick = () => onDoubleClick?.();
    node.onkeydown = (event) => this.#key(event);
    pointers.add(this);
  }

  get cursor() {
    if (!this.#at || !this.plot.xRange) return null;
    const [[across, down], [bottom, top]] = [this.#at, this.plot.yRange];
    return { x: this.#place(across), y: down === null ? null : top - down * (top - bottom) };
  }

  tell() {
    this.onCursor?.(this.cursor);
  }

  close() {
    pointers.delete(this);
  }

  #place(across) {
    const [left, right] = this.plot.xRange;
    return left + across * (right - left);
  }

  #moveTo(at) {
    const others = [...pointers].filter((other) => other !== this && other.group === this.group);
    for (const other of others) other.#set(at && [at[0], null]);
    this.#set(at);
  }

  #set(at) {
    this.#at = at;
    this.upright.hidden = !at;
    this.level.hidden = !at || !this.hasRows || at[1] === null;
    if (at) [this.upright.style.left, this.level.style.top] = at.map((part) => `${100 * part}%`);
    this.tell();
  }

  #press(event) {
    [this.#pressed, this.#hasDragged] = [null, false];
    this.#move(event);
    if (!this.onDrag || event.button !== 0 || event.pointerType === "touch") return;
    this.#pressed = this.#at[0];
    this.plot.area.setPointerCapture(event.pointerId);
  }

  #move({ clientX, clientY }) {
    const { left, top, width, height } = this.plot.area.getBoundingClientRect();
    this.#moveTo([share((clientX - left) / width), share((clientY - top) / height)]);
    if (this.#pressed === null) return;
    const size = Math.abs(this.#at[0] - this.#pressed);
    this.#hasDragged ||= size * width >= LEAST_DRAG;
    this.selection.hidden = size * width < LEAST_DRAG;
    Object.assign(this.selection.style, { left: `${100 * Math.min(this.#at[0], this.#pressed)}%`, width: `${100 * size}%` });
  }

  #release({ type }) {
    const isDrag = !this.selection.hidden && type === "pointerup" && this.#at;
    if (isDrag) this.onDrag(this.#place(this.#pressed), this.#place(this.#at[0]));
    [this.#pressed, this.selection.hidden] = [null, true];
  }

  #key(event) {
    const { width, height, toX } = this.plot;
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0;
    const down = (this.hasRows && { ArrowUp: -1, ArrowDown: 1 }[event.key]) || 0;
    if (event.key === "Enter" && this.cursor) this.onPick?.(this.cursor);
    if (event.key === "Escape") this.#moveTo(null);
    if (event.altKey || !(across || down)) return;
    event.preventDefault();
    const [left, top] = [this.#at?.[0] ?? 0.5, this.#at?.[1] ?? 0.5];
    const next = across && this.step ? toX(this.step(this.#place(left), across)) / width : NaN;
    const stride = event.shiftKey ? 1 / 25 : Math.abs(next - left) || 3 / width;
    this.#moveTo([share(left + across * stride), share(top + (down * (event.shiftKey ? 20 : 2)) / height)]);
  }
}
