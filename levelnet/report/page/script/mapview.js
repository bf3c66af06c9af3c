// A map that pans and zooms. What it shows is painted by its owner.

import { aspectOf, shrinkAt } from "./camera.js";
import { actions, html } from "./elements.js";
import { graticule, scaleBar } from "./graticule.js";
import { MapInput } from "./mapinput.js";
import { clamp } from "./numbers.js";

/** Dots to a pixel. */
const PAPER_DENSITY = 2;
const MARGIN = { left: 54, top: 6, right: 8, bottom: 24 };

export class MapView {
  /**
   * `paint(context, map)` draws what moves with the map, and `overlay` what is redrawn on its own.
   * `describe` and `pick` take a position in pixels. `ticks` replaces the graticule.
   */
  constructor(camera, { label, paint, overlay, describe, pick, ticks, margin }) {
    Object.assign(this, { camera, paint, overlay, describe, pick, ticks, frame: camera.frame });
    this.margin = { ...MARGIN, ...margin };
    camera.maps.push(this);
    this.canvas = html("canvas", {
      tabindex: 0,
      role: "application",
      "aria-label": label,
      class: pick ? "picks" : "",
    });
    this.painting = html("canvas");
    const zoomBy = (factor) => () => camera.move(camera.x, camera.y, camera.zoom * factor, false);
    this.buttons = actions(
      ["+", "Zoom in", zoomBy(2)],
      ["−", "Zoom out", zoomBy(0.5)],
      ["⌂", "Show all", () => camera.home()],
    );
    this.element = html("div", { class: "map" }, this.canvas, this.buttons);
    this.input = new MapInput(this);
    new IntersectionObserver(
      ([seen]) => seen.isIntersecting && this.stale && this.box && this.repaint(),
    ).observe(this.canvas);
  }

  /** Take as much of the room as the frame's shape needs, or with `fill` all of it. */
  resize(room, tallest, { fill = false, patient = false, printing = false } = {}) {
    const { left, top, right, bottom } = this.margin;
    const aspect = aspectOf(this.frame);
    const height = Math.round(
      clamp((room - left - right) * (fill ? Math.max(aspect, 1.2) : aspect), 120, tallest - top - bottom),
    );
    const width = Math.floor(fill ? room - left - right : clamp(height / aspect, 120, room - left - right));
    this.box = { left, top, width, height };
    this.density = printing ? PAPER_DENSITY : devicePixelRatio;
    this.size = [width + left + right, height + top + bottom];
    for (const canvas of [this.canvas, this.painting])
      [canvas.width, canvas.height] = this.size.map((side) => side * this.density);
    [this.canvas.style.width, this.canvas.style.height] = this.size.map((side) => `${side}px`);
    this.element.style.width = `${this.size[0]}px`;
    Object.assign(this.buttons.style, {
      right: `${this.ticks ? 8 : right + 8}px`,
      bottom: `${bottom + 8}px`,
    });
    this.moved(false, patient);
  }

  /** Pixels are x0 + kx x and y0 + ky y. The aspect is true on the parallel in the middle of the view. */
  project() {
    const { camera, frame, box } = this;
    const ky =
      (camera.zoom * Math.min(box.height, box.width * aspectOf(frame))) / (frame.north - frame.south);
    const kx = ky * shrinkAt(frame, camera.y);
    this.to = {
      kx,
      ky: -ky,
      x0: box.left + box.width / 2 - kx * camera.x,
      y0: box.top + box.height / 2 + ky * camera.y,
    };
  }

  placeAt(px, py) {
    return [(px - this.to.x0) / this.to.kx, (py - this.to.y0) / this.to.ky];
  }

  pixelOf(x, y) {
    return [this.to.x0 + this.to.kx * x, this.to.y0 + this.to.ky * y];
  }

  /**
   * While a map is on the move, its last painting is stretched to follow it. If it is `patient` and off the
   * screen, it waits until it is seen or the reader rests.
   */
  moved(hurried, patient = true) {
    if (!this.box) return;
    clearTimeout(this.pending);
    const { top, bottom } = this.canvas.getBoundingClientRect();
    this.stale = patient && (bottom < 0 || top > innerHeight);
    if (!this.stale && (!hurried || this.cost < 25)) return this.repaint();
    this.project();
    if (!this.stale) this.draw();
    this.pending = setTimeout(() => this.box && this.repaint(), this.stale ? 1500 : 140);
  }

  repaint() {
    const start = performance.now();
    clearTimeout(this.pending);
    this.project();
    const context = this.begin(this.painting);
    context.save();
    this.paint(context, this);
    context.restore();
    Object.assign(this, { painted: this.to, stale: false });
    this.draw();
    this.cost = performance.now() - start;
  }

  begin(canvas) {
    const context = canvas.getContext("2d", { willReadFrequently: true });
    context.setTransform(this.density, 0, 0, this.density, 0, 0);
    context.clearRect(0, 0, ...this.size);
    context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
    return context;
  }

  draw() {
    const { box, to, painted } = this;
    const context = this.begin(this.canvas);
    context.fillStyle = "#fbfcfd";
    context.fillRect(box.left, box.top, box.width, box.height);
    graticule(context, this);
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    const [sx, sy] = [to.kx / painted.kx, to.ky / painted.ky];
    context.drawImage(
      this.painting,
      to.x0 - sx * painted.x0,
      to.y0 - sy * painted.y0,
      sx * this.size[0],
      sy * this.size[1],
    );
    this.overlay?.(context, this);
    this.input.drawCursor(context);
    context.restore();
    if (!this.ticks) scaleBar(context, this);
    context.strokeStyle = "#97a1ae";
    context.strokeRect(box.left - 0.5, box.top - 0.5, box.width + 1, box.height + 1);
  }
}
