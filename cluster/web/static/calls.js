// The latest calls, or those of a number.

import { ask, poll } from "./api.js";
import { byId, element, refill, text } from "./dom.js";
import { callLink, openCall, outcome } from "./ladder.js";
import { capital, clock, duration, seat } from "./words.js";

/** Null for the latest records. An empty search finds any call. */
let number = null;
let asked = 0;

function row(call) {
  const node = text(
    "tr",
    text("td", element("a", { href: callLink(call.call), title: "Show the ladder" }, clock(call.started))),
    text("td.digits", call.calling || "unknown", call.restricted && text("span.quiet", " withheld")),
    text("td.digits", call.called),
    text("td", seat(call.in_group, call.in_cic)),
    text("td", seat(call.out_group, call.out_cic)),
    text("td.number", call.answered && duration(call.seconds)),
    text("td.outcome", outcome(call), call.units > 0 && text("span.quiet", ` ${call.units} unit${call.units > 1 ? "s" : ""}`)),
  );
  node.onclick = () => getSelection().isCollapsed && openCall(call.call);
  return node;
}

function note(words, tone = "quiet") {
  Object.assign(byId("calls-note"), { textContent: words, className: `note ${tone}` });
}

async function load() {
  const turn = ++asked;
  try {
    const found = await (number === null ? ask("records") : ask("calls", { number }));
    if (turn !== asked) return;
    const { in_progress: going = [], ended } = found;
    const many = (calls, more) => (more ? `the newest ${calls.length}` : calls.length);
    const sums = `${many(going, found.more_in_progress)} in progress, ${many(ended, found.more_ended)} ended`;
    if (number === null) note(ended.length ? "The latest to end" : "No call has ended yet");
    else note(`${number || "Any number"}: ${sums}, at ${clock(Date.now() / 1000)}`);
    refill(byId("call-rows"), [...going, ...ended], (calls) => calls.map(row));
  } catch (error) {
    if (turn !== asked) return;
    note(capital(error.message), "bad");
    if (number !== null) refill(byId("call-rows"), [], () => []); // they would pass for this number's
  }
}

export function startCalls() {
  const [field, rows] = [byId("number"), byId("call-rows")];
  poll(3, () => number === null && !rows.matches(":hover, :has(:focus-visible)") && load());
  byId("search").onsubmit = (event) => {
    event.preventDefault();
    number = field.value.trim();
    note("Searching…");
    load();
  };
  field.oninput = () => {
    if (field.value || number === null) return;
    number = null;
    load();
  };
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input, select")) return;
    event.preventDefault();
    field.focus();
    field.select();
  });
}
