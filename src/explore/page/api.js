// The server's requests and answers. Their other halves are in routes.rs and sharpen.rs.

/**
 * @typedef {{ name: string, from: number, to: number, log: boolean }} AxisWindow
 * @typedef {AxisWindow & { is_population: boolean }} Control
 * @typedef {{ x: AxisWindow, y: AxisWindow, values: Record<string, number>, draw: number }} Viewport
 * @typedef {{ color: string, curves: boolean }} Appearance
 * @typedef {{ width: number, height: number, density: number }} Screen
 * @typedef {[number, number]} Pair
 * @typedef {{ viewport: Viewport, points: number, cell: Pair }} Spot One sample of one grid.
 * @typedef {string | number | null} Cell
 * @typedef {Record<string, Cell>} Row
 */

/**
 * @typedef {object} Model
 * @property {string | null} title
 * @property {Control[]} controls
 * @property {Pair} axes
 * @property {string} color
 * @property {number | null} draws
 * @property {number} draw
 * @property {number} narrowest
 */

/**
 * @typedef {object} Picture
 * @property {"picture"} kind
 * @property {string} svg
 * @property {[number, number, number, number]} panel
 * @property {number} points
 * @property {"points" | "curves" | null} pending
 * @property {string} color
 * @property {string[]} columns
 * @property {(number | null)[]} values
 * @property {string[]} notices
 */

/** @typedef {Picture | { kind: "progress", points: number, done: number }} Update */

/**
 * @typedef {object} Equilibrium
 * @property {string} survivors
 * @property {(number | null)[]} state
 * @property {string} stability
 * @property {string} kind
 * @property {boolean} reached
 */

/**
 * @typedef {object} Inspection
 * @property {string[]} variables
 * @property {Row} sample
 * @property {"exact" | "searched" | "partial" | "none"} listing
 * @property {Equilibrium[]} equilibria
 * @property {number} feasible
 * @property {Pair} at
 * @property {string} svg
 */

/**
 * @param {string} path
 * @param {object | null} body
 * @param {AbortSignal | null} signal
 * @returns {Promise<Response>}
 */
async function ask(path, body, signal = null) {
  const options = body ? { method: "POST", body: JSON.stringify(body), signal } : {};
  const response = await fetch(path, options).catch(() => {
    throw new Error("The server does not answer. Is `ecosweep explore` still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** @returns {Promise<Model>} */
export async function model() {
  return (await ask("model", null)).json();
}

/**
 * @param {Spot} spot
 * @returns {Promise<{ at: Pair, row: Row }>}
 */
export async function row(spot) {
  return (await ask("row", spot)).json();
}

/**
 * @param {Spot} spot
 * @param {Screen} screen
 * @returns {Promise<Inspection>}
 */
export async function sample(spot, screen) {
  return (await ask("sample", { ...spot, screen })).json();
}

/**
 * @param {{ viewport: Viewport, points: number, appearance: Appearance, format: string }} request
 * @returns {Promise<Blob>}
 */
export async function save(request) {
  return (await ask("save", request)).blob();
}

/**
 * Ever sharper pictures of a viewport. Aborting stops the server's work on them.
 * @param {{ viewport: Viewport, appearance: Appearance, screen: Screen }} request
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Update>}
 */
export async function* map(request, signal) {
  const reader = (await ask("map", request, signal)).body?.getReader();
  const decoder = new TextDecoder();
  let unfinished = "";
  for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
    const lines = (unfinished + decoder.decode(chunk.value, { stream: true })).split("\n");
    unfinished = lines.pop() ?? "";
    for (const line of lines) {
      /** @type {Update | { kind: "error", message: string }} */
      const update = JSON.parse(line);
      if (update.kind === "error") throw new Error(update.message);
      yield update;
    }
  }
}

/**
 * @param {number} width
 * @param {number} height
 * @returns {Screen} The nearest size that the server can draw.
 */
export function screen(width, height) {
  const [least, mostAspect] = [200, 4];
  const side = (/** @type {number} */ own, /** @type {number} */ other) =>
    Math.round(Math.max(least, own, other / mostAspect + 1));
  return { width: side(width, height), height: side(height, width), density: devicePixelRatio };
}
