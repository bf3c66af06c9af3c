// The values of the grids at a place, to no more digits than are known.

import { amount, decimalsOf, extent } from "./numbers.js";
import { positionText } from "./positions.js";

const powerBelow = (value) => 10 ** Math.floor(Math.log10(value) + 1e-9);
const rounded = (value, step) => Math.round(value / step) * step;

/** How much the field changes about a node. */
function changeAt(grid, at) {
  const near = [-grid.columns, -1, 0, 1, grid.columns].map((step) => grid.after[at + step]);
  const [low, high] = extent(near);
  return Math.max((high - low) / 2, grid.step);
}

/** `extra` is the panel's own layer, if that is not among those that every panel gives. */
export function gridReadout(grid, unit, [x, y], extra) {
  const [column, row] = [Math.round((x - grid.west) / grid.dx), Math.round((y - grid.south) / grid.dy)];
  const at = column >= 0 && column < grid.columns ? row * grid.columns + column : -1;
  const [after, correction, { delivered }] = [grid.after[at], grid.correction[at], grid];
  if (!Number.isFinite(after)) return null;
  const exact = delivered?.whole;
  const [below, above] = grid.departures?.map((logarithms) => 2 ** logarithms[at]) ?? [];
  const doubt = exact ? grid.step : Math.max(below, above) || changeAt(grid, at);
  const step = Math.max(powerBelow(doubt / 2), grid.step);
  const to = (value, least, own = unit) =>
    amount(rounded(value, least), { decimals: decimalsOf(least), unit: own });
  const roughly = (value, least, own) =>
    `about ${to(value, Math.max(powerBelow(Math.abs(value)) / 10, least), own)}`;
  const rows = [positionText(grid.frame, x, y, decimalsOf(grid.dy))];
  if (!exact) rows.push(`${delivered ? "Resampled to" : "A rough grid, with"} cells of ${grid.cell}`);
  rows.push(`After ${exact ? "" : "about "}${to(after, step)}`);
  if (below && above) {
    const ends = [Math.floor((after - below) / step), Math.ceil((after + above) / step)];
    rows.push(
      `In this cell ${delivered.file} lies between ${to(ends[0] * step, step, "")} and ${to(ends[1] * step, step)}`,
    );
  }
  rows.push(`Before about ${to(after - correction, Math.max(step, powerBelow(Math.abs(correction)) / 10))}`);
  rows.push(`Correction ${roughly(correction, grid.step)}`);
  if (grid.error) rows.push(`Standard error ${roughly(grid.error[at], grid.errorStep)}`);
  if (extra) rows.push(`${extra.title} ${roughly(extra.values[at], extra.step, extra.unit)}`);
  return rows.join("\n");
}
