// One call: its record, and its messages between columns. The address names the call, so that it can be passed on.

import { ask, poll } from "./api.js";
import { byId, element, fill, refill, text } from "./dom.js";
import { capital, clock, count, duration, seat } from "./words.js";

/** Q.850 causes that say what a party did, and not that something is wrong. */
const ORDINARY = new Set([16, 17, 18, 19, 21, 31]);
/** A call's last messages follow its record, so it is read once more after that. */
let readsLeft = 0;
/** Reading a call in progress searches all the histories, so it may take only a twentieth of the time. */
let notBefore = 0;
let [opener, unfolded] = [null, new Set()];

export const callLink = (call) => `#${new URLSearchParams({ call })}`;
export const openCall = (call) => (location.hash = callLink(call));
const wanted = () => new URLSearchParams(location.hash.slice(1)).get("call");

export function outcome(call) {
  if (call.state) return text("span.tag.going", call.state);
  const cause = `${call.cause} ${call.cause_text}`;
  if (!ORDINARY.has(call.cause)) return [text("span.tag.bad", cause), call.reason && text("span.quiet", ` ${call.reason}`)];
  if (call.answered) return text("span", "answered");
  return text("span.quiet", call.cause === 16 ? "abandoned" : cause);
}

const pairs = (list) => list.filter(([, value]) => value).map(([label, value]) => [text("dt", label), text("dd", value)]);

function facts({ call, record, trace }) {
  if (!record) return pairs([["Call", call], ["Outcome", text("span.tag.going", "in progress")], ["Trace", trace]]);
  const { forwarded_from: before, in_group, in_cic, out_group, out_cic } = record;
  return pairs([
    ["Call", call],
    ["Started", `${clock(record.started)} UTC`],
    ["Way", `${seat(in_group, in_cic)} → ${seat(out_group, out_cic) || "no trunk group"}`],
    ["Sent as", record.sent !== record.called && record.sent],
    ["Caller", record.restricted && "asked that their number be withheld"],
    ["Forwarded from", before && element("a", { href: callLink(before) }, before)],
    ["Talk", record.answered ? duration(record.seconds) : "never answered"],
    ["Charge units", record.units && `${record.units}`],
    ["Unacknowledged units", record.units_unacknowledged && `${record.units_unacknowledged}`],
    ["Tariff changes", record.tariff_changes && `${record.tariff_changes}`],
    ["Ended", `by the ${record.cleared_by}, with cause ${record.cause} (${record.cause_text})`],
    ["Reason", record.reason],
    ["Trace", trace ?? text("span.quiet", "not traced")],
  ]);
}

function rung(step, at, { columns, rungs }) {
  const [from, to] = [columns.indexOf(step.from), columns.indexOf(step.to)];
  const arrow = text(`span.arrow.${from === to ? "event" : from < to ? "right" : "left"}`, text("b", step.name));
  arrow.style.setProperty("--from", Math.min(from, to));
  arrow.style.setProperty("--span", Math.abs(to - from));
  const circuit = step.cic !== null && step.group !== "lines" && text("span.quiet", `CIC ${step.cic} `);
  const time = text("span.time.quiet", (step.time - rungs[0].time).toFixed(3));
  const fields = pairs([["time", new Date(step.time * 1000).toISOString()], ["summary", step.summary]]);
  const node = text(
    "details",
    text("summary.rung", time, text("span.rails", arrow), text("span.remark", circuit, step.summary)),
    text("dl", fields, step.fields.map(([label, value]) => [text("dt", label), text("dd", value)])),
  );
  node.open = unfolded.has(at);
  node.ontoggle = () => (node.open ? unfolded.add(at) : unfolded.delete(at));
  return node;
}

function ladder(found) {
  const { columns, rungs, left_out } = found;
  if (!rungs.length) return text("p.quiet", "Its messages are not kept any more. The key exchange.history says how many are.");
  byId("ladder").style.setProperty("--columns", columns.length);
  const heads = text("span.heads", columns.map((name) => text("strong", name)));
  return [
    text("div.rung.top", text("span.time.quiet", "seconds"), heads, text("span.quiet", "Choose a message for its fields")),
    rungs.map((step, at) => rung(step, at, found)),
    left_out > 0 && text("p.quiet", `And ${count(left_out)} more.`),
  ];
}

async function load() {
  const [call, note] = [wanted(), byId("call").querySelector(".note")];
  const began = performance.now();
  if (!call || !readsLeft || began < notBefore) return;
  try {
    const found = await ask("call", { id: call });
    if (call !== wanted()) return;
    const { record, parties = record, trace, trace_url: url, columns, rungs, left_out } = found;
    notBefore = began + 20 * (performance.now() - began);
    if (record) readsLeft = Math.max(readsLeft - 1, 0);
    if (parties) byId("call-title").textContent = `${parties.calling || "unknown"} → ${parties.called}`;
    byId("trace").hidden = !record || !/^https?:\/\//i.test(url);
    if (!byId("trace").hidden) byId("trace").href = url;
    refill(byId("facts"), { call, record, trace }, facts);
    refill(byId("ladder"), { columns, rungs, left_out }, ladder);
    fill(note);
  } catch (error) {
    if (call !== wanted()) return;
    if (error.status === 400 || error.status === 404) readsLeft = 0;
    fill(note, text("span.bad", capital(error.message)));
  }
}

export function startLadder() {
  const [panel, loadNow] = [byId("call"), poll(3, load)];
  function follow() {
    if (panel.hidden) opener = document.activeElement;
    panel.hidden = !wanted();
    if (panel.hidden) return opener?.focus({ preventScroll: true });
    [readsLeft, notBefore, unfolded, byId("trace").hidden] = [2, 0, new Set(), true];
    byId("call-title").textContent = "Call";
    fill(panel.querySelector(".note"), text("span.quiet", "Reading…"));
    for (const id of ["facts", "ladder"]) refill(byId(id), null, () => []);
    panel.focus();
    loadNow();
  }
  function close() {
    history.pushState(null, "", location.pathname);
    follow();
  }
  addEventListener("hashchange", follow);
  addEventListener("keydown", ({ key }) => key === "Escape" && !panel.hidden && !byId("confirm").open && close());
  byId("close-call").onclick = close;
  follow();
}
