// The whole site's alarms: those that need attention now, and the log.

import { writeAddress } from "./address.js";
import { showAlarms, showLog } from "./alarms.js";
import { byId, setText } from "./dom.js";
import { poll, showFrame, siteCondition } from "./frame.js";
import { counted } from "./words.js";

export function openAlarms(choices) {
  byId("log-find").value = choices.get("find") ?? "";
  const loop = poll("alarms", () => ({}), show);
  byId("log-find").oninput = () => {
    writeAddress("#/alarms", { find: byId("log-find").value || null });
    loop.hurry();
  };
  return loop.stop;
}

function show(answer) {
  const { states, alarms, log, can_act, has_history, faults } = answer;
  const { raised = 0, normal = 0, ...others } = states;
  const unjudged = Object.values(others).reduce((sum, count) => sum + count, 0);
  showFrame({ title: "Alarms", ...siteCondition(answer), faults, hasAlarm: raised > 0 });
  const wanted = byId("log-find").value.toLowerCase().split(/\s+/);
  const matches = (entry) => {
    const text = ["stream", "alarm", "channel", "severity", "event", "action", "reason"].map((key) => entry[key] ?? "").join(" ").toLowerCase();
    return wanted.every((word) => text.includes(word));
  };
  setText(byId("site-summary"), `${counted(raised, "alarm")} raised, ${unjudged} not judged, ${normal} normal`);
  showAlarms(byId("site-alarms"), alarms.filter(matches), null, can_act);
  const apart = alarms.length && !can_act ? "To acknowledge or mute, use the dashboard that streamspec run serves." : "";
  setText(byId("site-alarms-note"), alarms.length ? apart : "No alarm is raised, muted or waiting to be judged.");
  const shown = log.filter(matches);
  showLog(byId("site-log"), shown, true);
  const count = shown.length < log.length ? `${shown.length} of the last ${log.length}` : log.length ? `the last ${log.length}, newest first` : "nothing has happened";
  setText(byId("site-log-note"), count + (has_history ? "" : "; with no history, only since the dashboard started"));
}
