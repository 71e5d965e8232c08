// Lists of alarms, with their buttons, and logs of what happened to them. A stream's view and the site's share them.

import { addressOf } from "./address.js";
import { byId, element, reconcile, setPill, setText } from "./dom.js";
import { act } from "./server.js";
import { capital, moment, severityOf } from "./words.js";

const DONE = new Map([["raise", "raised"], ["clear", "cleared"], ["acknowledge", "acknowledged"], ["mute", "muted"], ["unmute", "unmuted"]]);

// Only an alarm that has just been judged clear is green.
function pillOf(alarm) {
  if (alarm.state === "raised") return [capital(severityOf(alarm)), severityOf(alarm)];
  return [capital(alarm.state), { normal: "good", unusable: "warn" }[alarm.state] ?? "unjudged"];
}

// The stream, if the list is of several, and then the name, the channel and the words.
function sentence() {
  return element("p", {}, element("a", { className: "stream" }), " ", element("b", { className: "name" }), " ", element("span", { className: "channel" }), " ", element("span"));
}

function fillSentence(node, { stream, channel }, title, words, namesStream) {
  const [link, name, place, rest] = node.children;
  link.hidden = !namesStream;
  if (namesStream) link.href = addressOf(stream);
  setText(link, namesStream ? stream : "");
  setText(name, title);
  // A stream's own lists are narrow, so they do not repeat a channel that the words name.
  setText(place, !namesStream && `${title} ${words}`.includes(` ${channel} `) ? "" : (channel ?? ""));
  setText(rest, words);
}

// `name` is the stream's, or null if each alarm names its own.
export function showAlarms(list, alarms, name, canAct) {
  const create = () => {
    const buttons = ["Acknowledge", "Mute…", "Unmute"].map((text) => element("button", {}, text));
    const responses = element("div", { className: "responses" }, element("span", { className: "quiet" }), ...buttons);
    return element("li", {}, element("span"), sentence(), responses, element("p", { className: "wrong", role: "status" }));
  };
  reconcile(list, alarms, (alarm) => [alarm.stream, alarm.alarm], create, (item, alarm) => {
    const [pill, words, { children: [marks, acknowledge, mute, unmute] }, fault] = item.children;
    const [isRaised, isMuted] = [alarm.state === "raised", Boolean(alarm.muted_until)];
    item.dataset.state = alarm.state;
    setPill(pill, pillOf(alarm));
    fillSentence(words, alarm, `${alarm.alarm}:`, alarm.reason, name === null);
    const facts = [isRaised && alarm.since && `Raised at ${moment(alarm.since)}.`, alarm.acknowledged && "Acknowledged.", isMuted && `Muted until ${moment(alarm.muted_until)}.`];
    setText(marks, facts.filter(Boolean).join(" "));
    [acknowledge.hidden, mute.hidden, unmute.hidden] = [!isRaised || alarm.acknowledged, isMuted, !isMuted].map((isOff) => isOff || !canAct);
    const send = async (action, seconds = 0) => setText(fault, await act({ stream: name ?? alarm.stream, alarm: alarm.alarm, action, seconds }));
    acknowledge.onclick = () => send("acknowledge");
    unmute.onclick = () => send("unmute");
    mute.onclick = () => {
      setText(byId("mute-title"), `Mute ${alarm.alarm} of ${name ?? alarm.stream}`);
      byId("mute-confirm").onclick = () => send("mute", Number(byId("mute-for").value));
      byId("mute").showModal();
    };
  });
}

// The entries are events and actions, newest first.
export function showLog(list, entries, namesStream) {
  const keyOf = (entry) => [entry.stream, entry.run ?? entry.alarm, entry.seq ?? entry.time, entry.action];
  reconcile(list, entries, keyOf, () => element("li", {}, element("time"), element("span"), sentence()), (item, entry) => {
    const [time, pill, words] = item.children;
    const what = entry.event ?? entry.action;
    item.dataset.what = what;
    setText(time, moment(entry.time));
    setPill(pill, entry.event ? [capital(severityOf(entry)), what === "raise" ? severityOf(entry) : "plain"] : ["", "plain"]);
    const title = `${entry.alarm} ${DONE.get(what) ?? what}${entry.until ? ` until ${moment(entry.until)}` : ""}.`;
    fillSentence(words, entry, title, entry.reason ?? "", namesStream);
  });
}
