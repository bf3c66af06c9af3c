// Which maps of the grid there are, in rows, and the colours of each.

import { shrinkAt } from "./camera.js";
import { Colouring } from "./colours.js";
import { highPass, stretchAboutZero } from "./highpass.js";
import { whole, withUnit } from "./numbers.js";

function highPassLayers(grid, before, unit, palettes) {
  const { frame } = grid;
  const radius = Math.max(Math.round(Math.sqrt(grid.rows * grid.columns) / 100), 4);
  const widthOverHeight = (grid.dx * shrinkAt(frame, (frame.north + frame.south) / 2)) / grid.dy;
  const radii = [Math.max(Math.round(radius / widthOverHeight), 1), radius];
  const cut = Number(((4 * radius + 2) * grid.dy * frame.metres).toPrecision(2));
  const label = withUnit(`Wavelengths under ${cut < 1000 ? `${cut} m` : `${whole(cut / 1000)} km`}`, unit);
  return Object.entries({ before, after: grid.after }).map(([stage, field]) => {
    const values = highPass(field, grid, radii);
    const colouring = new Colouring(palettes.difference, stretchAboutZero(values));
    return { title: `High-pass, ${stage}`, values, colouring, label, unit, step: grid.step };
  });
}

function derivativeLayers(grid, fieldUnit, palettes) {
  const unit = fieldUnit ? `${fieldUnit}/km` : "per km";
  return grid.derivatives.map(({ values, step, stretch }, k) => ({
    title: `Vertical derivative, ${k ? "after" : "before"}`,
    values,
    colouring: new Colouring(palettes.derivative, stretch),
    label: `Vertical derivative (${unit}), equalised`,
    unit,
    step,
  }));
}

/**
 * A row has a `lead` and `layers`, and is a `pair` if they are one map before and after levelling.
 * A layer with a `step` adds its own value to the read-out. One with a `medium` is only for that.
 */
export function layersOf({ grid, unit }, palettes) {
  const before = grid.after.map((value, k) => value - grid.correction[k]);
  const field = (title, values, stretch, medium) => ({
    title,
    values,
    colouring: new Colouring(palettes.field, stretch, grid.down),
    label: `${withUnit(grid.label, unit)}, equalised`,
    lit: true,
    medium,
  });
  const plain = (title, values, palette, stretch, label) => ({
    title,
    values,
    colouring: new Colouring(palettes[palette], stretch),
    label: withUnit(label, unit),
  });
  const [low, high] = grid.differences.values;
  const rows = [
    grid.delivered && {
      lead: `This is the delivered grid, ${grid.delivered.file}.${grid.error ? " Its standard error grows away from the lines and over rough ground." : ""}`,
      layers: [
        field("Delivered grid", grid.after, grid.levelled),
        grid.error && plain("Standard error", grid.error, "mistie", grid.errors, "Standard error"),
      ].filter(Boolean),
    },
    {
      lead:
        "Stripes along the lines should fade with levelling. The corrections are all that levelling changed: they " +
        "should follow the lines, and anything in them that looks like geology has been taken out of the data.",
      layers: [
        field("Before and after", grid.after, grid.stretch, "screen"),
        field("Before", before, grid.stretch, "paper"),
        field("After", grid.after, grid.stretch, "paper"),
        plain(
          "Corrections",
          grid.correction,
          low === -high ? "difference" : "mistie",
          grid.differences,
          "After less before",
        ),
      ],
    },
    grid.derivatives && {
      lead:
        "The first vertical derivative is the sternest test. After levelling, the stripes should be gone and " +
        "every dyke, fault and small anomaly should still be there.",
      layers: derivativeLayers(grid, unit, palettes),
      pair: true,
    },
    {
      lead:
        "With the long wavelengths taken away, any stripe stands out. One that follows a line after levelling " +
        "is an error that remains, or detail that only that line has seen.",
      layers: highPassLayers(grid, before, unit, palettes),
      pair: true,
    },
  ];
  return rows.filter(Boolean);
}
