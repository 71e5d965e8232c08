// Keeps a stream's view up to date, by asking for whatever it lacks.

import { readOutline } from "./limits.js";
import { Refusal, ask, repeat } from "./server.js";
import { Spectrum } from "./spectrum.js";

const PATIENCE = 8000; // milliseconds for which spectra may be on their way before the page is stale

export class Loader {
  fault = "";
  isReachable = true;

  #loaded = {};
  #behindSince = null;
  #isOpen = true;

  constructor(view) {
    this.view = view;
    // Apart, so that a long look into the past never hides an alarm or a lost daemon.
    this.loops = [repeat(() => this.#load(), 1), repeat(() => this.#watch(), 0.25)];
    this.hurry = this.loops[0].hurry;
  }

  get isBehind() {
    return this.#behindSince !== null && performance.now() - this.#behindSince > PATIENCE;
  }

  close() {
    this.#isOpen = false;
    for (const loop of this.loops) loop.stop();
  }

  async #watch() {
    const { view } = this;
    const status = await ask("status", { name: view.name }, 4).catch(() => null);
    if (!this.#isOpen) return;
    this.isReachable = status !== null;
    view.status = status ?? view.status;
    if (!status) this.#loaded = {}; // a server that has started again counts afresh
    else if (this.#lacking().length) this.hurry();
    view.renderStatus();
  }

  // As [part, what it depends on].
  #lacking() {
    const { at, end, status, pair, channel, span, band, named, heldAt, spectrum } = this.view;
    const wanted = {
      spectrum: [at ?? status.latest, pair],
      past: [end ?? [status.latest, status.log_count], channel, span, band, named],
      limits: [status.limits_count, spectrum?.layout, spectrum?.bands.map(({ name, unit }) => [name, unit])],
      held: heldAt,
    };
    const parts = Object.entries(wanted).map(([part, value]) => [part, JSON.stringify(value)]);
    return parts.filter(([part, value]) => this.#loaded[part] !== value);
  }

  async #load() {
    if (!this.view.status || !this.isReachable) return;
    const lacking = this.#lacking();
    if (!lacking.length) return;
    this.#behindSince ??= performance.now();
    const loads = { spectrum: this.#loadSpectrum, past: this.#loadPast, limits: this.#loadLimits, held: this.#loadHeld };
    try {
      await Promise.all(lacking.map(([part]) => loads[part].call(this, this.view)));
      [this.fault, this.#behindSince] = ["", null];
    } catch (error) {
      if (!(error instanceof Refusal)) return;
      [this.fault, this.#behindSince] = [error.message, null];
    }
    Object.assign(this.#loaded, Object.fromEntries(lacking));
    if (this.#isOpen) this.view.render();
  }

  async #loadSpectrum(view) {
    const { name, at, pair } = view;
    const answer = await ask("spectrum", { name, at, i: pair[0], j: pair[1] }, 60);
    if (at !== view.at) return; // the user has moved on
    if (answer.freqs) view.take(new Spectrum(answer));
    else if (view.spectrum?.time !== at) view.spectrum = null; // a paused one outlasts the server's
  }

  async #loadPast({ name, channel, span, band, named, status, end, timeline }) {
    const until = end ?? status.latest?.time ?? Date.now() / 1000;
    await timeline.load({ name, channel, span, band, peak: named, end: until, isLive: end === null, status });
  }

  async #loadLimits(view) {
    view.outlines = (await ask("limits", { name: view.name }, 60)).outlines.map(readOutline);
  }

  // After a reload, the held trace comes back if the server still has it.
  async #loadHeld(view) {
    if (view.held || view.heldAt === null) return;
    const answer = await ask("spectrum", { name: view.name, at: view.heldAt }, 60);
    if (view.held || view.heldAt === null) return;
    view.held = answer.freqs ? new Spectrum(answer) : null;
    view.heldAt = view.held?.time ?? null;
  }
}
