// The charts that lines and surveys share: their misties and their correction, along the track.

import { Chart, padded } from "./chart.js";
import { svg } from "./elements.js";
import { amount, clamp, counted, extent, fixed, nearestIndex, smallAmount, withUnit } from "./numbers.js";
import { timeText } from "./positions.js";

const MOST_MARKED = 1000;
export const SUSPECT_COLOUR = "#b9372c";

/** Return what makes each chart of a stack, given its title, height and values. The last gets the labels. */
export function chartMaker({ unit, decimals }, x, width, squeeze, xTitle, wholeX = false) {
  return (title, height, lists, { last = false, own = unit } = {}) =>
    new Chart({
      width,
      height: height * squeeze + (last ? 30 : 0),
      x,
      y: padded(extent(...lists), 10 ** -(decimals + 1)),
      title: withUnit(title, own),
      xLabels: last,
      xTitle: last ? xTitle : "",
      wholeX,
    });
}

/** The range of x that holds some places, with a margin. */
export function rangeAround(...lists) {
  const [start, stop] = extent(...lists);
  const margin = (stop - start) / 100 || 1;
  return start <= stop ? [start - margin, stop + margin] : [0, 1];
}

/** The places at which there is something to read. */
export const stopsOf = (series, crossings) =>
  Float64Array.from([...series.along, ...crossings.map(({ along }) => along)].filter(Number.isFinite)).sort();

/** The crossings within a range. Of very many, each run of neighbours is shown by its worst. */
export function markedIn(crossings, [from, to]) {
  const inView = crossings.filter(({ along }) => along >= from && along <= to);
  const [run, kept] = [Math.ceil(inView.length / MOST_MARKED), []];
  for (let k = 0; k < inView.length; k += run)
    kept.push(
      inView
        .slice(k, k + run)
        .reduce((worst, own) => (Math.abs(own.after) > Math.abs(worst.after) ? own : worst)),
    );
  return { marked: kept, thinned: run > 1 };
}

/** Mark each crossing with a ring before levelling and a disc after. */
export function markCrossings(chart, colours, crossings, name, [before, after], tied) {
  const r = clamp((chart.right - chart.left) / crossings.length / 3, 1.8, 3.6);
  for (const crossing of crossings) {
    const [cx, was, now] = [chart.x(crossing.along), chart.y(before(crossing)), chart.y(after(crossing))];
    const fill = crossing.suspect ? SUSPECT_COLOUR : colours.after;
    chart.plot.append(
      svg(
        "g",
        { class: name, "data-crossing": crossing.index },
        tied &&
          Number.isFinite(was + now) &&
          svg("line", { x1: cx, x2: cx, y1: was, y2: now, stroke: "#c3cbd5" }),
        Number.isFinite(was) &&
          svg("circle", { cx, cy: was, r, fill: "#fff", stroke: colours.before, "stroke-width": 1.3 }),
        Number.isFinite(now) && svg("circle", { cx, cy: now, r, fill, stroke: "#fff", "stroke-width": 0.6 }),
      ),
    );
  }
}

export function mistieChart(chartOf, colours, { marked, thinned }, title, height, last = false) {
  const stages = [({ before }) => before, ({ after }) => after];
  const lists = [[0], ...stages.map((of) => marked.map(of))];
  const chart = chartOf(thinned ? `${title}, thinned to the worst` : title, height, lists, { last });
  markCrossings(chart, colours, marked, "crossing-mistie", stages, true);
  return chart;
}

export function correctionChart(chartOf, colours, { along, correction, error, joined }, height) {
  const reach = error.map((size) => 2 * size);
  const edges = [-1, 1].map((sign) => correction.map((value, k) => value + sign * reach[k]));
  const chart = chartOf("Correction", height, [[0], correction, ...edges], { last: true });
  chart.band(along, correction, reach, joined, colours.after);
  chart.curve("correction", along, correction, joined, colours.after, 1.5);
  return chart;
}

/** The entries of the key for those two charts. */
export function trackKey(colours, series, crossings, what) {
  return [
    crossings.length > 0 && ["ring", colours.before, `${what}, before`],
    crossings.length > 0 && ["disc", colours.after, `${what}, after`],
    crossings.some(({ suspect }) => suspect) && ["disc", SUSPECT_COLOUR, "Suspect"],
    series.error.some((size) => size > 0) && ["band", colours.after, "± 2 standard errors"],
  ];
}

/** What is known at a stop: of the crossing there, or else of the sample. */
export function readingAt({ data, channel }, series, crossings, x) {
  const crossing = crossings.find(({ along }) => along === x);
  if (crossing)
    return [
      `Crossing with ${data.lines.name[crossing.other.line]}`,
      `Mistie before ${smallAmount(crossing.before, channel)}`,
      `Mistie after ${smallAmount(crossing.after, channel)}`,
    ];
  const k = nearestIndex(series.along, x);
  const time = data.lines.startTime[series.line?.[k]] + 1000 * series.seconds?.[k];
  const values = { Raw: "raw", Levelled: "levelled", Correction: "correction", "Standard error": "error" };
  return [
    Number.isFinite(time) && timeText(time),
    ...Object.entries(values).map(
      ([label, name]) => Number.isFinite(series[name][k]) && `${label} ${amount(series[name][k], channel)}`,
    ),
    Number.isFinite(series.height?.[k]) && `Height ${fixed(series.height[k], 1)} m`,
  ].filter(Boolean);
}

/** The count and the rms of a line's or a survey's misties. */
export function mistieFacts(groups, index, channel) {
  const [before, after] = [groups.before, groups.after].map((rms) => smallAmount(rms[index], channel));
  return [
    counted(groups.count[index], "crossing"),
    groups.count[index] > 0 && `rms mistie ${before} before, ${after} after`,
  ];
}
