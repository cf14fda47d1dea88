// What a circuit looks like in each state. Shape and lightness each tell them apart, with no help from hue.

export const STATES = { i: "idle", s: "seized", a: "answered", b: "blocked", r: "resetting", u: "unknown" };

const PAINTERS = {
  i(pen, side, colour) {
    pen.fillStyle = colour("idle");
    pen.fillRect(0, 0, side, side);
  },
  s(pen, side, colour) {
    PAINTERS.i(pen, side, colour);
    pen.fillStyle = colour("seized");
    pen.fillRect(0, Math.floor(side / 2), side, side);
  },
  a(pen, side, colour) {
    pen.fillStyle = colour("answered");
    pen.fillRect(0, 0, side, side);
  },
  b(pen, side, colour) {
    const [near, far] = side > 7 ? [side * 0.22, side * 0.78] : [0, side];
    pen.fillStyle = colour("blocked");
    pen.fillRect(0, 0, side, side);
    pen.strokeStyle = "#241a05";
    pen.lineWidth = Math.max(side / 8, 0.9);
    pen.stroke(new Path2D(`M${near} ${near}L${far} ${far}M${near} ${far}L${far} ${near}`));
  },
  r(pen, side, colour) {
    pen.strokeStyle = colour("resetting");
    pen.lineWidth = Math.max(side / 6, 1);
    pen.arc(side / 2, side / 2, (side - pen.lineWidth) / 2 - side / 20, 0, 2 * Math.PI);
    pen.stroke();
  },
  u(pen, side, colour) {
    pen.fillStyle = colour("quiet");
    pen.fillRect(side * 0.2, Math.floor(side / 2), side * 0.6, 1);
  },
};

/** A theme's colour, as the browser has worked it out. */
export function colour(name) {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const found = getComputedStyle(probe).color;
  probe.remove();
  return found;
}

/** A capital letter is that state with an alarm. */
export function cell(letter, side) {
  const canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  (PAINTERS[letter.toLowerCase()] ?? PAINTERS.u)(pen, side, colour);
  if (letter !== letter.toLowerCase()) {
    pen.fillStyle = colour("alarm");
    pen.fill(new Path2D(`M${side * 0.35} 0H${side}V${side * 0.65}z`));
  }
  return canvas;
}

const stamps = new Map();

/** A cell's pixels. Copying these is many times faster than drawing each of 50,000. */
export function stamp(letter, side) {
  const key = side * 256 + letter.charCodeAt(0);
  if (!stamps.has(key)) {
    const { data } = cell(letter, side).getContext("2d").getImageData(0, 0, side, side);
    stamps.set(key, new Uint32Array(data.buffer));
  }
  return stamps.get(key);
}

export const forgetStamps = () => stamps.clear();

export function tally(letters) {
  const counts = new Uint32Array(128);
  for (let at = 0; at < letters.length; at++) counts[letters.charCodeAt(at)]++;
  return Object.fromEntries(Object.keys(STATES).map((letter) => [letter, counts[letter.charCodeAt(0)]]));
}
