// One survey: its facts, the causes found in it, its error, and its misties and correction along its track.

import {
  chartMaker,
  correctionChart,
  markedIn,
  mistieChart,
  mistieFacts,
  rangeAround,
  readingAt,
  stopsOf,
  trackKey,
} from "./alongtrack.js";
import { counted, extent, indices, kilometres, nearestIndex, smallAmount } from "./numbers.js";
import { timeText } from "./positions.js";
import { crossingsOn, partOf, samplesOn } from "./series.js";

/** A correction is smooth, so this many samples draw it well. */
const MOST_DRAWN = 3000;
const NO_SAMPLES = { line: [] };

export class SurveyFigure {
  constructor(view, survey) {
    const { data, channel } = view;
    const wanted = view.holds({ kind: "survey", index: survey });
    const placeOf = ({ line, along }) => (data.measure === "km" ? data.lines.start[line] + along : NaN);
    const crossings = crossingsOn(channel.crossings, wanted, placeOf);
    const series = samplesOn(channel.samples ?? NO_SAMPLES, wanted);
    series.along = series.along.map((along, k) => placeOf({ line: series.line[k], along }));
    const stops = stopsOf(series, crossings);
    Object.assign(this, { view, survey, crossings, series, stops, whole: rangeAround(stops) });
    this.measured = series.along.length > 0 || crossings.every(({ own }) => Number.isFinite(placeOf(own)));
    this.facts = this.factsOf(indices(data.lines.name.length).filter(wanted));
    this.sentences = this.findings();
    this.key = trackKey(data.colours, series, crossings, "Mistie");
    this.hint = crossings.length ? "Click a crossing to see it." : "";
  }

  factsOf(own) {
    const { data, channel } = this.view;
    const length = own.reduce((sum, line) => sum + data.lines.length[line], 0);
    const times = extent(
      ...[data.lines.startTime, data.lines.endTime].map((all) => own.map((line) => all[line])),
    );
    const days = times.filter(Number.isFinite).map((time) => timeText(time).slice(0, 10));
    const suspect = new Set(this.crossings.filter((crossing) => crossing.suspect).map(({ index }) => index));
    const lines = [
      [own.filter((line) => this.view.suspects.line.has(line)).length, "suspect line"],
      [own.filter((line) => channel.lines.undetermined[line]).length, "undetermined line"],
      [suspect.size, "suspect crossing"],
    ];
    return [
      counted(own.length, "line"),
      length > 0 && kilometres(length),
      [...new Set(days)].join(" to "),
      ...mistieFacts(channel.surveys, this.survey, channel),
      ...lines.map(([count, noun]) => count > 0 && counted(count, noun)),
    ];
  }

  /** Its error and its causes, each as a label and a sentence. */
  findings() {
    const [{ channel }, { survey }] = [this.view, this];
    const { mean, parameters, causes } = channel.surveys;
    const sizes = [
      [
        parameters.level_error?.[survey] ?? this.series.error[0],
        "Its levels are good to about",
        " (one standard error).",
      ],
      [parameters.noise?.[survey], "Its noise at a crossing is about", "."],
      [mean[survey], "Its mean correction is", "."],
    ];
    const error = sizes
      .filter(([size]) => Number.isFinite(size))
      .map(([size, start, end]) => `${start} ${smallAmount(size, channel)}${end}`);
    const own = causes.filter(([index]) => index === survey).map(([, sentence]) => ["Cause", sentence]);
    return [
      ["Error", error.join(" ") || "Not known."],
      ...(own.length ? own : [["Cause", "None was named."]]),
    ];
  }

  describe(x) {
    const { data } = this.view;
    const line =
      this.crossings.find(({ along }) => along === x)?.own.line ??
      this.series.line[nearestIndex(this.series.along, x)];
    const place = [`Line ${data.lines.name[line]}`, this.measured && kilometres(x)]
      .filter(Boolean)
      .join(", ");
    return [place, ...readingAt(this.view, this.series, this.crossings, x)].join("\n");
  }

  charts(range, width, squeeze) {
    const { data, channel } = this.view;
    const xTitle = this.measured ? "Distance along the survey's track (km)" : "Crossings, line by line";
    const chartOf = chartMaker(channel, range, width, squeeze, xTitle, !this.measured);
    const sampled = this.series.along.length > 0;
    const title = "Mistie: this survey's line less the other";
    return [
      this.crossings.length > 0 &&
        mistieChart(chartOf, data.colours, markedIn(this.crossings, range), title, 220, !sampled),
      sampled && correctionChart(chartOf, data.colours, partOf(this.series, range, MOST_DRAWN), 190),
    ].filter(Boolean);
  }
}
