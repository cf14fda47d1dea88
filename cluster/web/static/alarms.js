// The alarms that stand, each with what to do, and those that have lately cleared.

import { ask, feed } from "./api.js";
import { byId, refill, text } from "./dom.js";
import { capital, clock, count } from "./words.js";

const TONES = { critical: "bad", major: "bad", minor: "warn" };

/** The catalogue sets commands between backticks. */
const prose = (words) => words.split("`").map((part, at) => (at % 2 ? text("code", part) : part));

function place({ source, cics, point_codes: codes, repeats }) {
  const parts = [source, cics && `CIC ${cics}`, codes.length && `point code ${codes.join(", ")}`];
  return parts.filter(Boolean).join(", ") + (repeats ? ` · ${count(repeats + 1)} times` : "");
}

const explanation = ({ detail, meaning, advice, clause }) => [
  !detail.endsWith(meaning) && text("p.quiet", detail),
  text("p.advice", text("b", "What to do: "), prose(advice), clause && text("span.quiet", ` ${clause}`)),
];

function standingRow(alarm) {
  const severity = text(`span.tag.${TONES[alarm.severity] ?? "quiet"}`, alarm.severity);
  return text(
    "li",
    text("div.title", text("strong", prose(capital(alarm.meaning))), severity),
    text("p", `${place(alarm)} · since ${clock(alarm.raised)}`),
    explanation(alarm),
  );
}

function clearedRow(alarm) {
  const when = `${place(alarm)} · ${clock(alarm.raised)} to ${clock(alarm.cleared)}`;
  const summary = text("summary", prose(capital(alarm.meaning)), text("p.quiet", when));
  return text("li", text("details", summary, explanation(alarm)));
}

export function startAlarms() {
  feed(byId("alarms"), 3, async () => {
    const { standing, standing_count: all, cleared, history_trouble: trouble } = await ask("alarms");
    byId("alarm-count").textContent = `${count(all)} standing`;
    refill(byId("standing"), [standing, all], () => [
      standing.map(standingRow),
      !all && text("li.quiet", "No alarm stands."),
      all > standing.length && text("li.quiet", prose(`\`trunkline alarms\` lists the other ${count(all - standing.length)}.`)),
    ]);
    refill(byId("cleared"), [cleared, trouble], () => [
      (cleared.length > 0 || trouble) && text("li.divider", "Cleared in the last day"),
      trouble && text("li.warn", capital(trouble)),
      cleared.map(clearedRow),
    ]);
  });
}
