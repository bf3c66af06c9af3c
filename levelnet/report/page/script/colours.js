// From values to colours, and the bar that explains them.

import { svg } from "./elements.js";
import { clamp } from "./numbers.js";

/** A palette with the broken line that gives each value its share of it. */
export class Colouring {
  constructor(palette, stretch, reversed = false) {
    Object.assign(this, { palette, stretch, reversed });
  }

  share(value) {
    const { values, shares } = this.stretch;
    let low = 0;
    let high = values.length - 1;
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (values[middle] > value) high = middle;
      else low = middle;
    }
    return clamp(
      shares[low] + ((shares[high] - shares[low]) * (value - values[low])) / (values[high] - values[low]),
      0,
      1,
    );
  }

  /** Where a share's red, green and blue start in the palette. */
  entry(share) {
    return 3 * Math.round(255 * (this.reversed ? 1 - share : share));
  }

  css(share) {
    const at = this.entry(share);
    return `rgb(${this.palette.slice(at, at + 3).join(" ")})`;
  }

  /** The colours run evenly and each label sits at its own value's colour, so an uneven stretch shows. */
  bar(room, title) {
    const width = Math.min(room, 440);
    const [left, length] = [24, width - 48];
    const bar = svg("svg", { class: "bar", width, height: 46, role: "img", "aria-label": title });
    for (let k = 0; k < 128; k++) {
      const cell = { x: left + (length * k) / 128, y: 2, width: length / (k < 127 ? 64 : 128), height: 10 };
      bar.append(svg("rect", { ...cell, fill: this.css((k + 0.5) / 128) }));
    }
    // A point on an end says that values beyond it take its colour.
    const point = (x, reach, share) =>
      svg("path", { d: `M${x} 2l${reach} 5l${-reach} 5z`, fill: this.css(share) });
    if (this.stretch.values.length === 2) bar.append(point(left + length - 0.3, 9, 1));
    if (this.stretch.values.length === 2 && this.stretch.values[0]) bar.append(point(left + 0.3, -9, 0));
    let free = -Infinity;
    this.stretch.ticks.forEach((tick, k) => {
      const [x, label] = [left + length * this.share(tick), this.stretch.labels[k]];
      if (x - 3.6 * label.length < free) return;
      free = x + 3.6 * label.length + 4;
      bar.append(svg("line", { class: "axis", x1: x, x2: x, y1: 12, y2: 16 }));
      bar.append(svg("text", { x, y: 27, "text-anchor": "middle" }, label));
    });
    bar.append(svg("text", { x: width / 2, y: 42, "text-anchor": "middle" }, title));
    return bar;
  }
}
