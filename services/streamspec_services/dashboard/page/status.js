// How a stream stands now: the header, the banners, its alarms and its health.

import { showAlarms, showLog } from "./alarms.js";
import { byId, setText } from "./dom.js";
import { showFrame } from "./frame.js";
import { showHealth } from "./lists.js";
import { capital, condition, isStale, moment, raisedOf, severityOf, zone } from "./words.js";

const MOST_REASONS = 3;

export function showStatus(view) {
  const { name, status, spectrum, at, loader, timeline } = view;
  const alarms = status?.alarms ?? [];
  showAlarms(byId("alarms"), alarms, name, status?.can_act);
  byId("events-panel").hidden = !timeline.log.length;
  showLog(byId("events"), timeline.log, false);
  const none = status?.link === "live" ? "none are set for this stream" : "";
  setText(byId("alarms-note"), alarms.length ? (at === null ? "" : "as they are now") : none);
  showHealth(view);
  setText(byId("clock"), spectrum ? `${moment(spectrum.time)} ${zone(spectrum.time)}` : "");
  if (!status) return;
  let [label, tone, trouble] = condition(status);
  const isBehind = at === null && loader.isBehind;
  if (isBehind && !isStale(status)) [label, tone, trouble] = ["Stale", "warn", "Stale: the spectra are slow to reach this browser."];
  if (status.link === "absent" && spectrum) trouble += " This is its history.";
  if (at !== null) {
    const shown = spectrum ? `This is the spectrum of ${moment(spectrum.time)}.` : `No spectrum is kept from ${moment(at)} or before.`;
    if (!trouble) [label, tone] = ["Paused", "info"];
    trouble = `${trouble} Paused. ${shown}`.trim();
  }
  const raised = raisedOf(status);
  const reasons = raised.slice(0, MOST_REASONS).map((alarm) => `${capital(severityOf(alarm))}, ${alarm.alarm}: ${alarm.reason}${alarm.acknowledged ? " Acknowledged." : ""}`);
  showFrame({
    title: name,
    pill: [label, tone],
    trouble: [trouble, loader.fault].filter(Boolean).join(" "),
    tone: tone === "info" ? "info" : "warn",
    faults: status.faults,
    raised: [...reasons, ...(raised.length > MOST_REASONS ? [`And ${raised.length - MOST_REASONS} more.`] : [])].join("\n"),
    severity: raised.length ? severityOf(raised[0]) : undefined,
    isStale: isStale(status) || isBehind,
    isDimmed: (isStale(status) || isBehind) && at === null,
  });
}
