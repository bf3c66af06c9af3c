// The short wavelengths of a grid, in which stripes stand out.

import { multiples, roundStep } from "./numbers.js";

/** Replace values by their running mean along one axis. It narrows beside a blank, so a slope is kept. */
function smoothAlong(values, count, stride, lines, between, radius) {
  const sums = new Float64Array(count + 1);
  for (let line = 0; line < lines; line++) {
    const at = (k) => line * between + k * stride;
    for (let first = 0, end = 0; first < count; first = ++end) {
      for (; end < count && Number.isFinite(values[at(end)]); end++)
        sums[end + 1] = sums[end] + values[at(end)];
      for (let k = first; k < end; k++) {
        const reach = Math.min(radius, k - first, end - 1 - k);
        values[at(k)] = (sums[k + reach + 1] - sums[k - reach]) / (2 * reach + 1);
      }
    }
  }
}

/** Take a blurred copy from a grid, twice. That halves waves about four times `radius` cells long. */
export function highPass(values, { columns, rows }, [across, up]) {
  const passed = Float64Array.from(values);
  for (let turn = 0; turn < 2; turn++) {
    const blurred = passed.slice();
    for (let pass = 0; pass < 3; pass++) {
      smoothAlong(blurred, columns, 1, rows, columns, across);
      smoothAlong(blurred, rows, columns, columns, 1, up);
    }
    for (let k = 0; k < passed.length; k++) passed[k] -= blurred[k];
  }
  return passed;
}

/** Return a stretch about zero in which a grid's own ripples take the paler colours. */
export function stretchAboutZero(grid) {
  const sizes = grid.filter((value, k) => k % 7 === 0 && value).map(Math.abs);
  const reach = 2 * sizes.sort()[Math.floor(0.95 * sizes.length)] || 1;
  const ticks = multiples(-reach, reach, roundStep(reach / 3));
  const [values, labels] = ["value", "label"].map((key) => ticks.map((tick) => tick[key]));
  return { values: [-reach, reach], shares: [0, 1], ticks: values, labels };
}
