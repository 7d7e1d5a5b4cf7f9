// Keeps the page current, and says when it cannot: the service is lost, or wants a token.

import { clearForm, followPolicy } from "./ask.js";
import { Refusal, call, explain, forgetToken, hasToken, keepToken } from "./calls.js";
import { showChain } from "./chain.js";
import { byId, erase } from "./elements.js";
import { showFeeds } from "./feeds.js";
import { clearLoads, showLoads } from "./loads.js";
import { showMaterials } from "./materials.js";
import { showStatus } from "./status.js";
import { clock } from "./words.js";

const POLL_MS = 2000; // trucks are minutes apart, and a lost service should show within seconds
const main = document.querySelector("main");
let timer;
let turn = 0; // an answer to any but the latest call is dropped
let lastHeard = null;

async function update() {
  clearTimeout(timer);
  const ownTurn = ++turn;
  try {
    const overview = await call("v1/overview");
    if (ownTurn !== turn) return;
    show(overview);
    await followPolicy(overview);
  } catch (error) {
    if (ownTurn !== turn) return;
    if (error instanceof Refusal && error.status === "UNAUTHENTICATED") return lock(hasToken());
    showLost(error);
  }
  if (ownTurn === turn && !document.hidden) timer = setTimeout(update, POLL_MS);
}

function show(overview) {
  lastHeard = new Date();
  main.hidden = false;
  byId("unlock").hidden = true;
  byId("forget").hidden = !hasToken();
  setLost("");
  setName(overview.name || "oreroute", `Updated ${clock(lastHeard)}`);
  for (const part of [showStatus, showChain, showFeeds, showMaterials, showLoads]) part(overview);
}

function showLost(error) {
  const shown = lastHeard ? ` What you see is from ${clock(lastHeard)}, and may be wrong now.` : "";
  setLost(`✕ Lost the service. ${explain(error)}${shown} Trying again.`);
}

function setLost(message) {
  const banner = byId("lost");
  if (banner.textContent !== message) banner.textContent = message; // or a screen reader would repeat it
  banner.hidden = !message;
  document.body.classList.toggle("lost", Boolean(message));
}

function setName(name, beneath) {
  document.title = byId("name").textContent = name;
  byId("updated").textContent = beneath;
}

/** Takes all of the mine off the page, and asks for a token. */
function lock(wasRefused) {
  clearTimeout(timer);
  turn += 1;
  lastHeard = null;
  forgetToken();
  erase("status", "notices", "chain", "feeds", "materials", "materials-source");
  clearLoads();
  clearForm();
  setLost("");
  setName("oreroute", "");
  main.hidden = byId("forget").hidden = true;
  byId("refused").hidden = !wasRefused;
  byId("unlock").hidden = false;
  byId("token").focus();
}

byId("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(byId("token").value.trim());
  event.target.reset();
  update();
});
byId("forget").addEventListener("click", () => lock(false));
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && byId("unlock").hidden) update();
});
update();
