// Block, unblock and reset for the selected circuits.

import { ask } from "./api.js";
import { byId } from "./dom.js";
import { selected } from "./selection.js";
import { capital, plural } from "./words.js";

let [inContact, waiting] = [false, false];

export function allowOrders(allowed = inContact) {
  inContact = allowed;
  for (const button of byId("orders").children) button.disabled = !inContact;
}

function confirmed({ group, cics, counts }) {
  const [dialog, calls] = [byId("confirm"), counts.s + counts.a];
  byId("confirm-title").textContent = `Reset ${group} CIC ${cics}?`;
  byId("confirm-text").textContent = calls
    ? `This cuts off ${plural(calls, "call")} in progress.`
    : "There is no call there now. One that begins before the reset is cut off.";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

function report(tone, words) {
  Object.assign(byId("outcome"), { className: tone, textContent: words });
}

async function give(order, refresh) {
  const target = selected();
  if (waiting || !target || (order === "reset" && !(await confirmed(target)))) return;
  const { group, cics } = target;
  const what = `${capital(order)} of ${group}`;
  waiting = true;
  report("quiet", `${what} CIC ${cics}: waiting for the far exchange…`);
  try {
    const { summary, pending } = await ask("orders", {}, { body: { group, cics, order } });
    report(pending ? "warn" : "", `${what} ${pending ? "stands" : "is done"}: ${summary}.`);
  } catch (error) {
    const doubtful = !error.status || error.status >= 500;
    report("bad", `${what} ${doubtful ? "may or may not have been taken" : "is refused"}: ${error.message}.`);
  }
  waiting = false;
  refresh();
}

export function startOrders(refresh) {
  for (const button of byId("orders").children) button.onclick = () => give(button.value, refresh);
  byId("confirm-yes").onclick = () => byId("confirm").close("yes");
  byId("confirm-no").onclick = () => byId("confirm").close("no");
}
