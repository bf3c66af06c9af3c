// Charts with two linear axes, and the histograms of the verdict.

let chartsMade = 0;

/** Axes in an SVG element. Marks go into `plot`, which clips them. */
class Chart {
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
    for (const { value, label } of ticks(y, Math.max((bottom - top) / 24, 5), wholeY)) {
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
      if (known) text += down && (!joined || joined[k]) ? `L${point}` : `M${point}h0`;
      down = known;
    }
    return text;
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
    // A few samples are each marked, so that a line of one can be seen at all.
    if (joined && xs.length <= 40)
      this.plot.append(svg("path", { d: this.path(xs, ys, []), ...pen, "stroke-width": 3.5 }));
  }
}

/** A range that holds the values with a margin, and never has zero length. */
function padded([low, high], least) {
  if (!(low <= high)) return [-1, 1];
  const margin = Math.max(0.08 * (high - low), least);
  return [low - margin, high + margin];
}

class Histograms {
  constructor(view) {
    this.view = view;
  }

  layout(room) {
    const { channel, data } = this.view;
    const { edges, counts, beyond } = channel.histograms;
    const cards = this.view.all(".stage");
    const tallest = extent(...Object.values(counts))[1];
    const across = room < 680 ? 1 : cards.length;
    for (const card of cards) {
      const { stage } = card.dataset;
      const colour = data.colours[stage];
      card.style.setProperty("--colour", colour);
      if (!counts[stage]) continue;
      const chart = new Chart({
        width: room / across - 44,
        height: 160,
        x: [edges[0], edges.at(-1)],
        y: [0, 1.05 * tallest],
        left: 10 + 7 * String(tallest).length,
        xTitle: withUnit("Mistie", channel.unit) + (beyond[stage] ? `; ${whole(beyond[stage])} beyond` : ""),
        wholeY: true,
      });
      const width = chart.x(edges[1]) - chart.x(edges[0]);
      counts[stage].forEach((count, k) => {
        const height = Math.max(chart.y(0) - chart.y(count), 1);
        const box = {
          x: chart.x(edges[k]),
          y: chart.y(0) - height,
          width: width - Math.min(0.15 * width, 1),
          height,
        };
        const range = `${fixed(edges[k], channel.decimals)} to ${amount(edges[k + 1], channel)}`;
        if (count)
          chart.plot.append(
            svg("rect", { ...box, fill: colour }, svg("title", {}, `${whole(count)} from ${range}`)),
          );
      });
      card.querySelector(".histogram").replaceChildren(chart.element);
    }
  }
}
