// Three charts of the server's recent series. Pointing at one reads all three at that moment.

import { ask, feed } from "./api.js";
import { byId, element, fill, refill, shape, text } from "./dom.js";
import { clock } from "./words.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [96, 40, 6, 6, 16];
const figure = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });
const CHARTS = [
  { title: "Load", lines: { erlangs: "erlangs" } },
  { title: "Calls a second", lines: { attempts: "attempts", answers: "answers" } },
  { title: "Answer ratio", lines: { ratio: "over 1 min" }, unit: "%", ceiling: 100 },
];
let [points, step, pointedAt] = [[], 5, null];

/** Answers lag their attempts, so a ratio over a short time can pass 100%. */
function rates(raw) {
  let [first, attempts, answers] = [0, 0, 0];
  return raw.map((point) => {
    [attempts, answers] = [attempts + point.attempts, answers + point.answers];
    for (; raw[first].time <= point.time - 60; first++) {
      [attempts, answers] = [attempts - raw[first].attempts, answers - raw[first].answers];
    }
    const ratio = attempts ? Math.min((100 * answers) / attempts, 100) : null;
    return { ...point, attempts: point.attempts / point.seconds, answers: point.answers / point.seconds, ratio };
  });
}

function roundUp(most) {
  const power = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return power * [1, 2, 3, 4, 6, 8, 10].find((times) => times * power >= most);
}

/** Lines break where the server has no figures. */
function stretches(shown, key) {
  const found = [];
  shown.forEach((point, at) => {
    const before = shown[at - 1];
    if (point[key] === null) return;
    if (before && before[key] !== null && point.time - point.seconds - before.time < step) found.at(-1).push(point);
    else found.push([point]);
  });
  return found;
}

function draw(chart) {
  const [width, end] = [chart.plot.clientWidth, points.at(-1)?.time];
  if (!points.length) {
    fill(chart.reading);
    return fill(chart.plot, text("p.quiet", `The first figures come within ${2 * step} s.`));
  }
  const span = Math.min(Math.max(end - points[0].time, 60), Number(byId("chart-span").value));
  const [shown, keys] = [points.filter((point) => point.time >= end - span), Object.keys(chart.lines)];
  const ceiling = chart.ceiling ?? roundUp(Math.max(...shown.flatMap((point) => keys.map((key) => point[key]))));
  const x = (time) => LEFT + (1 - (end - time) / span) * (width - LEFT - RIGHT);
  const y = (value) => TOP + (1 - value / ceiling) * (HEIGHT - TOP - BOTTOM);
  chart.timeAt = (offset) => end - span * (1 - (offset - LEFT) / (width - LEFT - RIGHT));
  const away = (point) => Math.abs(point.time - (pointedAt ?? end));
  const read = shown.reduce((best, point) => (away(point) < away(best) ? point : best));

  const rules = [0, ceiling / 2, ceiling].map((value) => [
    shape("path", { class: "rule", d: `M${LEFT} ${Math.round(y(value)) + 0.5}H${width - RIGHT}` }),
    shape("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, figure(value) + (chart.unit ?? "")),
  ]);
  const times = ["start", "middle", "end"].map((anchor, at) => {
    const time = end - span * (1 - at / 2);
    return shape("text", { x: x(time), y: HEIGHT - 2, "text-anchor": anchor }, clock(time).slice(-8));
  });
  const lines = keys.map((key, order) =>
    stretches(shown, key).map((stretch) => {
      const d = `M${stretch.map((point) => `${x(point.time).toFixed(1)} ${y(point[key]).toFixed(1)}`).join("L")}h0`;
      const area = !order && shape("path", { class: "area", d: `${d}V${y(0)}H${x(stretch[0].time)}z` });
      return [area, shape("path", { class: `line line-${order}`, d })];
    }),
  );
  const cursor = pointedAt && shape("path", { class: "cursor", d: `M${x(read.time)} ${TOP}V${y(0)}` });
  fill(chart.plot, shape("svg", { width, height: HEIGHT, role: "img", "aria-label": chart.title }, rules, times, lines, cursor));
  const readings = keys.map((key, order) => {
    const value = read[key] === null ? "no calls" : figure(read[key]) + (chart.unit ?? "");
    return text("span", keys.length > 1 && text(`i.key.line-${order}`), text("b", value), ` ${chart.lines[key]}`);
  });
  fill(chart.reading, pointedAt && text("span", clock(read.time)), readings);
}

const drawAll = () => CHARTS.forEach(draw);

export function chartGroups(names) {
  const [menu, chosen] = [byId("chart-group"), byId("chart-group").value];
  const option = (name) => element("option", { value: name }, name || "Whole exchange");
  refill(menu, ["", ...names], (all) => all.map(option));
  if (menu.value !== chosen && names.includes(chosen)) menu.value = chosen;
}

export function startCharts() {
  for (const chart of CHARTS) {
    [chart.plot, chart.reading] = [text("div.plot"), text("span.reading.quiet")];
    chart.plot.onpointermove = chart.plot.onpointerleave = ({ type, offsetX }) => {
      pointedAt = type === "pointermove" ? chart.timeAt?.(offsetX) : null;
      drawAll();
    };
  }
  fill(byId("charts"), CHARTS.map((each) => text("figure", text("figcaption", each.title, each.reading), each.plot)));
  byId("chart-span").onchange = drawAll;
  new ResizeObserver(drawAll).observe(byId("charts"));
  byId("chart-group").onchange = feed(byId("traffic"), 5, async () => {
    const group = byId("chart-group").value;
    const series = await ask("series", { group });
    if (group !== byId("chart-group").value) return;
    [points, step] = [rates(series.points), series.step];
    drawAll();
  });
}
