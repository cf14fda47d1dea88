// The links, with those in trouble first.

import { ask, feed } from "./api.js";
import { byId, refill, text } from "./dom.js";
import { capital } from "./words.js";

function row({ name, kind, role, address, up, why, reachable }) {
  const state = !up ? text("span.tag.bad", "down") : why ? text("span.tag.warn", "in part") : text("span.tag.good", "up");
  const codes = reachable.length ? ` to ${reachable.join(", ")}` : "";
  return text(
    "li",
    text("div.heading", text("strong", name), text("span.quiet", kind.toUpperCase() + codes), text("span.figures", state)),
    text("p.quiet", `${role === "listen" ? "listens on" : "connects to"} ${address}`),
    why && text("p", `${capital(why)}.`),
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
