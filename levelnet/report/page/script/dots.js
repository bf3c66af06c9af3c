// The crossings on a map, as dots.

import { clamp, indices } from "./numbers.js";

const SHADES = 32;

/** Larger misties are darker and larger. In a matrix of lines, each dot has a cell to itself. */
export function paintDots(context, { to, box }, { x, y }, misties, colouring, inMatrix) {
  const shades = indices(SHADES + 1).map(() => []);
  let count = 0;
  for (let k = 0; k < x.length; k++) {
    const [px, py, size] = [
      to.x0 + to.kx * x[k],
      to.y0 + to.ky * y[k],
      Math.abs(misties[k % misties.length]),
    ];
    if (
      !(
        size >= 0 &&
        px > box.left - 9 &&
        px < box.left + box.width + 9 &&
        py > -9 &&
        py < box.top + box.height + 9
      )
    )
      continue;
    shades[Math.round(SHADES * colouring.share(size))].push(px, py);
    count++;
  }
  const roomy = Math.sqrt((box.width * box.height) / (count + 1)) / 7;
  const radius = inMatrix ? clamp(0.27 * to.kx, 0.9, 9) : clamp(roomy, 0.9, 4.5);
  Object.assign(context, { strokeStyle: "#1d253099", lineWidth: 0.4 });
  shades.forEach((points, shade) => {
    const size = radius * (0.8 + (0.9 * shade) / SHADES);
    context.fillStyle = colouring.css(shade / SHADES);
    for (let k = 0; k < points.length; k += 2) {
      if (size < 1.3) {
        context.fillRect(points[k] - size, points[k + 1] - size, 2 * size, 2 * size);
        continue;
      }
      context.beginPath();
      context.arc(points[k], points[k + 1], size, 0, 2 * Math.PI);
      context.fill();
      if (radius > 1.3) context.stroke();
    }
  });
}

/** The dot within six pixels of a place on the map, or -1. */
export function nearestDot({ to }, { x, y }, px, py) {
  let [best, least] = [-1, 36];
  for (let k = 0; k < x.length; k++) {
    const distance = (to.x0 + to.kx * x[k] - px) ** 2 + (to.y0 + to.ky * y[k] - py) ** 2;
    if (distance < least) [best, least] = [k, distance];
  }
  return best;
}
