// The header and the banners, which every view shares.

import { byId, setPill, setText } from "./dom.js";
import { duration } from "./words.js";

let lostSince = null;

export function showFrame({ title, pill, trouble = "", tone = "warn", raised = "", isStale = false, isDimmed = isStale }) {
  lostSince = null;
  setText(byId("title"), title);
  setPill(byId("state"), pill);
  showBanner("trouble", trouble, isStale ? "bad" : tone);
  showBanner("raised", raised, "alarm");
  document.body.dataset.stale = isDimmed;
  document.title = `${isStale ? "STALE · " : ""}${raised ? "ALARM · " : ""}${title} · streamspec`;
}

export function showUnreachable() {
  lostSince ??= performance.now();
  const away = duration((performance.now() - lostSince) / 1000);
  setPill(byId("state"), ["Disconnected", "warn"]);
  showBanner("trouble", `Stale: the connection to the dashboard's server is lost (${away}). Reconnecting.`, "bad");
  document.body.dataset.stale = true;
  document.title = "STALE · streamspec";
}

function showBanner(id, text, tone) {
  const banner = byId(id);
  banner.hidden = !text;
  banner.className = `banner ${tone}`;
  setText(banner, text);
}
