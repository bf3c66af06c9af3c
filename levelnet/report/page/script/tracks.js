// The tracks on a map: drawing them, and finding them under the pointer.

import { clamp, indices } from "./numbers.js";

/** Without line data, join each line's crossings in their order along it. */
export function throughCrossings({ a, b, alongA, alongB, x, y }) {
  const count = a.length;
  const lineOf = (k) => (k < count ? a[k] : b[k - count]);
  const along = (k) => (k < count ? alongA[k] : alongB[k - count]);
  const place = (k) => (Number.isFinite(along(k)) ? along(k) : x[k % count] + 0.61 * y[k % count]);
  const order = indices(2 * count).sort((i, j) => lineOf(i) - lineOf(j) || place(i) - place(j));
  return {
    line: order.map(lineOf),
    x: order.map((k) => x[k % count]),
    y: order.map((k) => y[k % count]),
    joined: order.map((k, n) => n > 0 && lineOf(order[n - 1]) === lineOf(k)),
  };
}

/** Stroke the tracks of the lines that pass a test, skipping what is off the map or finer than a pixel. */
export function strokeTracks(context, { to, box }, tracks, wanted) {
  const { x, y, joined, line } = tracks;
  const [right, bottom] = [box.left + box.width, box.top + box.height];
  let [lastX, lastY, lastSide, down, drawn] = [0, 0, 0, false, 0];
  context.beginPath();
  for (let k = 0; k < x.length; k++) {
    if (wanted && !wanted(line[k])) continue;
    const px = to.x0 + to.kx * x[k];
    const py = to.y0 + to.ky * y[k];
    const side = (px < box.left) | ((px > right) << 1) | ((py < box.top) << 2) | ((py > bottom) << 3);
    if (!joined[k] || side & lastSide) down = false;
    else if (joined[k + 1] && Math.abs(px - lastX) + Math.abs(py - lastY) < 1.5) continue;
    else {
      // Short paths are much quicker to stroke than one long one.
      if (++drawn % 400 === 0) {
        context.stroke();
        context.beginPath();
        down = false;
      }
      if (!down) context.moveTo(lastX, lastY);
      context.lineTo(px, py);
      down = true;
    }
    lastX = px;
    lastY = py;
    lastSide = side;
  }
  context.stroke();
}

/** The line within ten pixels of a place on the map, or -1. */
export function nearestTrack({ to }, tracks, px, py) {
  const { x, y, joined, line } = tracks;
  let [best, least, lastX, lastY] = [-1, 100, 0, 0];
  for (let k = 0; k < x.length; k++) {
    const hereX = to.x0 + to.kx * x[k] - px;
    const hereY = to.y0 + to.ky * y[k] - py;
    const backX = joined[k] ? lastX - hereX : 0;
    const backY = joined[k] ? lastY - hereY : 0;
    const share = clamp(-(hereX * backX + hereY * backY) / (backX * backX + backY * backY || 1), 0, 1);
    const distance = (hereX + share * backX) ** 2 + (hereY + share * backY) ** 2;
    if (distance < least) [best, least] = [line[k], distance];
    lastX = hereX;
    lastY = hereY;
  }
  return best;
}

/** The least and greatest x, and y, of the lines that pass a test. */
export function boundsOf({ x, y, line }, wanted) {
  let [west, east, south, north] = [Infinity, -Infinity, Infinity, -Infinity];
  for (let k = 0; k < x.length; k++) {
    if (!wanted(line[k])) continue;
    if (x[k] < west) west = x[k];
    if (x[k] > east) east = x[k];
    if (y[k] < south) south = y[k];
    if (y[k] > north) north = y[k];
  }
  return [
    [west, east],
    [south, north],
  ];
}
