// The map of circuits: a heading and a grid for each trunk group, and the legend with the totals.

import { cell, forgetStamps, STATES, tally } from "./cells.js";
import { byId, element, fill, refill, text } from "./dom.js";
import { Grid } from "./grid.js";
import { makeSelectable, refreshSelection, startSelection, unselect } from "./selection.js";
import { count, expand, plural } from "./words.js";

/** The pitch of cells, by the most circuits that it suits. */
const PITCHES = [[500, 20], [1500, 15], [5000, 11], [15000, 8], [Infinity, 6]];
const views = new Map();
const gridOf = new WeakMap();
const totals = {};
let [laidOutFor, lastGroups] = ["", []];

const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => (gridOf.get(entry.target).inView = entry.isIntersecting)),
  { root: byId("map"), rootMargin: "200px" },
);

function newView({ name, cics }) {
  const label = `Circuits of ${name}. Arrows move, Shift extends, Enter opens the call.`;
  const canvas = element("canvas", { tabindex: 0, role: "application", "aria-label": label, width: 0, height: 0 });
  const view = { name, written: cics, grid: new Grid(canvas), heading: text("div.heading"), letters: "" };
  view.grid.cics = expand(cics);
  view.node = element("div.group", { "data-group": name }, view.heading, cics && canvas);
  gridOf.set(canvas, view.grid);
  watcher.observe(canvas);
  makeSelectable(view);
  return view;
}

function heading([{ name, protocol, far_end, at_work, reachable, calls }, counts]) {
  const figures = Object.entries(counts).filter(([, number]) => number);
  const words = figures.map(([letter, number]) => `${count(number)} ${STATES[letter]}`).join(" · ");
  return [
    text("strong", name),
    protocol !== name && text("span.quiet", protocol.toUpperCase(), far_end && ` to ${far_end}`),
    !at_work && text("span.tag.bad", "no actor: as last seen"),
    !reachable && text("span.tag.bad", "unreachable"),
    text("span.figures.quiet", words || plural(calls, "call")),
  ];
}

function update(view, group) {
  const { circuits, alarmed, cics, ...facts } = group;
  const marked = new Set(expand(alarmed));
  const mark = (cic, place) => (marked.has(cic) ? circuits[place].toUpperCase() : circuits[place]);
  if (circuits !== view.letters || !view.counts) view.counts = tally(circuits);
  [view.letters, view.alarmed] = [circuits, marked.size];
  view.grid.letters = marked.size ? view.grid.cics.map(mark).join("") : circuits;
  refill(view.heading, [facts, view.counts], heading);
}

function arrange(groups) {
  const written = new Map(groups.map((group) => [group.name, group.cics]));
  for (const view of views.values()) {
    if (written.get(view.name) === view.written) continue;
    unselect(view);
    watcher.unobserve(view.grid.canvas);
    views.delete(view.name);
  }
  for (const group of groups) if (!views.has(group.name)) views.set(group.name, newView(group));
  const [map, nodes] = [byId("map"), groups.map((group) => views.get(group.name).node)];
  if (nodes.length === map.children.length && nodes.every((node, at) => node === map.children[at])) return;
  fill(map, nodes);
  filter();
  laidOutFor = "";
}

function layOut() {
  const circuits = lastGroups.reduce((sum, group) => sum + group.circuits.length, 0);
  const pitch = Number(byId("zoom").value) || PITCHES.find(([most]) => circuits <= most)[1];
  const width = byId("map").clientWidth - 16;
  if (laidOutFor === (laidOutFor = `${width} ${pitch} ${devicePixelRatio}`)) return;
  for (const view of views.values()) view.grid.layOut(width, pitch);
}

export function showGroups(groups) {
  arrange((lastGroups = groups));
  for (const group of groups) update(views.get(group.name), group);
  layOut();
  for (const view of views.values()) view.grid.paint();
  for (const [letter, node] of Object.entries(totals)) {
    const sum = [...views.values()].reduce((sum, view) => sum + (view.counts[letter] ?? view.alarmed), 0);
    node.textContent = count(sum);
    node.parentNode.hidden = letter === "u" && !sum;
  }
  refreshSelection();
}

function filter() {
  const wanted = byId("group-filter").value.trim().toLowerCase();
  for (const view of views.values()) view.node.hidden = !view.name.toLowerCase().includes(wanted);
}

export function repaintMap() {
  forgetStamps();
  const entry = ([letter, word]) =>
    text("li", cell(letter, Math.round(12 * devicePixelRatio)), word, (totals[letter] ??= text("b")));
  fill(byId("legend"), Object.entries({ ...STATES, I: "alarm" }).map(entry));
  laidOutFor = "";
  showGroups(lastGroups);
}

export function startMap() {
  startSelection();
  repaintMap();
  byId("zoom").onchange = layOut;
  byId("group-filter").oninput = filter;
  new ResizeObserver(() => requestAnimationFrame(layOut)).observe(byId("map"));
}
