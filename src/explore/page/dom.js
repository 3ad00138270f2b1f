// Small helpers for the page. Whatever comes from a spec goes in as a text node, never as markup.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return found;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * An SVG as an image, in which no script can run.
 * @param {string} svg
 * @returns {Promise<HTMLImageElement>}
 */
export async function image(svg) {
  const made = element("img", { src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
  await made.decode();
  return made;
}

/**
 * @param {import("./api.js").Cell} value
 * @param {number} digits
 * @returns {string}
 */
export function shown(value, digits = 4) {
  if (typeof value !== "number") return value ?? "no value";
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(digits)));
}

/**
 * Makes `work` run once at a time. Of the calls that come meanwhile, only the last is carried out.
 * @template T
 * @param {(argument: T) => Promise<void>} work
 * @returns {(argument: T) => Promise<void>}
 */
export function latestOnly(work) {
  /** @type {T[]} */
  let waiting = [];
  let isBusy = false;
  return async (argument) => {
    waiting = [argument];
    if (isBusy) return;
    isBusy = true;
    try {
      while (waiting.length > 0) for (const next of waiting.splice(0)) await work(next);
    } finally {
      isBusy = false;
    }
  };
}
