// Positions along an axis. A share is 0 at `from` and 1 at `to`.

/** @import { AxisWindow } from "./api.js" */

/**
 * @param {AxisWindow} axis
 * @param {number} share
 * @returns {number}
 */
export function valueAt({ from, to, log }, share) {
  return log ? from * (to / from) ** share : from + (to - from) * share;
}

/**
 * @param {AxisWindow} axis
 * @param {number} value
 * @returns {number}
 */
export function shareOf({ from, to, log }, value) {
  return log ? Math.log(value / from) / Math.log(to / from) : (value - from) / (to - from);
}

/**
 * The significant digits that tell apart values which are a thousandth of the axis apart.
 * @param {AxisWindow} axis
 * @returns {number}
 */
export function digitsFor({ from, to }) {
  const size = Math.max(Math.abs(from), Math.abs(to));
  return Math.min(15, Math.max(4, 4 + Math.round(Math.log10(size / Math.abs(to - from))) || 4));
}

/**
 * The part of `axis` between two shares, or `axis` itself if that could not be drawn.
 * @param {AxisWindow} axis
 * @param {[number, number]} shares
 * @param {{ isPopulation: boolean, narrowest: number }} limits
 * @returns {AxisWindow}
 */
export function moved(axis, [low, high], { isPopulation, narrowest }) {
  let [from, to] = [valueAt(axis, low), valueAt(axis, high)];
  if (isPopulation && from < 0) [from, to] = [0, to - from];
  const isDrawable =
    to - from > narrowest * Math.max(Math.abs(from), Math.abs(to)) &&
    Number.isFinite(axis.log ? to / from : to - from);
  return isDrawable ? { ...axis, from, to } : axis;
}
