// One trunk group's circuits on a canvas. Only a grid in view has pixels, and only cells that change are painted.

import { colour, stamp } from "./cells.js";

/** For each row's first CIC. */
const GUTTER = 38;
/** Browsers refuse a canvas much taller than this. */
const TALLEST = 16000;

export class Grid {
  cics = [];
  letters = "";
  #painted = "";
  #image = null;
  #inView = false;
  #marks = { runs: [], cursor: null };

  constructor(canvas) {
    this.canvas = canvas;
  }

  /** `pitch` is the wish, in CSS pixels. From here on sizes are in the device's. */
  layOut(width, pitch) {
    this.scale = devicePixelRatio;
    this.left = Math.round(GUTTER * this.scale);
    for (this.pitch = Math.round(pitch * this.scale); ; this.pitch--) {
      const fit = Math.floor((width * this.scale - this.left) / this.pitch);
      this.columns = Math.max(fit - (fit % (fit >= 128 ? 32 : 8)), 8);
      this.rows = Math.ceil(this.cics.length / this.columns);
      if (this.rows * this.pitch <= TALLEST || this.pitch <= 3) break;
    }
    this.side = this.pitch - Math.round((this.pitch > 12 * this.scale ? 2 : 1) * this.scale) || 1;
    [this.width, this.height] = [this.left + this.columns * this.pitch, this.rows * this.pitch + 2];
    this.canvas.style.width = `${this.width / this.scale}px`;
    this.canvas.style.height = `${this.height / this.scale}px`;
    this.#image = null;
    this.paint();
  }

  set inView(seen) {
    this.#inView = seen;
    if (!seen) [this.#image, this.canvas.width, this.canvas.height] = [null, 0, 0];
    this.paint();
  }

  /** `runs` are the first and last places of what is selected. */
  mark(runs, cursor) {
    this.#marks = { runs, cursor };
    if (this.#image) this.#show();
  }

  /** The place under a pointer. Outside the cells it is null, unless the `nearest` will do. */
  placeAt({ clientX, clientY }, nearest = false) {
    const box = this.canvas.getBoundingClientRect();
    const column = Math.floor(((clientX - box.left) * this.scale - this.left) / this.pitch);
    const row = Math.floor(((clientY - box.top) * this.scale) / this.pitch);
    const within = (value, end) => Math.min(Math.max(value, 0), end - 1);
    const place = within(within(row, this.rows) * this.columns + within(column, this.columns), this.cics.length);
    return nearest || (column >= 0 && column < this.columns && place === row * this.columns + column) ? place : null;
  }

  /** Where the place's row is on the screen. */
  topOf(place) {
    return this.canvas.getBoundingClientRect().top + this.#corner(place)[1] / this.scale;
  }

  #corner(place) {
    return [this.left + (place % this.columns) * this.pitch, 1 + Math.floor(place / this.columns) * this.pitch];
  }

  paint() {
    if (!this.#inView || !this.width || (this.#image && this.#painted === this.letters)) return;
    if (!this.#image) this.#begin();
    const { letters, side, width } = this;
    const pixels = new Uint32Array(this.#image.data.buffer);
    for (let place = 0; place < letters.length; place++) {
      if (letters[place] === this.#painted[place]) continue;
      const [from, [x, y]] = [stamp(letters[place], side), this.#corner(place)];
      for (let row = 0, source = 0; row < side; row++) {
        for (let at = (y + row) * width + x, end = at + side; at < end; ) pixels[at++] = from[source++];
      }
    }
    this.#painted = letters;
    this.#show();
  }

  #begin() {
    [this.canvas.width, this.canvas.height, this.#painted] = [this.width, this.height, ""];
    this.pen = this.canvas.getContext("2d", { willReadFrequently: true });
    this.ink = colour("text");
    Object.assign(this.pen, { fillStyle: colour("quiet"), textAlign: "right", textBaseline: "top" });
    this.pen.font = `${10 * this.scale}px ${getComputedStyle(this.canvas).fontFamily}`;
    const [every, drop] = [Math.ceil((13 * this.scale) / this.pitch), Math.max((this.side - 9 * this.scale) / 2, 0)];
    for (let row = 0; row < this.rows; row += every) {
      const y = 1 + row * this.pitch + drop;
      if (y + 8 * this.scale <= this.height) this.pen.fillText(this.cics[row * this.columns], this.left - 6 * this.scale, y);
    }
    this.#image = this.pen.getImageData(0, 0, this.width, this.height);
  }

  #show() {
    const { pen, columns, side } = this;
    pen.putImageData(this.#image, 0, 0);
    const frame = (first, last, weight) => {
      const [[x, y], [end]] = [this.#corner(first), this.#corner(last)];
      pen.lineWidth = weight * this.scale;
      pen.globalAlpha = 0.14;
      pen.fillRect(x, y, end + side - x, side);
      pen.globalAlpha = 1;
      pen.strokeRect(x - 0.5, y - 0.5, end + side - x + 1, side + 1);
    };
    pen.strokeStyle = pen.fillStyle = this.ink;
    for (const [first, last] of this.#marks.runs) {
      for (let from = first; from <= last; from += columns - (from % columns)) {
        frame(from, Math.min(last, from - (from % columns) + columns - 1), 1.5);
      }
    }
    if (this.#marks.cursor !== null) frame(this.#marks.cursor, this.#marks.cursor, 2.5);
  }
}
