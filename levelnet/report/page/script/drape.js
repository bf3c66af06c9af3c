// A grid as an image.

import { shrinkAt } from "./camera.js";
import { html } from "./elements.js";

/** Colour a grid, and light it as shading.py does. A gain of zero gives flat colour. */
export function drape(values, grid, frame, colouring, gain, sun) {
  const { columns, rows } = grid;
  const image = new ImageData(columns, rows);
  const [bearing, height] = [sun.azimuth, sun.altitude].map((angle) => (angle * Math.PI) / 180);
  const [level, fromEast, fromNorth] = [
    Math.sin(height),
    Math.cos(height) * Math.sin(bearing),
    Math.cos(height) * Math.cos(bearing),
  ];
  const slope = (behind, here, ahead) => {
    if (Number.isNaN(behind)) return Number.isNaN(ahead) ? 0 : ahead - here;
    return Number.isNaN(ahead) ? here - behind : (ahead - behind) / 2;
  };
  for (let row = 0; row < rows; row++) {
    const perColumn = gain / (grid.dx * frame.metres * shrinkAt(frame, grid.south + row * grid.dy));
    const perRow = gain / (grid.dy * frame.metres);
    for (let column = 0, at = row * columns; column < columns; column++, at++) {
      const here = values[at];
      if (Number.isNaN(here)) continue;
      const east =
        perColumn * slope(column ? values[at - 1] : NaN, here, column < columns - 1 ? values[at + 1] : NaN);
      const north =
        perRow * slope(row ? values[at - columns] : NaN, here, row < rows - 1 ? values[at + columns] : NaN);
      const lit = Math.max(
        (level - east * fromEast - north * fromNorth) / Math.sqrt(1 + east * east + north * north) - level,
        -1,
      );
      const [entry, pixel] = [
        colouring.entry(colouring.share(here)),
        4 * ((rows - 1 - row) * columns + column),
      ];
      for (let band = 0; band < 3; band++) {
        const colour = colouring.palette[entry + band];
        image.data[pixel + band] = lit < 0 ? colour * (1 + 0.75 * lit) : colour + (255 - colour) * lit;
      }
      image.data[pixel + 3] = 255;
    }
  }
  const canvas = html("canvas", { width: columns, height: rows });
  canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);
  return canvas;
}
