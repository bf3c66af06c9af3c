// One line: its values raw and levelled, its misties, and its correction.

import {
  chartMaker,
  correctionChart,
  markCrossings,
  markedIn,
  mistieChart,
  mistieFacts,
  rangeAround,
  readingAt,
  SUSPECT_COLOUR,
  stopsOf,
  trackKey,
} from "./alongtrack.js";
import { linkTo } from "./elements.js";
import { fixed, kilometres, smallAmount } from "./numbers.js";
import { crossingsOn, outlineOf, partOf, samplesOn } from "./series.js";

const X_TITLES = {
  km: "Distance along the line (km)",
  hours: "Hours along the line",
  "": "Crossings, in the order of the other lines",
};

export class LineFigure {
  constructor(view, line) {
    const { data, channel } = view;
    const wanted = (other) => other === line;
    const crossings = crossingsOn(channel.crossings, wanted, ({ along }) => along);
    const series = channel.samples ? samplesOn(channel.samples, wanted) : outlineOf(view, line, crossings);
    const stops = stopsOf(series, crossings);
    Object.assign(this, { view, line, crossings, series, stops, whole: rangeAround(stops) });
    this.valued = series.raw.some(Number.isFinite);
    const survey = data.lines.survey[line];
    this.facts = [
      ["survey ", linkTo("survey", survey, data.surveys[survey])],
      data.lines.length[line] > 0 && kilometres(data.lines.length[line]),
      ...mistieFacts(channel.lines, line, channel),
      Number.isFinite(channel.lines.mean[line]) &&
        `mean correction ${smallAmount(channel.lines.mean[line], channel)}`,
    ];
    this.hint = `Drag to mark a stretch.${crossings.length ? " Click a crossing to see it." : ""}`;
  }

  get cuts() {
    return this.view.decisions?.stretchesOn(this.line, this.view.channel.name) ?? [];
  }

  get key() {
    const { colours } = this.view.data;
    return [
      this.valued && ["", colours.before, "Raw"],
      this.valued && ["", colours.after, "Levelled"],
      ...trackKey(colours, this.series, this.crossings, this.valued ? "Crossing line" : "Mistie"),
      this.cuts.length > 0 && ["cut", SUSPECT_COLOUR, "To be cut"],
    ];
  }

  describe(x) {
    const place = { km: kilometres(x), hours: `${fixed(x, 2)} hours` }[this.view.data.measure];
    return [place, ...readingAt(this.view, this.series, this.crossings, x)].filter(Boolean).join("\n");
  }

  charts(range, width, squeeze) {
    const { data, channel } = this.view;
    const { colours, measure } = data;
    const chartOf = chartMaker(channel, range, width, squeeze, X_TITLES[measure], !measure);
    const [part, inView] = [partOf(this.series, range), markedIn(this.crossings, range)];
    const charts = [];
    if (this.valued) {
      const others = [({ other }) => other.raw, ({ other }) => other.raw + other.correction];
      const values = chartOf(channel.name, 250, [
        part.raw,
        part.levelled,
        ...others.map((of) => inView.marked.map(of)),
      ]);
      values.curve("raw", part.along, part.raw, part.joined, colours.before, 1);
      values.curve("levelled", part.along, part.levelled, part.joined, colours.after, 1.5);
      markCrossings(values, colours, inView.marked, "crossing-value", others, false);
      charts.push(values);
    }
    if (this.crossings.length)
      charts.push(
        mistieChart(chartOf, colours, inView, "Mistie: this line less the other", this.valued ? 125 : 200),
      );
    charts.push(correctionChart(chartOf, colours, part, 125));
    for (const chart of charts) for (const stretch of this.cuts) chart.shade("cut", stretch, SUSPECT_COLOUR);
    return charts;
  }
}
