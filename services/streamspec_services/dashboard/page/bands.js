// The named bands: each one's RMS by channel, and the chosen one's against time with its alarms' limits.

import { byId, element, reconcile, setText } from "./dom.js";
import { colourOf } from "./theme.js";
import { Trend } from "./trend.js";
import { brief, measured, moment, significant, unitOf } from "./words.js";

export class Bands {
  constructor(view) {
    this.view = view;
    const label = () => `RMS (${unitOf(this.#levels(view.band).map(({ unit }) => unit))})`;
    this.trend = new Trend(view, byId("rms"), { label, isFromZero: true, showsAll: true, onCursor: (cursor) => this.#read(cursor) });
  }

  render() {
    const { spectrum, timeline, outlines, band } = this.view;
    const names = [...new Set(spectrum?.bands.map(({ name }) => name))];
    byId("bands-panel").hidden = !names.length;
    if (!names.length) return;
    setText(byId("bands-title"), spectrum.envelope ? "Band RMS of the envelope" : "Band RMS");
    const choice = () => element("label", {}, element("input", { type: "radio", name: "band" }), element("b"), element("small"));
    reconcile(byId("bands"), names, (name) => name, () => element("li", {}, choice(), element("dl")), (item, name) => this.#fill(item, name));
    // A value that was recorded under another channel's name, or in another unit, is not this one's.
    const series = this.#levels(band).map(({ channel, unit }) => {
      const rmsOf = (point) => point.levels.find((level) => level[0] === spectrum.channels[channel] && level[2] === unit)?.[1] ?? NaN;
      return { colour: colourOf(channel), isJoined: true, points: timeline.points.map((point) => ({ time: point.time, since: point.since, value: rmsOf(point) })) };
    });
    const unit = this.#levels(band)[0]?.unit;
    const limits = outlines.flatMap(({ alarm, rms }) => rms.filter(([name]) => name === band).map(([, value]) => ({ text: `${brief(alarm, 24)}: ${measured(value, unit, 6)}`, value })));
    byId("rms").ariaLabel = `The RMS of ${band} against time${limits.map(({ text }) => `. Limit, ${text}`).join("")}`;
    this.trend.show(series, limits);
  }

  close() {
    this.trend.close();
  }

  #levels(name) {
    return this.view.spectrum?.bands.filter((level) => level.name === name) ?? [];
  }

  #fill(item, name) {
    const { view } = this;
    const [levels, [radio, title, edges], { size, unit }] = [this.#levels(name), item.firstChild.children, view.axis.scale];
    radio.checked = name === view.band;
    radio.onchange = () => view.change(() => (view.band = name));
    setText(title, brief(name, 32));
    setText(edges, `${levels[0].band.map((edge) => significant(edge / size, 5)).join(" to ")} ${unit}`);
    reconcile(item.lastChild, levels, ({ channel }) => channel, () => element("div", {}, element("dt"), element("dd")), (entry, level) => {
      entry.style.setProperty("--colour", colourOf(level.channel));
      setText(entry.firstChild, brief(view.spectrum.channels[level.channel], 20));
      setText(entry.lastChild, measured(level.rms, level.unit));
    });
  }

  #read(cursor) {
    const { timeline } = this.view;
    const point = cursor && timeline.rowAt(cursor.x, timeline.points);
    const listed = point?.levels.slice(0, 8).map(([channel, rms, unit]) => `${brief(channel, 12)} ${measured(rms, unit)}`);
    setText(byId("rms-read"), point ? `${moment(point.time)}:  ${listed.join(",  ")}` : "");
  }
}
