// The header and the banners, which every view shares.

import { byId, setPill, setText } from "./dom.js";
import { ask, repeat } from "./server.js";
import { duration } from "./words.js";

let lostSince = null;

// `faults` are sentences on the history and the notifications.
export function showFrame({ title, pill, trouble = "", tone = "warn", faults = [], raised = "", severity = "critical", hasAlarm = Boolean(raised), isStale = false, isDimmed = isStale }) {
  lostSince = null;
  setText(byId("title"), title);
  setPill(byId("state"), pill);
  showBanner("trouble", trouble, isStale ? "bad" : tone);
  showBanner("faults", faults.join("\n"), "warn");
  showBanner("raised", raised, severity);
  Object.assign(document.body.dataset, { stale: isDimmed, unreachable: false });
  document.title = `${isStale ? "STALE · " : ""}${hasAlarm ? "ALARM · " : ""}${title} · streamspec`;
}

export function showUnreachable() {
  lostSince ??= performance.now();
  const away = duration((performance.now() - lostSince) / 1000);
  setPill(byId("state"), ["Disconnected", "warn"]);
  showBanner("trouble", `Stale: the connection to the dashboard's server is lost (${away}). Reconnecting.`, "bad");
  Object.assign(document.body.dataset, { stale: true, unreachable: true });
  document.title = "STALE · streamspec";
}

// For a view of the whole site: asks each second, and shows the answer until it is stopped.
export function poll(question, query, show) {
  let isOpen = true;
  const loop = repeat(async () => {
    const answer = await ask(question, query(), 5).catch(() => null);
    if (isOpen) (answer ? show : showUnreachable)(answer);
  }, 1);
  setText(byId("clock"), "");
  return {
    hurry: loop.hurry,
    stop() {
      isOpen = false;
      loop.stop();
    },
  };
}

export function siteCondition({ source, links: { live = 0, stale = 0, lost = 0 } }) {
  if (live + stale) return { pill: ["Connected", "plain"] };
  if (!lost) return { pill: ["Waiting", "plain"], trouble: `Waiting for a daemon at ${source}.` };
  return { pill: ["Stale", "warn"], trouble: `Stale: nothing comes from the daemon at ${source}. Reconnecting.`, isStale: true };
}

function showBanner(id, text, tone) {
  const banner = byId(id);
  banner.hidden = !text;
  banner.className = `banner ${tone}`;
  setText(banner, text);
}
