// Holds the page's state, and asks the server for a new map whenever that changes.

import * as api from "./api.js";
import { moved } from "./axes.js";
import { AxisFields, Sliders } from "./controls.js";
import { byId, element, image, latestOnly, shown } from "./dom.js";
import { LiveMap } from "./map.js";
import { fateOf, placeOf, SamplePanel } from "./sample.js";

/** @import { Appearance, AxisWindow, Model, Pair, Picture, Spot, Viewport } from "./api.js" */

/**
 * A view gets this long for its first picture before the next may cancel it. Otherwise a slider in
 * motion would cancel them all, and the map would stand still.
 */
const GRACE_MILLISECONDS = 250;
/** The browser needs a moment to start a download, after which its bytes can be freed. */
const DOWNLOAD_MILLISECONDS = 10_000;

const status = byId("status", HTMLParagraphElement);
const problem = byId("error", HTMLPreElement);
const readout = byId("readout", HTMLOutputElement);
const stage = byId("stage", HTMLDivElement);
const colors = byId("color", HTMLSelectElement);
const curves = byId("curves", HTMLInputElement);
const saving = byId("save", HTMLFieldSetElement);

/** @param {unknown} error */
function report(error) {
  problem.textContent = error instanceof Error ? error.message : String(error);
  problem.hidden = false;
}

/**
 * @param {Picture} picture
 * @returns {string}
 */
function describe({ points, pending, notices }) {
  const next = { points: ", sharpening…", curves: ", finding curves…" };
  // The rest of a notice is advice for the command line.
  const notes = notices.map((notice) => `; ${notice.split(/[,.] /)[0]}`);
  return `${points} × ${points} samples${pending ? next[pending] : ""}${notes.join("")}`;
}

class Page {
  #request = new AbortController();
  /** @type {Spot | null} */
  #pointed = null;
  #sample = new SamplePanel();
  #redraw = latestOnly((/** @type {null} */ _) => this.#ask());
  #describe = latestOnly((/** @type {Spot} */ spot) => this.#read(spot));
  #model;
  /** @type {Viewport} */
  #viewport;
  /** @type {Appearance} */
  #appearance;
  #map;
  #sliders;
  #fields;

  /** @param {Model} model */
  constructor(model) {
    this.#model = model;
    const [x, y] = model.axes;
    this.#viewport = { x: this.#whole(x), y: this.#whole(y), values: {}, draw: model.draw };
    this.#appearance = { color: model.color, curves: curves.checked };
    this.#map = new LiveMap(byId("map", HTMLCanvasElement), this.#viewport, {
      move: (x, y) => this.#change({ x: this.#moved("x", x), y: this.#moved("y", y) }),
      reset: () => this.#reset(),
      point: (spot) => this.#point(spot),
      pick: (spot) => this.#pick(spot),
    });
    this.#sliders = new Sliders(model.controls, this.#viewport, (...set) => this.#set(...set));
    this.#fields = { x: this.#axisFields("x"), y: this.#axisFields("y") };
    this.#listen();
    this.#showControls();
    // This also asks for the first map.
    new ResizeObserver(() => this.#redraw(null)).observe(stage);
  }

  #listen() {
    for (const field of [colors, curves]) {
      field.addEventListener("change", () => {
        this.#appearance = { color: colors.value || this.#model.color, curves: curves.checked };
        this.#redraw(null);
      });
    }
    const [draw, { draws }] = [byId("draw", HTMLInputElement), this.#model];
    byId("draws", HTMLLabelElement).hidden = draws === null;
    Object.assign(draw, { max: (draws ?? 1) - 1, value: this.#model.draw, required: true });
    draw.addEventListener("change", () => {
      if (draw.reportValidity()) this.#change({ draw: draw.valueAsNumber });
    });
    byId("zoom-in", HTMLButtonElement).addEventListener("click", () => this.#map.zoom(1 / 2));
    byId("zoom-out", HTMLButtonElement).addEventListener("click", () => this.#map.zoom(2));
    byId("whole", HTMLButtonElement).addEventListener("click", () => this.#reset());
    for (const button of saving.querySelectorAll("button")) {
      button.addEventListener("click", () => this.#save(button));
    }
  }

  /**
   * @param {"x" | "y"} side
   * @returns {AxisFields}
   */
  #axisFields(side) {
    const other = side === "x" ? "y" : "x";
    return new AxisFields(side, this.#model.controls, {
      change: (axis) => this.#change({ [side]: axis }),
      choose: (name) => {
        const { [side]: own, [other]: rival } = this.#viewport;
        const swapped = { [side]: rival, [other]: own };
        this.#change(rival?.name === name ? swapped : { [side]: this.#whole(name) });
      },
    });
  }

  /**
   * @param {string | number} input Its name or its place.
   * @returns {AxisWindow}
   */
  #whole(input) {
    const control = this.#model.controls.find(({ name }, place) => [name, place].includes(input));
    if (!control) throw new Error(`the spec has no input ${input}`);
    const { name, from, to, log } = control;
    return { name, from, to, log };
  }

  /**
   * @param {"x" | "y"} side
   * @param {Pair} shares
   * @returns {AxisWindow}
   */
  #moved(side, shares) {
    const [axis, { controls, narrowest }] = [this.#viewport[side], this.#model];
    const isPopulation = controls.some((it) => it.name === axis.name && it.is_population);
    return moved(axis, shares, { isPopulation, narrowest });
  }

  #reset() {
    this.#change({ x: this.#whole(this.#viewport.x.name), y: this.#whole(this.#viewport.y.name) });
  }

  /**
   * @param {string} name
   * @param {number | null} value
   */
  #set(name, value) {
    const values = new Map(Object.entries(this.#viewport.values));
    if (value === null) values.delete(name);
    else values.set(name, value);
    this.#change({ values: Object.fromEntries(values) });
  }

  /** @param {Partial<Viewport>} changes */
  #change(changes) {
    this.#viewport = { ...this.#viewport, ...changes };
    stage.ariaBusy = "true";
    this.#showControls();
    this.#map.want(this.#viewport);
    this.#sample.follow(this.#viewport);
    this.#map.mark(this.#sample.spot);
    this.#redraw(null);
  }

  #showControls() {
    this.#fields.x.show(this.#viewport.x);
    this.#fields.y.show(this.#viewport.y);
    this.#sliders.show(this.#viewport);
  }

  /** @returns {Promise<void>} Settles when this view may be cancelled by the next. */
  #ask() {
    this.#request.abort();
    this.#request = new AbortController();
    const { signal } = this.#request;
    stage.ariaBusy = "true";
    return new Promise((release) => {
      setTimeout(release, GRACE_MILLISECONDS);
      this.#stream(signal, release).catch((error) => {
        if (signal.aborted) return;
        report(error);
        status.textContent = "No map of this view";
        stage.ariaBusy = "false";
        release();
      });
    });
  }

  /**
   * @param {AbortSignal} signal
   * @param {() => void} onPicture
   */
  async #stream(signal, onPicture) {
    const [viewport, appearance] = [this.#viewport, this.#appearance];
    const screen = api.screen(stage.clientWidth, stage.clientHeight);
    let sofar = "";
    if (this.#map.drawn?.viewport !== viewport) status.textContent = "Computing…";
    for await (const update of api.map({ viewport, appearance, screen }, signal)) {
      if (update.kind === "progress") {
        const { points, done } = update;
        status.textContent = `${sofar}${Math.floor(100 * done)}% of ${points} × ${points}`;
        continue;
      }
      const picture = await image(update.svg);
      signal.throwIfAborted();
      this.#map.show({ viewport, picture: update }, picture);
      this.#sliders.show(this.#viewport, update.values);
      this.#showColors(update);
      [problem.hidden, saving.disabled] = [true, false];
      status.textContent = describe(update);
      sofar = `${status.textContent} `;
      onPicture();
    }
    if (viewport === this.#viewport && appearance === this.#appearance) stage.ariaBusy = "false";
  }

  /** @param {Picture} picture */
  #showColors({ columns, color }) {
    // Replacing the options would close the list while the user is choosing.
    if (columns.join() !== [...colors.options].map((option) => option.value).join()) {
      colors.replaceChildren(...columns.map((name) => new Option(name, name)));
    }
    colors.value = columns.includes(this.#appearance.color) ? this.#appearance.color : color;
  }

  /** @param {Spot | null} spot */
  #point(spot) {
    if (JSON.stringify(spot) === JSON.stringify(this.#pointed) && spot) return;
    this.#pointed = spot;
    if (spot) this.#describe(spot);
    else readout.value = "";
  }

  /** @param {Spot} spot */
  async #read(spot) {
    const found = await api.row(spot).catch(report);
    if (!found || !this.#pointed) return;
    const [{ at, row }, color] = [found, this.#map.drawn?.picture.color ?? ""];
    const isSaid = ["outcome", "survivors"].includes(color) || !Object.hasOwn(row, color);
    const parts = [placeOf(spot, at), fateOf(row)];
    if (!isSaid) parts.push(`${color} = ${shown(row[color] ?? null)}`);
    if (Number(row.n_stable) > 1 && color !== "stable_states") {
      parts.push(`stable states: ${row.stable_states}`);
    }
    readout.value = parts.join("  ·  ");
  }

  /** @param {Spot} spot */
  #pick(spot) {
    this.#sample.pick(spot);
    this.#sample.follow(this.#viewport);
    this.#map.mark(this.#sample.spot);
  }

  /** @param {HTMLButtonElement} button */
  async #save(button) {
    if (!this.#map.drawn || button.ariaBusy === "true") return;
    const { viewport, picture } = this.#map.drawn;
    const [appearance, format] = [{ ...this.#appearance, color: picture.color }, button.value];
    button.ariaBusy = "true";
    const file = await api
      .save({ viewport, points: picture.points, appearance, format })
      .catch(report);
    button.ariaBusy = "false";
    if (!file) return;
    const href = URL.createObjectURL(file);
    element("a", { href, download: `${viewport.x.name}-${viewport.y.name}.${format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
  }
}

try {
  const model = await api.model();
  document.title = model.title ?? document.title;
  byId("title", HTMLHeadingElement).textContent = document.title;
  new Page(model);
} catch (error) {
  report(error);
}
