// A slider that draws the grid before levelling over the one after.

import { html } from "./elements.js";

export class Curtain {
  /** `paintBefore(context, map)` paints what lies left of the slider. */
  constructor(map, paintBefore) {
    Object.assign(this, { map, paintBefore });
    this.slider = html("input", {
      type: "range",
      class: "slider",
      min: 0,
      max: 100,
      step: 0.5,
      value: 50,
      "aria-label": "Share of the map that shows the grid before levelling",
      input: () => map.draw(),
    });
    map.element.append(this.slider);
    map.overlay = (context) => this.draw(context);
  }

  draw(context) {
    const { map } = this;
    const { left, top, width, height } = map.box;
    const edge = left + (width * this.slider.value) / 100;
    context.save();
    context.beginPath();
    context.rect(left, top, edge - left, height);
    context.clip();
    this.paintBefore(context, map);
    context.restore();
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

  layout() {
    const { box } = this.map;
    Object.assign(this.slider.style, {
      left: `${box.left - 16}px`,
      width: `${box.width + 32}px`,
      top: `${box.top + box.height / 2 - 16}px`,
    });
  }
}
