// Choosing circuits in one trunk group by mouse, keys or typing, and saying what is on the one in question.

import { ask } from "./api.js";
import { STATES, tally } from "./cells.js";
import { byId, element, fill, refill, text } from "./dom.js";
import { callLink, openCall } from "./ladder.js";
import { count, plural, ranges, spans } from "./words.js";

/** So long on one cell before the exchange is asked about it, and so long until it is asked again. */
const [DWELL, FRESH] = [120, 1000];
/** `places` are indexes into the view's circuits, in order. */
let chosen = null;
let pointed = null;

/** What the exchange says of one circuit at a time. */
class Inquiry {
  #key = null;
  #timer = null;
  #found = null;

  constructor(whenKnown) {
    this.whenKnown = whenKnown;
  }

  /** Null until it is known. */
  about(view, place) {
    const query = { group: view.name, cic: view.grid.cics[place] };
    const key = JSON.stringify(query);
    if (key !== this.#key) {
      this.stop();
      this.#key = key;
      this.#timer = setTimeout(() => this.#ask(key, query), DWELL);
    }
    return this.#found;
  }

  stop() {
    clearTimeout(this.#timer);
    this.#key = this.#found = null;
  }

  async #ask(key, query) {
    const timer = this.#timer;
    const found = document.hidden ? null : await ask("circuit", query).catch(() => null);
    if (timer !== this.#timer || key !== this.#key) return;
    this.#found = found;
    this.#timer = setTimeout(() => this.#ask(key, query), FRESH);
    this.whenKnown();
  }
}

const [ofChosen, ofPointed] = [new Inquiry(showChosen), new Inquiry(showPointed)];

function describe([letter, circuit]) {
  if (!circuit) return [text("span", STATES[letter])];
  const { state, activity, call, calling, called, direction, blocks, alarms } = circuit;
  const parties = `${calling || "unknown"} → ${called}`;
  return [
    !(state === "blocked" && blocks.length) &&
      text("span", activity || state, direction && `, ${direction === "in" ? "incoming" : "outgoing"}`),
    call && element("a.digits", { href: callLink(call) }, parties),
    blocks.map(({ by, why }) => text("span.warn", `blocked by ${by === "us" ? by : `the ${by}`}: ${why}`)),
    alarms.map((alarm) => text("span.bad", `alarm: ${alarm}`)),
  ];
}

function summary(counts) {
  const some = Object.entries(counts).filter(([, number]) => number);
  const words = some.map(([letter, number]) => `${count(number)} ${STATES[letter]}`).join(", ");
  return text("span", `${plural(chosen.places.length, "circuit")}: ${words}`);
}

function showChosen() {
  byId("selection-hint").hidden = Boolean(chosen);
  byId("selected").hidden = !chosen;
  if (chosen?.places.length !== 1) ofChosen.stop();
  if (!chosen) return;
  const [{ view, places }, detail] = [chosen, byId("selected-detail")];
  if (places.length === 1) refill(detail, [view.letters[places[0]], ofChosen.about(view, places[0])], describe);
  else if (places.length) refill(detail, selected().counts, summary);
  else refill(detail, view.written, (cics) => text("span.bad", `write ranges within ${cics}`));
}

function showPointed() {
  const tip = byId("tip");
  tip.hidden = !pointed;
  if (!pointed) return ofPointed.stop();
  const { view, place, x, y } = pointed;
  const title = text("strong", `${view.name} CIC ${view.grid.cics[place]}`);
  fill(tip, title, describe([view.letters[place], ofPointed.about(view, place)]));
  tip.style.left = `${Math.max(Math.min(x + 14, innerWidth - tip.offsetWidth - 20), 0)}px`;
  tip.style.top = `${y + 18 + tip.offsetHeight > innerHeight ? y - 10 - tip.offsetHeight : y + 18}px`;
}

function choose(next, { typed = false } = {}) {
  if (chosen && chosen.view !== next?.view) chosen.view.grid.mark([], null);
  chosen = next;
  if (next) {
    next.view.grid.mark(spans(ranges(next.places)) ?? [], next.cursor ?? null);
    byId("selected-group").textContent = next.view.name;
    if (!typed) byId("selected-cics").value = selected().cics;
  }
  showChosen();
}

function reach(view, cursor, extend) {
  const anchor = (extend && chosen?.view === view ? chosen.anchor : null) ?? cursor;
  const places = Array.from({ length: Math.abs(cursor - anchor) + 1 }, (_, at) => Math.min(anchor, cursor) + at);
  choose({ view, anchor, cursor, places });
}

/** A range may span CICs that the group lacks, but each must have some that it has. */
function chooseTyped({ target }) {
  const [{ view }, wanted] = [chosen, spans(target.value) ?? []];
  const within = (cic) => ([low, high]) => low <= cic && cic <= high;
  const usable = wanted.every((span) => view.grid.cics.some((cic) => within(cic)(span)));
  const places = usable ? view.grid.cics.flatMap((cic, place) => (wanted.some(within(cic)) ? [place] : [])) : [];
  choose({ view, places }, { typed: true });
}

async function openItsCall(view, place) {
  const found = await ask("circuit", { group: view.name, cic: view.grid.cics[place] }).catch(() => null);
  if (found?.call) openCall(found.call);
}

function press(view, event) {
  const { grid } = view;
  const [at, last] = [chosen?.view === view ? (chosen.cursor ?? chosen.places[0]) : undefined, grid.cics.length - 1];
  const steps = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -grid.columns, ArrowDown: grid.columns };
  const to = { Home: 0, End: last }[event.key] ?? (event.key in steps ? (at ?? NaN) + steps[event.key] || 0 : null);
  if (to !== null) {
    reach(view, Math.min(Math.max(to, 0), last), event.shiftKey);
    const [map, top] = [byId("map"), grid.topOf(chosen.cursor)];
    const box = map.getBoundingClientRect();
    map.scrollTop += Math.min(top - box.top - 24, 0) + Math.max(top + 32 - box.bottom, 0);
  } else if (event.key === "a" && (event.ctrlKey || event.metaKey)) {
    reach(view, 0, false);
    reach(view, last, true);
  } else if (event.key === "Enter" && at !== undefined) openItsCall(view, at);
  else if (event.key === "Escape" && byId("call").hidden) choose(null);
  else return;
  event.preventDefault();
}

export function makeSelectable(view) {
  const { grid } = view;
  const { canvas } = grid;
  canvas.onkeydown = (event) => press(view, event);
  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || grid.placeAt(event) === null) return;
    canvas.setPointerCapture(event.pointerId);
    reach(view, grid.placeAt(event), event.shiftKey);
  };
  canvas.onpointermove = (event) => {
    const dragging = canvas.hasPointerCapture(event.pointerId);
    const place = grid.placeAt(event, dragging);
    if (dragging && place !== chosen?.cursor) reach(view, place, true);
    pointed = place === null ? null : { view, place, x: event.clientX, y: event.clientY };
    showPointed();
  };
  canvas.onpointerleave = () => {
    pointed = null;
    showPointed();
  };
  canvas.ondblclick = (event) => grid.placeAt(event) !== null && openItsCall(view, grid.placeAt(event));
}

/** Null if there is nothing to give an order to. */
export function selected() {
  if (!chosen?.places.length) return null;
  const { view, places } = chosen;
  const counts = tally(places.map((place) => view.letters[place]).join(""));
  return { group: view.name, cics: ranges(places.map((place) => view.grid.cics[place])), counts };
}

export function unselect(view) {
  if (pointed?.view === view) pointed = null;
  if (chosen?.view === view) choose(null);
}

export function refreshSelection() {
  showChosen();
  showPointed();
}

export function startSelection() {
  byId("selected-cics").oninput = chooseTyped;
}
