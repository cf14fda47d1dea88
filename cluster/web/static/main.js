// Signing in, the theme, and the poll that says whether the exchange is still there.

import { startAlarms } from "./alarms.js";
import { ask, forgetToken, keepToken, poll, Refused, token } from "./api.js";
import { startCalls } from "./calls.js";
import { chartGroups, startCharts } from "./charts.js";
import { byId } from "./dom.js";
import { startLadder } from "./ladder.js";
import { startLinks } from "./links.js";
import { repaintMap, showGroups, startMap } from "./map.js";
import { allowOrders, startOrders } from "./orders.js";
import { capital, clock } from "./words.js";

const THEME = "trunkline-theme";
const TURNED_AWAY = "trunkline-turned-away";
let lastSeen = null;
let name = "Trunkline";

function setTheme(theme) {
  document.documentElement.dataset.theme = byId("theme").value = theme;
  localStorage.setItem(THEME, theme);
}

function say(id, words) {
  if (byId(id).textContent !== words) byId(id).textContent = words; // or a screen reader repeats it
}

function showContact(word, tone, banner) {
  say("contact", word);
  say("banner", banner.replaceAll("`", ""));
  byId("contact").className = `tag ${tone}`;
  byId("banner").className = tone;
  byId("banner").hidden = !banner;
  document.body.classList.toggle("lost", tone === "bad");
  document.title = tone === "good" ? `${name} · Trunkline` : `${word} · ${name}`;
}

function showLost(why) {
  const since = lastSeen ? ` What you see is from ${clock(lastSeen)} UTC.` : "";
  showContact("No contact", "bad", `No contact with the exchange: ${why}.${since} Trying again each second.`);
  allowOrders(false);
}

function show(overview) {
  name = overview.name;
  say("name", name);
  say("point-code", `point code ${overview.point_code}`);
  byId("role").hidden = overview.role === "operator";
  byId("orders").hidden = overview.role !== "operator";
  if (!overview.running) return showLost("it is not running");
  lastSeen = overview.time;
  say("clock", `${clock(lastSeen)} UTC`);
  const { troubles } = overview;
  const more = troubles.length > 3 ? `, and ${troubles.length - 3} more` : "";
  if (troubles.length) showContact("Degraded", "warn", `${capital(troubles.slice(0, 3).join("; "))}${more}.`);
  else showContact("Live", "good", "");
  allowOrders(true);
  showGroups(overview.trunk_groups);
  chartGroups(overview.trunk_groups.map((group) => group.name));
}

/** A new page is the sure way to leave nothing of the exchange on it. */
function signOut(why = "") {
  forgetToken();
  sessionStorage.setItem(TURNED_AWAY, why);
  location.reload();
}

async function look() {
  try {
    show(await ask("overview", {}, { patience: 4 }));
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    if (error.status === 401) signOut("The token does not work any more.");
    else showLost(error.message);
  }
}

function start() {
  byId("sign-in").hidden = true;
  byId("console").hidden = false;
  for (const part of [startMap, startCharts, startAlarms, startLinks, startCalls, startLadder]) part();
  startOrders(poll(1, look));
  byId("sign-out").onclick = () => signOut();
  matchMedia("(prefers-color-scheme: dark)").onchange = repaintMap;
  byId("theme").onchange = ({ target }) => {
    setTheme(target.value);
    repaintMap();
  };
}

async function signIn(event) {
  event.preventDefault();
  const bearer = byId("token").value.trim();
  try {
    if (!/^[ -~]+$/.test(bearer)) throw new Refused(401, "a token is one line of ASCII");
    await ask("overview", {}, { bearer });
  } catch (error) {
    // With 503 the token has passed, and the console will say what is away.
    if (error.status !== 503) return say("sign-in-error", `${capital(error.message)}.`);
  }
  if (!byId("console").hidden) return; // submitted twice
  keepToken(bearer, byId("remember").checked);
  byId("token").value = "";
  start();
}

setTheme(localStorage.getItem(THEME) ?? "");
if (token()) start();
else {
  byId("sign-in").hidden = false;
  byId("sign-in").onsubmit = signIn;
  byId("token").focus();
  say("sign-in-error", sessionStorage.getItem(TURNED_AWAY) ?? "");
  sessionStorage.removeItem(TURNED_AWAY);
}
