// All the streams, with those in trouble first.

import { byId, element, reconcile, setPill, setText } from "./dom.js";
import { showFrame, showUnreachable } from "./frame.js";
import { ask, decibels, repeat } from "./server.js";
import { condition, counted, hertz, isStale, raisedOf, significant } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";

export const addressOf = (name) => `#/stream/${encodeURIComponent(name)}`;

export function openOverview() {
  let isOpen = true;
  const loop = repeat(async () => {
    const answer = await ask("overview", { find: byId("find").value }, 5).catch(() => null);
    if (isOpen) (answer ? show : showUnreachable)(answer);
  }, 1);
  byId("find").oninput = loop.hurry;
  setText(byId("clock"), "");
  return () => {
    isOpen = false;
    loop.stop();
  };
}

function show({ source, history_fault, links, raised, total, matching, streams }) {
  const { live = 0, stale = 0, lost = 0 } = links;
  const isLost = lost > 0 && !live && !stale;
  const isEmpty = !(live + stale + lost);
  let trouble = history_fault && `No history: ${history_fault}`;
  if (isEmpty) trouble = `Waiting for a daemon at ${source}.`;
  if (isLost) trouble = `Stale: nothing comes from the daemon at ${source}. Reconnecting.`;
  showFrame({
    title: "Overview",
    pill: isLost ? ["Stale", "warn"] : isEmpty ? ["Waiting", "plain"] : ["Connected", "good"],
    trouble,
    raised: raised ? `${counted(raised, "stream")} with a raised alarm` : "",
    isStale: isLost,
  });
  setText(byId("summary"), counted(total, "stream") + (stale + lost ? `, ${stale + lost} stale` : ""));
  const hidden = matching - streams.length;
  const none = total && !matching ? "No stream has that in its name." : "";
  setText(byId("more"), hidden ? `And ${hidden} more; find them by name.` : none);
  reconcile(byId("cards"), streams, (stream) => stream.name, createCard, updateCard);
}

function createCard({ name }) {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "0 -4 100 108");
  picture.setAttribute("preserveAspectRatio", "none");
  picture.setAttribute("aria-hidden", "true");
  picture.append(document.createElementNS(SVG, "path"));
  const head = element("div", { className: "head" }, element("h2", {}, name), element("span"), element("span"), element("span"));
  const lines = ["", "quiet", "why"].map((className) => element("p", { className }));
  return element("a", { href: addressOf(name) }, head, picture, ...lines);
}

function updateCard(card, stream) {
  const [head, picture, peaks, facts, why] = card.children;
  const [[label, tone, trouble], raised] = [condition(stream), raisedOf(stream)];
  card.className = `panel card${raised.length ? " raised" : ""}${isStale(stream) ? " stale" : ""}`;
  setPill(head.children[1], [raised.length ? counted(raised.length, "alarm") : "", "bad"]);
  setPill(head.children[2], [stream.note_count ? counted(stream.note_count, "note") : "", "note"]);
  head.children[2].title = stream.note_hint ?? "";
  setPill(head.children[3], [label, tone]);
  const reasons = raised.slice(0, 2).map(({ alarm, reason }) => `${alarm}: ${reason}`);
  setText(why, [tone === "warn" && trouble, ...reasons].filter(Boolean).join("\n"));
  picture.firstChild.setAttribute("d", stream.band ? outline(decibels(stream.levels)) : "");
  if (!stream.band) {
    setText(peaks, "");
    setText(facts, stream.link === "absent" ? "Only in the history." : tone === "warn" ? "" : trouble);
    return;
  }
  const scale = hertz(stream.band);
  const more = stream.peak_count - stream.peaks.length;
  const listed = `Peaks at ${stream.peaks.map(scale.number).join(", ")} ${scale.unit}${more ? ` and ${more} more` : ""}`;
  setText(peaks, stream.peaks.length ? listed : "No peaks");
  const band = stream.band.map((edge) => significant(edge / scale.size, 5)).join(" to ");
  const { gaps = 0, malformed = 0, misshapen = 0, crashes = 0 } = stream.counters;
  const faults = [[gaps, "gap"], [malformed + misshapen, "bad message"], [crashes, "restart"]];
  const told = faults.filter(([count]) => count).map((fault) => counted(...fault));
  setText(facts, [counted(stream.channels, "channel"), `${band} ${scale.unit}`, ...told].join(" · "));
}

function outline(levels) {
  const known = levels.filter(Number.isFinite);
  const low = Math.min(...known);
  const height = Math.max(Math.max(...known) - low, 20);
  const points = [...levels].map((level, k) => [(100 * (k + 0.5)) / levels.length, 100 - (100 * (level - low)) / height]);
  const drawn = points.filter(([, y]) => Number.isFinite(y));
  return drawn.map((point, k) => (k ? "L" : "M") + point.map((value) => value.toFixed(1))).join("");
}
