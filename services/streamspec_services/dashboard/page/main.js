// Chooses the view from the address, and turns keys into clicks.

import { byId } from "./dom.js";
import { addressOf, openOverview } from "./overview.js";
import { ask } from "./server.js";
import { openStream } from "./stream.js";
import { toggleTheme } from "./theme.js";

let close = () => {};

function streamInAddress() {
  try {
    return decodeURIComponent(location.hash.match(/^#\/stream\/(.*)/s)[1]);
  } catch {
    return null;
  }
}

function route() {
  const name = streamInAddress();
  close();
  byId("overview").hidden = name !== null;
  byId("stream").hidden = name === null;
  close = name === null ? openOverview() : openStream(name);
}

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("select, input:not([type=checkbox], [type=radio])");
  const isChord = event.metaKey || event.ctrlKey !== event.altKey; // both together are AltGr
  if (isTyping || isChord || byId("help").open) return;
  const key = event.key === "=" ? "+" : event.key.toLowerCase();
  const buttons = [...document.querySelectorAll("[aria-keyshortcuts]")];
  const button = buttons.find((node) => node.getAttribute("aria-keyshortcuts") === key);
  if (button && !button.closest("[hidden]")) {
    event.preventDefault();
    button.click();
  }
});
byId("theme").onclick = toggleTheme;
byId("help-open").onclick = () => byId("help").showModal();

if (!location.hash) {
  // A lone stream needs no overview.
  const answer = await ask("overview", {}, 5).catch(() => null);
  if (answer?.total === 1 && !location.hash) history.replaceState(null, "", addressOf(answer.streams[0].name));
}
addEventListener("hashchange", route);
route();
