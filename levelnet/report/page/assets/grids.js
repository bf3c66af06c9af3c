// The grid before and after levelling under a slider, and the difference.

/** Colour a grid, and light it as shading.py does. A gain of zero gives flat colour. */
function drape(values, grid, frame, colouring, gain, sun) {
  const { columns, rows } = grid;
  const image = new ImageData(columns, rows);
  const [bearing, height] = [sun.azimuth, sun.altitude].map((angle) => (angle * Math.PI) / 180);
  const [level, fromEast, fromNorth] = [
    Math.sin(height),
    Math.cos(height) * Math.sin(bearing),
    Math.cos(height) * Math.cos(bearing),
  ];
  const slope = (behind, here, ahead) =>
    behind === behind
      ? ahead === ahead
        ? (ahead - behind) / 2
        : here - behind
      : ahead === ahead
        ? ahead - here
        : 0;
  for (let row = 0; row < rows; row++) {
    const perColumn = gain / (grid.dx * frame.metres * shrinkAt(frame, grid.south + row * grid.dy));
    const perRow = gain / (grid.dy * frame.metres);
    for (let column = 0, at = row * columns; column < columns; column++, at++) {
      const here = values[at];
      if (here !== here) continue;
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

class Grids {
  constructor(view) {
    const { data, channel } = view;
    const { grid } = channel;
    Object.assign(this, { view, grid, azimuth: data.sun.azimuth, relief: 1 });
    this.before = grid.after.map((value, k) => value - grid.correction[k]);
    this.field = new Colouring(data.palettes.field, grid.stretch, grid.down);
    this.change = new Colouring(data.palettes.difference, grid.differences);
    this.difference = drape(grid.correction, grid, data.frame, this.change, 0, data.sun);
    this.light();
    const camera = new Camera(data.frame);
    const mapOf = (label, paint, overlay) => {
      const map = new MapView(camera, {
        label,
        paint,
        overlay,
        describe: (x, y) => this.describe(...map.placeAt(x, y)),
      });
      return map;
    };
    this.slider = html("input", {
      type: "range",
      class: "slider",
      min: 0,
      max: 100,
      step: 0.5,
      value: 50,
      "aria-label": "Share of the map that shows the grid before levelling",
      input: () => this.maps[0].draw(),
    });
    this.maps = [
      mapOf(
        "The grid before and after levelling",
        (...to) => this.show(this.images.after, ...to),
        (...to) => this.curtain(...to),
      ),
      mapOf("The grid after levelling", (...to) => this.show(this.images.after, ...to)),
      mapOf("The difference", (...to) => this.show(this.difference, ...to)),
    ];
    this.maps[0].element.append(this.slider);
    this.panels = html("div", { class: "panels" });
    const suns = { NW: 315, N: 0, NE: 45, E: 90, None: null };
    const relight = (k) => {
      const azimuth = Object.values(suns)[k];
      Object.assign(this, { azimuth: azimuth ?? 0, relief: azimuth === null ? 0 : 1 });
      this.light();
      this.maps[0].repaint();
    };
    const resize = (k) => {
      this.large = k === 1;
      this.layout(this.room);
    };
    this.large = aspectOf(data.frame) < 0.62;
    view
      .one(".grids")
      .append(
        html(
          "div",
          { class: "controls on-screen" },
          "Sun",
          choice(Object.keys(suns), Object.values(suns).indexOf(this.azimuth), relight),
          html("span", { class: "end" }, choice(["Side by side", "Large"], Number(this.large), resize)),
        ),
        this.panels,
        html(
          "p",
          { class: "caption" },
          `Gridded for this page by minimum curvature, with cells of ${grid.cell.replace(/(?=k?m$)/, " ")} and at most three ` +
            "samples of a line in each; a delivered grid may be finer. Before and after share their points, colours and shading. " +
            "The colours are equalised, so each covers the same area and the bar's scale is uneven." +
            (data.frame.geographic || !data.frame.system ? "" : ` Coordinates are ${data.frame.system}.`),
        ),
      );
  }

  light() {
    const { grid, view } = this;
    const sun = { ...view.data.sun, azimuth: this.azimuth };
    const lit = (values) => drape(values, grid, view.data.frame, this.field, grid.gain * this.relief, sun);
    this.images = { before: lit(this.before), after: lit(grid.after) };
  }

  show(image, context, { to }) {
    const { west, south, dx, dy, columns, rows } = this.grid;
    context.imageSmoothingQuality = "high";
    context.drawImage(
      image,
      to.x0 + to.kx * (west - dx / 2),
      to.y0 + to.ky * (south + (rows - 0.5) * dy),
      to.kx * columns * dx,
      -to.ky * rows * dy,
    );
  }

  /** Draw the grid before levelling over the one after, as far as the slider. */
  curtain(context, map) {
    const { left, top, width, height } = map.box;
    const edge = left + (width * (this.view.printing ? 100 : this.slider.value)) / 100;
    context.save();
    context.beginPath();
    context.rect(left, top, edge - left, height);
    context.clip();
    this.show(this.images.before, context, map);
    context.restore();
    if (this.view.printing) return;
    context.fillStyle = "#1d2530";
    context.fillRect(edge - 1.5, top, 3, height);
    context.fillStyle = "#fff";
    context.fillRect(edge - 0.75, top, 1.5, height);
    for (const [label, x] of [
      ["Before", edge - 62],
      ["After", edge + 8],
    ]) {
      context.fillStyle = "#1d2530d8";
      context.fillRect(x, top + 8, 54, 20);
      Object.assign(context, { fillStyle: "#fff", textAlign: "center" });
      context.fillText(label, x + 27, top + 18.5);
    }
  }

  describe(x, y) {
    const { grid, view } = this;
    const [column, row] = [Math.round((x - grid.west) / grid.dx), Math.round((y - grid.south) / grid.dy)];
    const at = column >= 0 && column < grid.columns ? row * grid.columns + column : -1;
    if (!Number.isFinite(grid.after[at])) return null;
    const values = { Before: this.before, After: grid.after, Difference: grid.correction };
    const rows = Object.entries(values).map(([name, nodes]) => `${name} ${amount(nodes[at], view.channel)}`);
    return [positionText(view.data.frame, x, y), ...rows].join("\n");
  }

  layout(room) {
    const { channel, printing, data } = this.view;
    this.room = room;
    const stacked = printing ? aspectOf(data.frame) < 0.5 : this.large || room < 680;
    const width = stacked ? room : (room - 18) / 2;
    const tallest = printing ? (stacked ? 270 : 450) : clamp(innerHeight - 170, 420, 820);
    const titles = printing ? ["Before", "After", "Difference"] : ["Before and after", null, "Difference"];
    const field = `${withUnit(channel.name, channel.unit)}, equalised`;
    const panels = this.maps.map((map, k) => {
      if (!titles[k]) return (map.box = null);
      map.resize(width, tallest);
      const bar =
        k < 2
          ? this.field.bar(width, field)
          : this.change.bar(width, withUnit("After less before", channel.unit));
      return html(
        "figure",
        { class: "panel", "data-panel": titles[k] },
        html("h3", {}, titles[k]),
        map.element,
        bar,
      );
    });
    this.panels.replaceChildren(...panels.filter(Boolean));
    const { box } = this.maps[0];
    Object.assign(this.slider.style, {
      left: `${box.left - 16}px`,
      width: `${box.width + 32}px`,
      top: `${box.top + box.height / 2 - 16}px`,
    });
  }
}
