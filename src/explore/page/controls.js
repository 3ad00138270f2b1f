// The fields for the two axes, and a slider for each other input.

import { digitsFor, shareOf, valueAt } from "./axes.js";
import { byId, element, shown } from "./dom.js";

/** @import { AxisWindow, Control, Viewport } from "./api.js" */

/** A community has thousands of inputs. Beyond this many, the others are found by name. */
const MOST_SLIDERS = 40;
const SLIDER_STEPS = 200;

/**
 * @param {string} label
 * @returns {HTMLInputElement}
 */
function numberField(label) {
  return element("input", { type: "number", step: "any", ariaLabel: label });
}

/**
 * Shows `text` in a field if it is new. Each picture would otherwise undo what is being typed.
 * @param {HTMLInputElement} field
 * @param {string} text
 */
function fill(field, text) {
  if (field.defaultValue !== text) [field.defaultValue, field.value] = [text, text];
}

export class AxisFields {
  #name;
  #from;
  #to;
  #log;

  /**
   * @param {"x" | "y"} side
   * @param {Control[]} controls
   * @param {{ choose: (name: string) => void, change: (axis: AxisWindow) => void }} listener
   */
  constructor(side, controls, { choose, change }) {
    const word = side === "x" ? "Across" : "Up";
    this.#name = element("select", { ariaLabel: word });
    for (const { name } of controls) this.#name.add(new Option(name, name));
    this.#from = numberField(`${word}: from`);
    this.#to = numberField(`${word}: to`);
    this.#log = element("input", { type: "checkbox", ariaLabel: `${word}: logarithmic` });
    const log = element("label", {}, this.#log, " log");
    const ends = element("div", { className: "ends" }, this.#from, "to", this.#to, log);
    byId(side, HTMLFieldSetElement).append(this.#name, ends);

    this.#name.addEventListener("change", () => choose(this.#name.value));
    ends.addEventListener("change", (event) => {
      let [from, to, log] = [this.#from.valueAsNumber, this.#to.valueAsNumber, this.#log.checked];
      // A range that starts at zero has no logarithm, so it gets three decades.
      if (event.target === this.#log && log && from <= 0) from = to / 1000;
      if (Number.isFinite(from + to)) change({ name: this.#name.value, from, to, log });
    });
  }

  /** @param {AxisWindow} axis */
  show(axis) {
    this.#name.value = axis.name;
    fill(this.#from, shown(axis.from, digitsFor(axis)));
    fill(this.#to, shown(axis.to, digitsFor(axis)));
    this.#log.checked = axis.log;
  }
}

/** @typedef {(name: string, value: number | null) => void} SetValue Null restores the spec's. */

class Slider {
  #axis;
  #range;
  #field;
  #undo;

  /**
   * @param {Control} control
   * @param {SetValue} set
   */
  constructor(control, set) {
    const { name } = control;
    this.#axis = { ...control };
    this.#range = element("input", { type: "range", max: String(SLIDER_STEPS), ariaLabel: name });
    this.#field = numberField(`Value of ${name}`);
    this.#field.placeholder = "varies";
    const title = `Restore the spec's ${name}`;
    this.#undo = element("button", { type: "button", title, ariaLabel: title }, "↺");
    const parts = [element("span", {}, name), this.#field, this.#undo, this.#range];
    this.row = element("div", { className: "slider" }, ...parts);

    this.#range.addEventListener("input", () => {
      const value = valueAt(this.#axis, this.#range.valueAsNumber / SLIDER_STEPS);
      set(name, Number(shown(value, digitsFor(this.#axis))));
    });
    this.#field.addEventListener("change", () => {
      set(name, Number.isFinite(this.#field.valueAsNumber) ? this.#field.valueAsNumber : null);
    });
    this.#undo.addEventListener("click", () => {
      this.#range.focus();
      set(name, null);
    });
  }

  /**
   * @param {number | null} value Null if it is derived from an axis.
   * @param {boolean} isSet
   */
  show(value, isSet) {
    const text = value === null ? "" : shown(value, isSet ? 15 : digitsFor(this.#axis));
    fill(this.#field, text);
    this.#undo.disabled = !isSet;
    this.#range.ariaValueText = text || "varies";
    if (value === null) return;
    // The slider's range grows to hold a value that was typed.
    const { from, to, log } = this.#axis;
    const grown = { from: Math.min(from, value), to: Math.max(to, value), log: log && value > 0 };
    this.#axis = { ...this.#axis, ...grown };
    this.#range.value = String(SLIDER_STEPS * shareOf(this.#axis, value));
  }
}

export class Sliders {
  /** @type {Map<string, Slider>} */
  #made = new Map();
  /** @type {(number | null)[]} */
  #values = [];
  #list = byId("sliders", HTMLDivElement);
  #filter = byId("filter", HTMLInputElement);
  #controls;
  #viewport;
  #set;

  /**
   * @param {Control[]} controls
   * @param {Viewport} viewport
   * @param {SetValue} set
   */
  constructor(controls, viewport, set) {
    this.#controls = controls;
    this.#viewport = viewport;
    this.#set = set;
    this.#filter.hidden = controls.length <= MOST_SLIDERS + 2;
    this.#filter.addEventListener("input", () => this.show(this.#viewport));
  }

  /**
   * @param {Viewport} viewport
   * @param {(number | null)[]} values Of each control, as the latest picture had them.
   */
  show(viewport, values = this.#values) {
    [this.#viewport, this.#values] = [viewport, values];
    const wanted = this.#filter.value.trim().toLowerCase();
    const listed = [...this.#controls.entries()].filter(
      ([, { name }]) =>
        name !== viewport.x.name && name !== viewport.y.name && name.toLowerCase().includes(wanted),
    );
    const set = new Map(Object.entries(viewport.values));
    const rows = listed.slice(0, MOST_SLIDERS).map(([place, control]) => {
      const slider = this.#made.get(control.name) ?? new Slider(control, this.#set);
      this.#made.set(control.name, slider);
      slider.show(set.get(control.name) ?? values[place] ?? null, set.has(control.name));
      return slider.row;
    });
    // Replacing the rows would take the focus from a slider, and end its drag.
    const { children } = this.#list;
    if (rows.length !== children.length || rows.some((row, place) => row !== children[place])) {
      this.#list.replaceChildren(...rows);
    }
    const more = listed.length - rows.length;
    byId("more", HTMLParagraphElement).textContent = more ? `${more} more: find them by name.` : "";
  }
}
