// Chooses the view from the address, and turns keys into clicks.

import { addressOf, readAddress } from "./address.js";
import { byId } from "./dom.js";
import { openOverview } from "./overview.js";
import { ask } from "./server.js";
import { openAlarms } from "./site.js";
import { openStream } from "./stream.js";
import { toggleTheme } from "./theme.js";

let close = () => {};

function route() {
  const { path, name, choices } = readAddress();
  const shown = name !== null ? "stream" : path === "#/alarms" ? "site" : "overview";
  close();
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== shown;
  close = shown === "stream" ? openStream(name, choices) : (shown === "site" ? openAlarms : openOverview)(choices);
}

addEventListener("keydown", (event) => {
  const isTyping = event.target.matches("select, input:not([type=checkbox], [type=radio])");
  const isChord = event.metaKey || event.ctrlKey !== event.altKey; // both together are AltGr
  if (isTyping || isChord || document.querySelector("dialog[open]")) return;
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
