// Paints the server's picture, and turns the pointer and the keys into moves of the viewport.
// Until a moved viewport has its own picture, the last one is shifted and stretched to fit.

import { shareOf, valueAt } from "./axes.js";

/** @import { Pair, Picture, Spot, Viewport } from "./api.js" */
/** @typedef {{ viewport: Viewport, picture: Picture }} Drawn */

/**
 * @typedef {object} MapListener
 * @property {(x: Pair, y: Pair) => void} move The new window, as shares of the old one.
 * @property {() => void} reset
 * @property {(spot: Spot | null) => void} point
 * @property {(spot: Spot) => void} pick
 */

/** A press that moves fewer pixels than this is a click. */
const CLICK_PIXELS = 4;
/** The wheel's travel, in pixels, that halves or doubles the window. */
const WHEEL_DOUBLING = 300;
const WHEEL_LINE_PIXELS = 30;
/** Shares of the window for one key press. */
const CURSOR_STEP = 1 / 40;
const PAN_STEP = 1 / 8;
/** @type {Record<string, Pair>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };

export class LiveMap {
  /** @type {Drawn | null} */
  drawn = null;
  /** The picture as pixels, which are far quicker to move than its SVG. */
  #pixels = document.createElement("canvas");
  /** @type {Pair} Shares of the panel. */
  #cursor = [0.5, 0.5];
  #showsCursor = false;
  #isPointing = false;
  /** @type {Spot | null} */
  #picked = null;
  /** @type {{ x: number, y: number, hasMoved: boolean } | null} */
  #press = null;
  #canvas;
  #wanted;
  #listener;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Viewport} viewport
   * @param {MapListener} listener
   */
  constructor(canvas, viewport, listener) {
    this.#canvas = canvas;
    this.#wanted = viewport;
    this.#listener = listener;
    canvas.addEventListener("pointerdown", (event) => this.#onPress(event));
    canvas.addEventListener("pointermove", (event) => this.#onMove(event));
    canvas.addEventListener("pointerup", (event) => this.#onRelease(event));
    canvas.addEventListener("pointercancel", () => {
      this.#press = null;
    });
    canvas.addEventListener("pointerleave", () => this.#leave());
    canvas.addEventListener("blur", () => this.#leave());
    canvas.addEventListener("wheel", (event) => this.#onWheel(event), { passive: false });
    canvas.addEventListener("keydown", (event) => this.#onKey(event));
  }

  /** @param {Viewport} viewport */
  want(viewport) {
    this.#wanted = viewport;
    this.#paint();
  }

  /**
   * @param {Drawn} drawn
   * @param {HTMLImageElement} image
   */
  show(drawn, image) {
    this.drawn = drawn;
    for (const canvas of [this.#pixels, this.#canvas]) {
      [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
    }
    this.#pixels.getContext("2d")?.drawImage(image, 0, 0);
    this.#paint();
    if (this.#isPointing && !this.#press) this.#listener.point(this.#spot());
  }

  /** @param {Spot | null} spot */
  mark(spot) {
    this.#picked = spot;
    this.#paint();
  }

  /**
   * @param {number} factor The new window's size over the old one's.
   * @param {Pair} centre The shares that stay in place.
   */
  zoom(factor, [x, y] = [0.5, 0.5]) {
    /** @type {(share: number) => Pair} */
    const around = (share) => [share - factor * share, share + factor * (1 - share)];
    this.#listener.move(around(x), around(y));
  }

  /** @param {Pair} shares */
  #pan([x, y]) {
    this.#listener.move([x, 1 + x], [y, 1 + y]);
  }

  /**
   * The windows that the panel stands for now.
   * @param {Drawn} drawn
   * @returns {Viewport}
   */
  #windows({ viewport }) {
    const fits = (/** @type {"x" | "y"} */ side) =>
      viewport[side].name === this.#wanted[side].name &&
      viewport[side].log === this.#wanted[side].log;
    return fits("x") && fits("y") ? this.#wanted : viewport;
  }

  #paint() {
    const context = this.#canvas.getContext("2d");
    if (!this.drawn || !context) return;
    const { viewport, picture } = this.drawn;
    const [left, top, width, height] = picture.panel;
    const windows = this.#windows(this.drawn);
    /** @type {(x: number, y: number) => Pair} */
    const place = (x, y) => [
      left + width * shareOf(windows.x, x),
      top + height * (1 - shareOf(windows.y, y)),
    ];
    this.#canvas.classList.toggle("outdated", viewport !== this.#wanted);
    context.drawImage(this.#pixels, 0, 0);
    context.save();
    context.beginPath();
    context.rect(left, top, width, height);
    context.clip();
    if (windows.x !== viewport.x || windows.y !== viewport.y) {
      const [x0, y0] = place(viewport.x.from, viewport.y.to);
      const [x1, y1] = place(viewport.x.to, viewport.y.from);
      context.clearRect(left, top, width, height);
      context.drawImage(this.#pixels, left, top, width, height, x0, y0, x1 - x0, y1 - y0);
    }
    if (this.#picked) {
      const { viewport, points, cell } = this.#picked;
      const x = valueAt(viewport.x, (cell[0] + 0.5) / points);
      this.#ring(context, place(x, valueAt(viewport.y, (cell[1] + 0.5) / points)), 6);
    }
    if (this.#showsCursor) {
      const [x, y] = this.#cursor;
      this.#ring(context, [left + width * x, top + height * (1 - y)], 11);
    }
    context.restore();
  }

  /**
   * Black on white, which shows on any colour.
   * @param {CanvasRenderingContext2D} context
   * @param {Pair} centre
   * @param {number} radius
   */
  #ring(context, [x, y], radius) {
    const density = this.#canvas.width / this.#canvas.clientWidth;
    context.beginPath();
    context.arc(x, y, radius * density, 0, 2 * Math.PI);
    for (const [color, width] of /** @type {const} */ ([
      ["#fff", 4],
      ["#000", 2],
    ])) {
      [context.strokeStyle, context.lineWidth] = [color, width * density];
      context.stroke();
    }
  }

  /**
   * @param {{ x: number, y: number }} point In the browser's window.
   * @returns {Pair} Shares of the panel.
   */
  #shares({ x, y }) {
    const [left, top, width, height] = this.drawn?.picture.panel ?? [0, 0, 1, 1];
    const box = this.#canvas.getBoundingClientRect();
    return [
      (((x - box.left) / box.width) * this.#canvas.width - left) / width,
      1 - (((y - box.top) / box.height) * this.#canvas.height - top) / height,
    ];
  }

  /** @returns {Spot | null} The sample that is painted under the cursor. */
  #spot() {
    if (!this.drawn || !this.#cursor.every(isInside)) return null;
    const { viewport, picture } = this.drawn;
    const windows = this.#windows(this.drawn);
    const x = shareOf(viewport.x, valueAt(windows.x, this.#cursor[0]));
    const y = shareOf(viewport.y, valueAt(windows.y, this.#cursor[1]));
    const { points } = picture;
    if (!isInside(x) || !isInside(y)) return null;
    return { viewport, points, cell: [Math.floor(x * points), Math.floor(y * points)] };
  }

  /**
   * @param {Pair} shares
   * @param {boolean} showsCursor
   */
  #point(shares, showsCursor) {
    const mustPaint = showsCursor || this.#showsCursor;
    [this.#cursor, this.#showsCursor, this.#isPointing] = [shares, showsCursor, true];
    if (mustPaint) this.#paint();
    this.#listener.point(this.#spot());
  }

  #pick() {
    const spot = this.#spot();
    if (spot) this.#listener.pick(spot);
  }

  #leave() {
    [this.#showsCursor, this.#isPointing] = [false, false];
    this.#paint();
    this.#listener.point(null);
  }

  /** @param {PointerEvent} event */
  #onPress(event) {
    if (event.button !== 0 || !event.isPrimary) return;
    this.#canvas.setPointerCapture(event.pointerId);
    this.#press = { x: event.x, y: event.y, hasMoved: false };
  }

  /** @param {PointerEvent} event */
  #onMove(event) {
    const press = this.#press;
    if (!event.isPrimary) return;
    if (!press) {
      this.#point(this.#shares(event), false);
    } else if (press.hasMoved || Math.hypot(event.x - press.x, event.y - press.y) > CLICK_PIXELS) {
      const [before, after] = [this.#shares(press), this.#shares(event)];
      this.#press = { x: event.x, y: event.y, hasMoved: true };
      this.#pan([before[0] - after[0], before[1] - after[1]]);
    }
  }

  /** @param {PointerEvent} event */
  #onRelease(event) {
    const isClick = this.#press?.hasMoved === false;
    this.#press = null;
    this.#point(this.#shares(event), false);
    if (isClick) this.#pick();
  }

  /** @param {WheelEvent} event */
  #onWheel(event) {
    const centre = this.#shares(event);
    if (!centre.every(isInside)) return;
    event.preventDefault();
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : WHEEL_LINE_PIXELS;
    this.zoom(2 ** ((event.deltaY * unit) / WHEEL_DOUBLING), centre);
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = ARROWS[event.key];
    /** @type {(share: number) => number} */
    const within = (share) => Math.min(1 - CURSOR_STEP / 2, Math.max(CURSOR_STEP / 2, share));
    /** @type {(steps: Pair) => Pair} */
    const cursor = ([x, y]) => [
      within(this.#cursor[0] + x * CURSOR_STEP),
      within(this.#cursor[1] + y * CURSOR_STEP),
    ];
    if (arrow && event.shiftKey) this.#pan([arrow[0] * PAN_STEP, arrow[1] * PAN_STEP]);
    else if (arrow) this.#point(cursor(arrow), true);
    else if (event.key === "+" || event.key === "=") this.zoom(1 / 2, cursor([0, 0]));
    else if (event.key === "-") this.zoom(2, cursor([0, 0]));
    else if (event.key === "0") this.#listener.reset();
    else if (event.key === "Enter" || event.key === " ") this.#pick();
    else return;
    event.preventDefault();
  }
}

/**
 * @param {number} share
 * @returns {boolean}
 */
function isInside(share) {
  return share >= 0 && share < 1;
}
