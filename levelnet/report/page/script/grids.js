// The maps of the grid, which move together.

import { aspectOf, Camera } from "./camera.js";
import { Curtain } from "./curtain.js";
import { drape } from "./drape.js";
import { choice, html } from "./elements.js";
import { layersOf } from "./layers.js";
import { MapView } from "./mapview.js";
import { clamp, whole } from "./numbers.js";
import { gridReadout } from "./readout.js";

const SUNS = { NW: 315, N: 0, NE: 45, E: 90, None: null };

export class Grids {
  constructor(view) {
    const { grid } = view.channel;
    Object.assign(this, { view, grid, azimuth: view.data.sun.azimuth, camera: new Camera(grid.frame) });
    this.large = aspectOf(grid.frame) < 0.62;
    const rows = layersOf(view.channel, view.data.palettes).map(({ layers, ...row }) => ({
      ...row,
      panels: layers.map((layer) => this.panel(layer)),
    }));
    this.panels = rows.flatMap(({ panels }) => panels);
    const titled = (wanted) => this.panels.find(({ title }) => title === wanted);
    this.curtain = new Curtain(titled("Before and after").map, (...to) =>
      this.paint(titled("Before"), ...to),
    );
    const parts = rows.map(({ lead, panels, pair }) =>
      html(
        "div",
        { class: panels.length > 2 ? "maps" : "maps unbroken" },
        html("p", { class: "lead" }, lead, pair && this.scaleChoice(panels)),
        html(
          "div",
          { class: "panels" },
          panels.map(({ figure }) => figure),
        ),
      ),
    );
    view
      .one(".grids")
      .append(this.controls(), html("p", { class: "lead caption" }, this.caption()), ...parts);
  }

  /** A layer with its map. Its image is made when it is first shown. */
  panel(layer) {
    const panel = { ...layer, bar: html("div") };
    panel.map = new MapView(this.camera, {
      label: layer.title,
      paint: (...to) => this.paint(panel, ...to),
      describe: (x, y) =>
        gridReadout(this.grid, this.view.channel.unit, panel.map.placeAt(x, y), layer.step && layer),
    });
    const parts = [html("h3", {}, layer.title), panel.map.element, panel.bar];
    panel.figure = html("figure", { class: "panel", "data-panel": layer.title }, parts);
    return panel;
  }

  /** Each map has its own scale, unless the one after is given that of the one before. */
  scaleChoice([before, after]) {
    const scales = [after.colouring, before.colouring];
    const note = html("span", {}, " Each map has its own scale: compare their bars. ");
    const rescale = (k) => {
      Object.assign(after, { colouring: scales[k], image: null });
      note.textContent = k
        ? " The two maps share a scale. "
        : " Each map has its own scale: compare their bars. ";
      after.bar.replaceChildren(after.colouring.bar(this.width, after.label));
      after.map.moved(false);
    };
    return [note, choice(["Own scales", "One scale"], 0, rescale)];
  }

  controls() {
    const relight = (k) => {
      this.azimuth = Object.values(SUNS)[k];
      const lit = this.panels.filter((panel) => panel.lit);
      for (const panel of lit) panel.image = null;
      for (const { map } of lit) map.moved(false);
    };
    const resize = (k) => {
      this.large = k === 1;
      this.layout(this.room, true);
    };
    return html(
      "div",
      { class: "controls on-screen" },
      "Sun",
      choice(Object.keys(SUNS), Object.values(SUNS).indexOf(this.azimuth), relight),
      html("span", { class: "end" }, choice(["Side by side", "Large"], Number(this.large), resize)),
    );
  }

  caption() {
    const { delivered, cell, frame } = this.grid;
    return [
      !delivered && `No grid came with this report, so one was made for it, with cells of ${cell}.`,
      delivered?.whole && `Every node of the delivered grid is shown. Its cells are ${cell}.`,
      delivered?.whole === false &&
        `Resampled: the delivered grid has ${whole(delivered.columns)} × ${whole(delivered.rows)} cells of ` +
          `${delivered.cell}, and is shown with cells of ${cell}.`,
      "The grid before levelling is the one after, less a grid of the corrections; the two share their colours and shading.",
      "Equalised colours each cover the same area, so their bar's scale is uneven.",
      !frame.geographic && frame.system && `Coordinates are ${frame.system}.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  paint(panel, context, map) {
    const { grid, view, azimuth } = this;
    const { west, south, dx, dy, columns, rows, coast } = grid;
    const gain = panel.lit && azimuth !== null ? grid.gain : 0;
    panel.image ??= drape(panel.values, grid, grid.frame, panel.colouring, gain, {
      ...view.data.sun,
      azimuth,
    });
    context.imageSmoothingQuality = "high";
    const corner = map.pixelOf(west - dx / 2, south + (rows - 0.5) * dy);
    context.drawImage(panel.image, ...corner, map.to.kx * columns * dx, -map.to.ky * rows * dy);
    context.beginPath();
    coast?.joined.forEach((joined, k) => {
      context[joined ? "lineTo" : "moveTo"](...map.pixelOf(coast.x[k], coast.y[k]));
    });
    Object.assign(context, { strokeStyle: "#1d2530", lineWidth: 0.7, lineJoin: "round" }).stroke();
  }

  /** Paper gets the whole of each map, and the screen gets its zoom back afterwards. */
  frameFor(printing) {
    for (const { map } of this.panels) map.box = null;
    if (printing) {
      this.onScreen ??= this.camera.state;
      this.camera.home();
    } else if (this.onScreen) {
      this.camera.state = this.onScreen;
      this.onScreen = null;
    }
  }

  layout(room, patient = false) {
    const { printing } = this.view;
    const stacked = printing ? aspectOf(this.grid.frame) < 0.5 : this.large || room < 680;
    Object.assign(this, { room, width: stacked ? room : (room - 18) / 2 });
    const tallest = printing ? (stacked ? 270 : 450) : clamp(innerHeight - 170, 420, 820);
    this.frameFor(printing);
    for (const { figure, medium, map, bar, colouring, label } of this.panels) {
      figure.hidden = medium === (printing ? "screen" : "paper");
      if (figure.hidden) continue;
      map.resize(this.width, tallest, { patient, printing });
      bar.replaceChildren(colouring.bar(this.width, label));
    }
    if (!printing) this.curtain.layout();
  }
}
