// All the streams, with those in trouble first.

import { addressOf, writeAddress } from "./address.js";
import { byId, element, reconcile, setPill, setText } from "./dom.js";
import { poll, showFrame, siteCondition } from "./frame.js";
import { decibels } from "./server.js";
import { brief, capital, condition, counted, hertz, isStale, measured, raisedOf, severityOf, significant } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
const MOST_ALARMS = 3; // that a tile names

export function openOverview(choices) {
  byId("find").value = choices.get("find") ?? "";
  const loop = poll("overview", () => ({ find: byId("find").value }), show);
  byId("find").oninput = () => {
    writeAddress("#/", { find: byId("find").value || null });
    loop.hurry();
  };
  return loop.stop;
}

function show(answer) {
  const { links: { stale = 0, lost = 0 }, faults, raised, total, matching, streams } = answer;
  const alarm = raised ? `${counted(raised, "stream")} with a raised alarm` : "";
  showFrame({ title: "Overview", ...siteCondition(answer), faults, raised: alarm, severity: severityOf(answer) });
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
  const lines = ["levels", "", "quiet", "why"].map((className) => element("p", { className }));
  return element("a", { href: addressOf(name) }, head, picture, ...lines, element("ul"));
}

// The alarms that are raised or cannot be judged. The server has put the most urgent first.
function listAlarms(list, { alarms }) {
  const open = alarms.filter(({ state }) => state !== "normal");
  const rest = open.length > MOST_ALARMS ? [{ more: open.length - MOST_ALARMS }] : [];
  const create = () => element("li", {}, element("b", { className: "name" }), " ", element("span"));
  reconcile(list, [...open.slice(0, MOST_ALARMS), ...rest], ({ alarm }) => JSON.stringify([alarm]), create, (item, alarm) => {
    const isRaised = alarm.state === "raised";
    const channel = alarm.channel && !(alarm.alarm + alarm.reason).includes(alarm.channel) && `Channel ${alarm.channel}.`;
    const words = isRaised ? [alarm.reason, channel, alarm.acknowledged && "Acknowledged."] : [`not judged (${alarm.state}).`];
    item.dataset.state = alarm.state ?? "";
    item.dataset.severity = isRaised ? severityOf(alarm) : "";
    setText(item.firstChild, alarm.more ? "" : `${alarm.alarm}:`);
    setText(item.lastChild, alarm.more ? `And ${alarm.more} more.` : [...words, alarm.muted_until && "Muted."].filter(Boolean).join(" "));
  });
}

function updateCard(card, stream) {
  const [head, picture, levels, peaks, facts, why, alarms] = card.children;
  const [[label, tone, trouble], raised] = [condition(stream), raisedOf(stream)];
  card.className = `panel card${raised.length ? " raised" : ""}${isStale(stream) ? " stale" : ""}`;
  const severity = raised.length ? severityOf(raised[0]) : "";
  const isUnjudged = stream.alarms.some(({ state }) => state !== "normal") && !isStale(stream);
  card.dataset.severity = severity;
  setPill(head.children[1], severity ? [capital(severity), severity] : [isUnjudged ? "Not judged" : "", "unjudged"]);
  setPill(head.children[2], [stream.note_count ? counted(stream.note_count, "note") : "", "note"]);
  head.children[2].title = stream.note_hint ?? "";
  setPill(head.children[3], [label, tone]);
  setText(why, tone === "warn" ? trouble : "");
  listAlarms(alarms, stream);
  setText(levels, (stream.rms ?? []).map(([name, rms, unit]) => `${brief(name, 24)} ${measured(rms, unit)} RMS`).join(" · "));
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
  setText(facts, [...(stream.envelope ? ["Envelope"] : []), counted(stream.channels, "channel"), `${band} ${scale.unit}`, ...told].join(" · "));
}

function outline(levels) {
  const known = levels.filter(Number.isFinite);
  const low = Math.min(...known);
  const height = Math.max(Math.max(...known) - low, 20);
  const points = [...levels].map((level, k) => [(100 * (k + 0.5)) / levels.length, 100 - (100 * (level - low)) / height]);
  const drawn = points.filter(([, y]) => Number.isFinite(y));
  return drawn.map((point, k) => (k ? "L" : "M") + point.map((value) => value.toFixed(1))).join("");
}
