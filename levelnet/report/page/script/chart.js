// A chart with two linear axes.

import { html, svg } from "./elements.js";
import { clamp, multiples, roundStep } from "./numbers.js";

const FEW_SAMPLES = 40;
let chartsMade = 0;

/** Axes in an SVG element. Marks go into `plot`, which clips them. */
export class Chart {
  constructor({
    width,
    height,
    x,
    y,
    left = 58,
    title = "",
    xTitle = "",
    xLabels = true,
    wholeX = false,
    wholeY = false,
  }) {
    const [top, right, bottom] = [title ? 24 : 8, width - 10, height - (xTitle ? 34 : xLabels ? 20 : 4)];
    Object.assign(this, { left, top, right, bottom });
    this.x = (value) => left + ((right - left) * (value - x[0])) / (x[1] - x[0]);
    this.y = (value) => bottom - ((bottom - top) * (value - y[0])) / (y[1] - y[0]);
    this.valueAt = (pixel) => x[0] + ((x[1] - x[0]) * (pixel - left)) / (right - left);
    const id = `clip-${chartsMade++}`;
    const box = svg("rect", { x: left, y: top, width: right - left, height: bottom - top });
    this.element = svg("svg", { width, height }, svg("clipPath", { id }, box));
    const add = (...item) => this.element.append(svg(...item));
    const ticks = ([low, high], count, integers) =>
      multiples(low, high, Math.max(roundStep((high - low) / count), integers ? 1 : 0));
    for (const { value, label } of ticks(
      y,
      clamp((bottom - top) / 14, 2, Math.max((bottom - top) / 24, 5)),
      wholeY,
    )) {
      add("line", {
        class: value ? "rule" : "axis",
        x1: left,
        x2: right,
        y1: this.y(value),
        y2: this.y(value),
      });
      add("text", { x: left - 6, y: this.y(value) + 4, "text-anchor": "end" }, label);
    }
    for (const { value, label } of ticks(x, Math.max((right - left) / 55, 5), wholeX)) {
      add("line", { class: "rule", x1: this.x(value), x2: this.x(value), y1: top, y2: bottom });
      const fits = this.x(value) + 3.5 * label.length < width;
      if (xLabels && fits) add("text", { x: this.x(value), y: bottom + 14, "text-anchor": "middle" }, label);
    }
    if (title) add("text", { class: "title", x: left, y: 16 }, title);
    if (xTitle) add("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, xTitle);
    this.plot = svg("g", { "clip-path": `url(#${id})` });
    this.element.append(this.plot);
  }

  /** Path data through points, lifting the pen wherever `joined` is false or a value is missing. */
  path(xs, ys, joined = null) {
    let [text, down] = ["", false];
    for (let k = 0; k < xs.length; k++) {
      const known = Number.isFinite(xs[k] + ys[k]);
      const point = known && `${this.x(xs[k]).toFixed(1)} ${this.y(ys[k]).toFixed(1)}`;
      if (known) text += down && (!joined || joined[k]) ? `L${point}` : `M${point}`;
      down = known;
    }
    return text;
  }

  /** Shade the values within so much of a curve. */
  band(xs, ys, reach, joined, fill) {
    const known = (k) => Number.isFinite(ys[k] + reach[k]);
    let outline = "";
    for (let first = 0, end = 1; first < xs.length; first = end++) {
      if (!known(first)) continue;
      while (end < xs.length && known(end) && (!joined || joined[end])) end++;
      const edge = (sign) => ys.slice(first, end).map((y, k) => y + sign * reach[first + k]);
      const along = xs.slice(first, end);
      outline += this.path([...along, ...along.toReversed()], [...edge(1), ...edge(-1).reverse()]);
    }
    if (outline) this.plot.append(svg("path", { class: "band", d: outline, fill, opacity: 0.15 }));
    return Boolean(outline);
  }

  /** Shade the whole height between two places. */
  shade(name, [from, to], fill) {
    const [x, y] = [this.x(from), this.top];
    const size = { width: Math.max(this.x(to) - x, 1), height: this.bottom - y };
    this.plot.prepend(svg("rect", { class: name, x, y, ...size, fill, opacity: 0.18 }));
  }

  curve(name, xs, ys, joined, stroke, thickness) {
    const pen = {
      fill: "none",
      stroke,
      "stroke-width": thickness,
      "stroke-linejoin": "round",
      "stroke-linecap": "round",
    };
    this.plot.append(svg("path", { class: name, d: this.path(xs, ys, joined), ...pen }));
    if (!joined) return;
    // A few samples are each marked, and so is one alone. Firefox prints a stroke of no length as a long one.
    for (const [k, x] of xs.entries()) {
      const marked = xs.length <= FEW_SAMPLES || !(joined[k] || joined[k + 1]);
      if (marked && Number.isFinite(x + ys[k]))
        this.plot.append(
          svg("circle", { class: "sample", cx: this.x(x), cy: this.y(ys[k]), r: 1.75, fill: stroke }),
        );
    }
  }
}

/** A range that holds the values with a margin, and never has zero length. */
export function padded([low, high], least) {
  if (!(low <= high)) return [-1, 1];
  const margin = Math.max(0.08 * (high - low), least);
  return [low - margin, high + margin];
}

/** What the marks mean, given as [shape, colour, label]. */
export function chartKey(entries) {
  const entry = ([shape, colour, label]) =>
    html("span", {}, html("i", { class: shape, style: `--colour: ${colour}` }), label);
  return html("p", { class: "key" }, entries.filter(Boolean).map(entry));
}
