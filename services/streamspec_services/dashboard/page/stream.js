// One stream: what the user has chosen to see, and showing it.

import { addressOf, choicesOf, readAddress, restore, writeAddress } from "./address.js";
import { FrequencyAxis } from "./axis.js";
import { Bands } from "./bands.js";
import { Channels } from "./channels.js";
import { bindComb, noComb, showComb } from "./comb.js";
import { Density } from "./density.js";
import { match } from "./following.js";
import { showFrame, showUnreachable } from "./frame.js";
import { showLimits } from "./limits.js";
import { showNotes } from "./lists.js";
import { Loader } from "./loader.js";
import { showNamedPeaks } from "./named.js";
import { Pair } from "./pair.js";
import { showPeaks } from "./peaks.js";
import { Quantity } from "./quantity.js";
import { showShape } from "./shape.js";
import { strongest } from "./spectrum.js";
import { showStatus } from "./status.js";
import { Timeline } from "./timeline.js";
import { bindTools, showTools } from "./tools.js";
import { Trends } from "./trends.js";
import { Waterfall } from "./waterfall.js";

export function openStream(name, choices) {
  const view = new StreamView(name, choices);
  return () => view.close();
}

class StreamView {
  axis = new FrequencyAxis();
  quantity = new Quantity();
  timeline = new Timeline();
  status = null;
  spectrum = null;
  outlines = []; // of the alarms
  showsLimits = true;
  held = null; // a spectrum, and
  heldAt = null; // its time, which is known first after a reload
  shown = null; // the channels' positions, once the user has chosen
  comb = noComb();
  followed = null; // a peak, as it was last seen
  hasChosen = false; // whether the user chose it
  named = null; // the name of the named peak that is followed
  showsAll = false;
  band = null; // the name of the band whose RMS is drawn
  unfolded = new Map(); // whether a family's peaks are listed, where the user has chosen
  cursor = null; // in Hz
  pair = [0, 1];
  channel = 0; // the waterfall's, and
  levels = null; // its range in dB, unless that is automatic
  span = null; // seconds
  at = null; // the spectrum's time, and
  end = null; // the timeline's end; both are null while live

  #address = location.hash;

  constructor(name, choices) {
    this.name = name;
    restore(this, choices);
    this.parts = [Channels, Density, Waterfall, Pair, Trends, Bands].map((Part) => new Part(this));
    bindTools(this);
    bindComb(this);
    addEventListener("theme", this.render);
    showFrame({ title: name, pill: ["", "plain"] });
    this.loader = new Loader(this);
    this.render();
  }

  close() {
    removeEventListener("theme", this.render);
    for (const part of [this.loader, ...this.parts]) part.close();
  }

  // The followed peak in the spectrum on show, or null.
  get chosen() {
    const { spectrum, named, followed } = this;
    if (!spectrum || this.showsAll) return null;
    if (!named) return followed && match(spectrum.peaks, followed);
    const id = spectrum.named_peaks.find(({ name }) => name === named)?.id;
    return spectrum.peaks.find((peak) => peak.id === id) ?? null;
  }

  render = () => {
    for (const part of this.parts) part.render();
    for (const show of [showPeaks, showNamedPeaks, showShape, showNotes, showLimits, showComb]) show(this);
    this.renderStatus();
  };

  renderStatus() {
    showTools(this);
    // The user may just have changed the address, and that must not be undone before it is followed.
    if (location.hash === this.#address && readAddress().name === this.name) {
      writeAddress(addressOf(this.name), choicesOf(this));
      this.#address = location.hash;
    }
    if (this.loader.isReachable) showStatus(this);
    else showUnreachable();
  }

  // For a change that needs nothing new.
  redraw(make) {
    make();
    this.render();
  }

  // For a change that needs the server.
  change(make) {
    make();
    this.renderStatus();
    this.loader.hurry();
  }

  take(spectrum) {
    const { band, freqs, peaks, channels, bands, named_peaks } = spectrum;
    const isFirst = !this.spectrum;
    this.spectrum = spectrum;
    this.axis.fit(band, freqs.length);
    if (this.channel >= channels.length) this.channel = 0;
    if (bands.length && !bands.some(({ name }) => name === this.band)) this.band = bands[0].name;
    if (!named_peaks.some(({ name }) => name === this.named)) this.named = null;
    if (isFirst && !this.hasChosen) this.named ??= named_peaks[0]?.name ?? null;
    this.followed = this.chosen ?? this.followed ?? strongest(peaks)[0] ?? null;
  }

  goTo(time) {
    this.change(() => (this.at = this.end = time));
  }

  pick(time) {
    const row = this.timeline.rowAt(time);
    if (row) this.change(() => ([this.at, this.end] = [row.time, this.timeline.range[1]]));
  }

  // After the stream's clock has stepped back, there are spectra later than the live one.
  get hasLater() {
    const { extent, latest } = this.status ?? {};
    return Boolean(extent && latest && extent[1] > latest.time);
  }

  scroll(direction) {
    const [[first, last], half] = [this.status.extent, this.timeline.span / 2];
    const from = this.end ?? this.timeline.range[1];
    const end = Math.max(from + direction * half, Math.min(first + half, last));
    if (direction > 0 && this.hasLater && this.end === null) this.goTo(last);
    else this.goTo(direction > 0 && end >= last ? (this.hasLater && from < last ? last : null) : end);
  }

  follow(peak) {
    this.redraw(() => Object.assign(this, { followed: peak, hasChosen: true, named: null, showsAll: false }));
  }

  followNamed(name) {
    this.redraw(() => Object.assign(this, { named: name, showsAll: false }));
    this.loader.hurry();
  }
}
