// One crossing: both lines' profiles around it on one scale, before and after levelling, and their heights.

import { chartMaker, rangeAround } from "./alongtrack.js";
import { html, svg } from "./elements.js";
import { SIDE_COLOURS } from "./network.js";
import { amount, fixed, kilometres, nearestIndex, smallAmount } from "./numbers.js";
import { positionDecimals, positionText, timeText } from "./positions.js";
import { partOf, samplesOn, sidesOf, valueAt } from "./series.js";

/** At first, this many samples of the sparser line are shown on each side, or this share of the shorter line. */
const [SAMPLES_AROUND, SHARE_AROUND] = [30, 0.1];

/** A side with its line's samples, whose distances count from the crossing. */
function withSamples(side, samples) {
  const series = samplesOn(samples ?? { line: [] }, (line) => line === side.line);
  series.along = series.along.map((along) => along - side.along);
  const [height, seconds] = ["height", "seconds"].map((column) => valueAt(series, column, 0));
  return { ...side, series, height, seconds, levelled: side.raw + side.correction };
}

export class CrossingFigure {
  constructor(view, index) {
    const { data, channel } = view;
    const sides = sidesOf(channel.crossings, index).map((side) => withSamples(side, channel.samples));
    const alongs = sides.map(({ series }) => series.along);
    Object.assign(this, {
      view,
      index,
      sides,
      crossings: [],
      stops: Float64Array.from([0, ...alongs.flat()]).sort(),
    });
    const spans = alongs.map((along) => along.at(-1) - along[0] || 0);
    const steps = spans.map((span, k) => span / Math.max(alongs[k].length, 1));
    const furthest = Math.max(...rangeAround(this.stops).map(Math.abs));
    const reach = Math.min(
      Math.max(SAMPLES_AROUND * Math.max(...steps), SHARE_AROUND * Math.min(...spans)) || 1,
      furthest,
    );
    Object.assign(this, { whole: [-furthest, furthest], first: [-reach, reach] });
    const self = sides[0].line === sides[1].line;
    this.labels = sides.map(
      ({ line }, k) => data.lines.name[line] + (self ? [", one pass", ", the other"][k] : ""),
    );
    this.key = channel.samples ? this.labels.map((label, k) => ["", SIDE_COLOURS[k], label]) : [];
    this.facts = this.factsOf();
    this.sentences = sides.map((side, k) => [`Line ${"ab"[k]}`, this.sideFacts(side)]);
    this.hint = channel.samples
      ? "Each line runs from left to right, in its direction of travel."
      : "There are no line data, so there are no profiles.";
  }

  factsOf() {
    const [{ data, channel }, { index }] = [this.view, this];
    const { before, after, heldOut, weight, angle, stated } = channel.crossings;
    const [low, high] = this.sides.map(({ height }) => height);
    return [
      `mistie ${smallAmount(before[index], channel)} before`,
      `${smallAmount(after[index], channel)} after`,
      Number.isFinite(heldOut[index]) && `${smallAmount(heldOut[index], channel)} held out`,
      Number.isFinite(weight[index]) && `weight ${fixed(weight[index], 2)}`,
      Number.isFinite(angle[index]) && `lines ${fixed(angle[index], 0)}° apart`,
      Number.isFinite(low + high) && `heights ${fixed(Math.abs(low - high), 1)} m apart`,
      Number.isFinite(stated?.x[index]) &&
        positionText(stated, stated.x[index], stated.y[index], positionDecimals(stated, data.frame)),
    ];
  }

  sideFacts({ line, along, raw, seconds }) {
    const { data, channel } = this.view;
    const [survey, time] = [data.lines.survey[line], data.lines.startTime[line] + 1000 * seconds];
    const reach = this.first[1];
    const around = channel.samples && `${along - reach} ${along + reach}`;
    const facts = [
      data.measure === "km" && `${kilometres(along)} along`,
      Number.isFinite(time) && timeText(time),
      Number.isFinite(raw) && `raw ${amount(raw, channel)}`,
    ];
    return [
      html("button", { class: "link", "data-line": line, "data-range": around }, data.lines.name[line]),
      ...(data.surveys.length > 1
        ? [" of ", html("button", { class: "link", "data-survey": survey }, data.surveys[survey])]
        : []),
      ...facts.filter(Boolean).map((fact) => `, ${fact}`),
    ];
  }

  describe(x) {
    const { channel } = this.view;
    const rows = this.sides.map((side, k) => {
      const { series } = side;
      if (x && !(x >= series.along[0] && x <= series.along.at(-1))) return null;
      const at = nearestIndex(series.along, x);
      const [raw, levelled, height] = ["raw", "levelled", "height"].map((name) =>
        x ? series[name][at] : side[name],
      );
      const heights = Number.isFinite(height) ? `, at ${fixed(height, 1)} m` : "";
      return `${this.labels[k]}: ${fixed(raw, channel.decimals)} before, ${amount(levelled, channel)} after${heights}`;
    });
    const place = x
      ? `${kilometres(Math.abs(x))} ${x < 0 ? "short of" : "past"} the crossing`
      : "At the crossing";
    return [place, ...rows].filter(Boolean).join("\n");
  }

  charts(range, width, squeeze) {
    const { channel } = this.view;
    if (!channel.samples) return [];
    const chartOf = chartMaker(channel, range, width, squeeze, "Distance from the crossing (km)");
    const parts = this.sides.map(({ series }) => partOf(series, range));
    const valuesOf = (...columns) => columns.flatMap((column) => parts.map((part) => part[column]));
    const drawn = (chart, column) => {
      const x = chart.x(0);
      chart.element.dataset.chart = column;
      chart.plot.append(svg("line", { class: "axis", x1: x, x2: x, y1: chart.top, y2: chart.bottom }));
      for (const [k, part] of parts.entries()) {
        chart.curve(`side-${"ab"[k]}`, part.along, part[column], part.joined, SIDE_COLOURS[k], 1.5);
        const cy = chart.y(this.sides[k][column]);
        if (Number.isFinite(cy))
          chart.plot.append(svg("circle", { cx: x, cy, r: 4, fill: SIDE_COLOURS[k], stroke: "#fff" }));
      }
      return chart;
    };
    const flown = this.sides.some(({ series }) => series.height.some(Number.isFinite));
    const [both, height] = [valuesOf("raw", "levelled"), flown ? 180 : 230];
    return [
      drawn(chartOf("Before levelling", height, both), "raw"),
      drawn(chartOf("After levelling", height, both, { last: !flown }), "levelled"),
      flown &&
        drawn(
          chartOf(`Height, from ${channel.samples.heightName}`, 130, valuesOf("height"), {
            last: true,
            own: "m",
          }),
          "height",
        ),
    ].filter(Boolean);
  }
}
