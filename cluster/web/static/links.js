// The links, with those in trouble first.

import { ask, feed } from "./api.js";
import { byId, element, refill, text } from "./dom.js";
import { capital } from "./words.js";

function row({ name, kind, role, address, up, why, reachable }) {
  const state = !up ? text("span.tag.bad", "down") : why ? text("span.tag.warn", "in part") : text("span.tag.good", "up");
  const what = text("span.quiet", ` ${kind.toUpperCase()}`, reachable.length > 0 && ` to ${reachable.join(", ")}`);
  const where = `${role === "listen" ? "Listens on" : "Connects to"} ${address}`;
  return text(
    "li",
    element("div.title", { title: where }, text("span", text("strong", name), what), state),
    why && [text("p", `${capital(why)}.`), text("p.quiet", where)],
  );
}

export function startLinks() {
  feed(byId("links"), 3, async () => {
    const links = (await ask("links")).links.map(({ counters, ...link }) => link);
    links.sort((one, other) => one.up - other.up || !one.why - !other.why);
    byId("link-count").textContent = `${links.filter((link) => link.up).length} of ${links.length} up`;
    refill(byId("link-rows"), links, () => links.map(row));
  });
}
