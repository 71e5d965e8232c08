// One stream: what the user has chosen to see, and keeping that up to date.

import { FrequencyAxis } from "./axis.js";
import { Density } from "./density.js";
import { byId, setText } from "./dom.js";
import { match } from "./following.js";
import { showFrame, showUnreachable } from "./frame.js";
import { showAlarms, showHealth, showNotes } from "./lists.js";
import { Pair } from "./pair.js";
import { showPeaks } from "./peaks.js";
import { Refusal, ask, repeat } from "./server.js";
import { Spectrum } from "./spectrum.js";
import { Timeline } from "./timeline.js";
import { bindTools, showTools } from "./tools.js";
import { Trends } from "./trends.js";
import { Waterfall } from "./waterfall.js";
import { condition, isStale, moment, raisedOf, zone } from "./words.js";

export function openStream(name) {
  const view = new StreamView(name);
  return () => view.close();
}

class StreamView {
  axis = new FrequencyAxis();
  timeline = new Timeline();
  status = null;
  spectrum = null;
  held = null;
  followed = null; // a peak
  showsAll = false;
  unfolded = new Map(); // whether a family's peaks are listed, where the user has chosen
  cursor = null; // in Hz
  pair = [0, 1];
  channel = 0; // the waterfall's
  span = null; // seconds
  at = null; // the spectrum's time, and
  end = null; // the timeline's end; both are null while live

  #loaded = {};
  #fault = "";
  #behindSince = null;
  #isOpen = true;
  #isReachable = true;

  constructor(name) {
    this.name = name;
    this.parts = [Density, Waterfall, Pair, Trends].map((Part) => new Part(this));
    bindTools(this);
    addEventListener("theme", this.render);
    showFrame({ title: name, pill: ["", "plain"] });
    this.render();
    // Apart, so that a long look into the past never hides an alarm or a lost daemon.
    this.loader = repeat(() => this.#load(), 1);
    this.watcher = repeat(() => this.#watch(), 0.25);
  }

  close() {
    this.#isOpen = false;
    removeEventListener("theme", this.render);
    for (const loop of [this.loader, this.watcher]) loop.stop();
    for (const part of this.parts) part.close();
  }

  render = () => {
    for (const part of this.parts) part.render();
    showPeaks(this);
    showNotes(this);
    this.#showStatus();
  };

  // For a change that needs the server.
  change(make) {
    make();
    this.#showStatus();
    this.loader.hurry();
  }

  goTo(time) {
    this.change(() => (this.at = this.end = time));
  }

  pick(time) {
    const row = this.timeline.rowAt(time);
    if (row) this.change(() => ([this.at, this.end] = [row.time, this.timeline.range[1]]));
  }

  scroll(direction) {
    const [[first, last], half] = [this.status.extent, this.timeline.span / 2];
    const end = Math.max((this.end ?? this.timeline.range[1]) + direction * half, Math.min(first + half, last));
    this.goTo(direction > 0 && end >= last ? null : end);
  }

  follow(peak) {
    [this.followed, this.showsAll] = [peak, false];
    this.render();
  }

  async #watch() {
    const status = await ask("status", { name: this.name }, 4).catch(() => null);
    if (!this.#isOpen) return;
    this.#isReachable = status !== null;
    this.status = status ?? this.status;
    if (status && this.#wanted().some(([key, value]) => this.#loaded[key] !== value)) this.loader.hurry();
    this.#showStatus();
  }

  #wanted() {
    const { at, end, status } = this;
    return [
      ["spectrum", JSON.stringify([at ?? status.latest, this.pair])],
      ["past", JSON.stringify([end ?? [status.latest, status.last_event], this.channel, this.span])],
    ];
  }

  async #load() {
    if (!this.status || !this.#isReachable) return;
    const lacking = this.#wanted().filter(([key, value]) => this.#loaded[key] !== value);
    if (!lacking.length) return;
    this.#behindSince ??= performance.now();
    try {
      await Promise.all(lacking.map(([key]) => (key === "past" ? this.#loadPast() : this.#loadSpectrum())));
      [this.#fault, this.#behindSince] = ["", null];
    } catch (error) {
      if (!(error instanceof Refusal)) return;
      [this.#fault, this.#behindSince] = [error.message, null];
    }
    Object.assign(this.#loaded, Object.fromEntries(lacking));
    if (this.#isOpen) this.render();
  }

  async #loadSpectrum() {
    const { name, at, pair } = this;
    const answer = await ask("spectrum", { name, at, i: pair[0], j: pair[1] }, 60);
    if (at !== this.at) return; // the user has moved on
    if (!answer.freqs) {
      if (this.spectrum?.time !== at) this.spectrum = null; // a paused one outlasts the server's
      return;
    }
    this.spectrum = new Spectrum(answer);
    const { band, freqs, peaks, channels } = this.spectrum;
    this.axis.fit(band, freqs.length);
    if (this.channel >= channels.length) this.channel = 0;
    const strongest = peaks.reduce((best, peak) => (best?.power > peak.power ? best : peak), null);
    this.followed = this.followed ? (match(peaks, this.followed) ?? this.followed) : strongest;
  }

  async #loadPast() {
    const { name, channel, span, status } = this;
    const end = this.end ?? status.latest?.time ?? Date.now() / 1000;
    await this.timeline.load({ name, channel, span, end, isLive: this.end === null, spacing: status.spacing });
  }

  #showStatus() {
    const { status, spectrum, at } = this;
    if (!this.#isReachable) return showUnreachable();
    showTools(this);
    showAlarms(this);
    showHealth(this);
    setText(byId("clock"), spectrum ? `${moment(spectrum.time)} ${zone(spectrum.time)}` : "");
    if (!status) return;
    let [label, tone, trouble] = condition(status);
    const isBehind = at === null && this.#behindSince !== null && performance.now() - this.#behindSince > 8000;
    if (isBehind && !isStale(status)) [label, tone, trouble] = ["Stale", "warn", "Stale: the spectra are slow to reach this browser."];
    if (status.link === "absent" && spectrum) trouble += " This is its history.";
    if (at !== null) {
      const shown = spectrum ? `This is the spectrum of ${moment(spectrum.time)}.` : `No spectrum is kept from ${moment(at)} or before.`;
      if (!trouble) [label, tone] = ["Paused", "info"];
      trouble = `${trouble} Paused. ${shown}`.trim();
    }
    const raised = raisedOf(status);
    const reasons = raised.slice(0, 3).map(({ alarm, reason }) => `Alarm, ${alarm}: ${reason}`);
    showFrame({
      title: this.name,
      pill: [label, tone],
      trouble: [trouble, this.#fault].filter(Boolean).join(" "),
      tone: tone === "info" ? "info" : "warn",
      raised: [...reasons, ...(raised.length > 3 ? [`And ${raised.length - 3} more.`] : [])].join("\n"),
      isStale: isStale(status) || isBehind,
      isDimmed: (isStale(status) || isBehind) && at === null,
    });
  }
}
