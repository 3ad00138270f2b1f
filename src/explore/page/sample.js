// One sample in words, and the panel that shows it in full.

import * as api from "./api.js";
import { digitsFor } from "./axes.js";
import { byId, element, image, latestOnly, shown } from "./dom.js";

/** @import { Inspection, Row, Spot, Viewport } from "./api.js" */

/** The states of more variables than this would not fit across the panel. */
const MOST_STATE_COLUMNS = 6;
const LISTING_NOTES = {
  exact: "",
  searched: "These were sought by Newton's method, which can miss some.",
  partial: "The model has too many equilibria to list them all.",
  none: "No equilibria are listed: the model has seasons, thresholds or jumps, or a bad input.",
};

/**
 * @param {Row} row
 * @returns {string}
 */
export function fateOf({ outcome, survivors, reason, stable_states }) {
  if (!outcome) return `stable states: ${shown(stable_states ?? null)}`;
  return `${outcome}${survivors ? `: ${survivors}` : ""}${reason ? ` (${reason})` : ""}`;
}

/**
 * @param {Spot} spot
 * @param {api.Pair} at The sample's values on the two axes.
 * @returns {string}
 */
export function placeOf({ viewport: { x, y } }, at) {
  return `${x.name} = ${shown(at[0], digitsFor(x))}, ${y.name} = ${shown(at[1], digitsFor(y))}`;
}

/**
 * @param {string} caption
 * @param {string[]} headings
 * @param {HTMLTableRowElement[]} rows
 * @returns {HTMLTableElement}
 */
function table(caption, headings, rows) {
  const head = element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text)));
  return element("table", {}, element("caption", {}, caption), head, ...rows);
}

/**
 * @param {string[]} cells
 * @param {string} className
 * @returns {HTMLTableRowElement}
 */
function tableRow(cells, className = "") {
  return element("tr", { className }, ...cells.map((text) => element("td", {}, text)));
}

/**
 * @param {Inspection} inspection
 * @returns {HTMLElement[]}
 */
function details({ variables, equilibria, feasible, listing, sample }) {
  const showsStates = variables.length <= MOST_STATE_COLUMNS;
  const rows = equilibria.map(({ survivors, state, stability, kind, reached }) => {
    const where = showsStates ? state.map((value) => shown(value)) : [survivors];
    const verdict = `${stability} ${kind}${reached ? ", reached" : ""}`;
    return tableRow([...where, verdict], reached ? "reached" : "");
  });
  const headings = [...(showsStates ? variables : ["survivors"]), "stability"];
  const cut = feasible > rows.length ? `The first ${rows.length} of ${feasible}. ` : "";
  const cells = Object.entries(sample).map(([name, value]) => tableRow([name, shown(value, 7)]));
  return [
    table("Feasible equilibria", headings, rows),
    element("p", { className: "note" }, cut + LISTING_NOTES[listing]),
    table("Its row", ["column", "value"], cells),
  ];
}

export class SamplePanel {
  /** @type {Spot | null} */
  spot = null;
  #panel = byId("sample", HTMLElement);
  #portrait = byId("portrait", HTMLDivElement);
  #load = latestOnly((/** @type {Spot} */ spot) => this.#inspect(spot));

  /** @param {Spot | null} spot */
  pick(spot) {
    this.spot = spot;
    this.#panel.ariaBusy = String(spot !== null);
    if (spot) this.#load(spot);
    else this.#fill("Click the map to see a sample", "", [], []);
  }

  /**
   * Keeps to the same point of the plane while the sliders move.
   * @param {Viewport} viewport
   */
  follow({ x, y, values, draw }) {
    if (!this.spot) return;
    const old = this.spot.viewport;
    if (old.x.name !== x.name || old.y.name !== y.name) this.pick(null);
    else if (old.values !== values || old.draw !== draw) {
      this.pick({ ...this.spot, viewport: { ...old, values, draw } });
    }
  }

  /** @param {Spot} spot */
  async #inspect(spot) {
    const width = this.#portrait.clientWidth;
    // The server stacks the panels of an upright picture, and puts those of a wide one side by side.
    const height = width < 700 ? Math.max(1.2 * width, 540) : 0.5 * width;
    try {
      const inspection = await api.sample(spot, api.screen(width, height));
      const picture = await image(inspection.svg);
      picture.alt = "The sample's time series and phase portrait";
      const place = placeOf(spot, inspection.at);
      if (this.spot) this.#fill(fateOf(inspection.sample), place, [picture], details(inspection));
    } catch (error) {
      const why = error instanceof Error ? error.message : "";
      if (this.spot) this.#fill("This sample cannot be shown", why, [], []);
    }
    if (this.spot === spot) this.#panel.ariaBusy = "false";
  }

  /**
   * @param {string} fate
   * @param {string} place
   * @param {HTMLElement[]} portrait
   * @param {HTMLElement[]} tables
   */
  #fill(fate, place, portrait, tables) {
    byId("fate", HTMLHeadingElement).textContent = fate;
    byId("place", HTMLParagraphElement).textContent = place;
    this.#portrait.replaceChildren(...portrait);
    byId("details", HTMLDivElement).replaceChildren(...tables);
  }
}
