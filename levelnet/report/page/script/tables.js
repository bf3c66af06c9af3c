// The columns of the tables of crossings, lines and surveys.

import { clamp, decimalsFor, extent, fixed, withUnit } from "./numbers.js";
import { positionDecimals } from "./positions.js";
import { Table } from "./table.js";

/** The title of the column that ranks the suspects. */
export const RANK = "Suspect no.";
const RMS = ["Rms before", "Rms after"];

/** Makers of columns for one channel. A column with nothing in it is false. */
function columnMakers(view) {
  const { data, channel, names } = view;
  const column = (title, values, more = {}) => ({
    title,
    value: (row) => values[row],
    decimals: decimalsFor(values, channel.decimals),
    ...more,
  });
  const number = (title, values, more) => values?.some(Number.isFinite) && column(title, values, more);
  const gauges = (titles, { before, after }, more = {}) => {
    const top = extent(before.map(Math.abs), after.map(Math.abs))[1];
    return [
      column(titles[0], before, { gauge: data.colours.before, top, ...more }),
      column(titles[1], after, { gauge: data.colours.after, top, ...more }),
    ];
  };
  return {
    number,
    gauges,
    misties: (groups) =>
      channel.crossings.total
        ? [number("Crossings", groups.count, { decimals: 0 }), ...gauges(RMS, groups)]
        : [],
    rank: (values) =>
      number(RANK, values, { decimals: 0, rising: true, order: ["worst first", "worst last"] }),
    named: (title, kind, of) => ({
      title,
      kind: "name",
      value: (row) => view.nameOf({ kind, index: of(row) }),
      key: (row) => names.rank(kind, of(row)),
      link: (row) => [kind, of(row)],
    }),
  };
}

function ranksOf(suspects, count) {
  const ranks = new Float64Array(count).fill(NaN);
  for (const [place, [index]] of suspects.entries()) ranks[index] = place + 1;
  return ranks;
}

function surveyTable({ data, channel }, make) {
  const { surveys } = channel;
  const lineCounts = new Float64Array(data.surveys.length);
  for (const survey of data.lines.survey) lineCounts[survey]++;
  const units = {
    lag: data.lines.startTime.some(Number.isFinite) ? "s" : "m",
    shift_east: "m",
    shift_north: "m",
  };
  const parameters = Object.entries(surveys.parameters).map(([name, values]) => {
    // A cause that only a few surveys have is told on their own pages.
    if (2 * values.filter((value) => value && value !== 1).length < values.length) return false;
    const size = extent(values.map(Math.abs))[1];
    const decimals = surveys.decimals[name] ?? clamp(2 - Math.floor(Math.log10(size || 1)), 0, 8);
    const title = name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
    return make.number(withUnit(title, units[name]), values, { decimals });
  });
  return {
    count: data.surveys.length,
    printed: 250,
    named: (row, _lines, marked) => marked[row],
    columns: [
      make.named("Survey", "survey", (row) => row),
      make.number("Lines", lineCounts, { decimals: 0 }),
      ...make.misties(surveys),
      make.number("Mean correction", surveys.mean, { size: true }),
      ...parameters,
      make.rank(ranksOf(surveys.suspect, data.surveys.length)),
    ],
  };
}

function lineTable(view, make) {
  const [{ data }, { lines }] = [view, view.channel];
  return {
    count: data.lines.name.length,
    printed: 30,
    named: (row, marked) => marked[row],
    within: (scope) => view.holds(scope),
    columns: [
      make.named("Line", "line", (row) => row),
      data.surveys.length > 1 && make.named("Survey", "survey", (row) => data.lines.survey[row]),
      make.number("Length (km)", data.lines.length, { decimals: extent(data.lines.length)[1] < 2 ? 3 : 1 }),
      ...make.misties(lines),
      make.number("Mean correction", lines.mean, { size: true }),
      make.number("Standard error", lines.error),
      make.rank(ranksOf(lines.suspect, data.lines.name.length)),
    ],
  };
}

function crossingTable(view, make) {
  const { crossings } = view.channel;
  const { a, b, stated } = crossings;
  const titles = stated?.geographic
    ? ["Longitude (°)", "Latitude (°)"]
    : ["x", "y"].map((axis) => withUnit(axis, stated?.unit || "map units"));
  const place = stated && { decimals: positionDecimals(stated, view.data.frame), format: fixed };
  return {
    count: a.length,
    printed: 20,
    sortBy: "Mistie after",
    named: (row, marked) => marked[a[row]] || marked[b[row]],
    within: (scope) => {
      const holds = view.holds(scope);
      return (row) => holds(a[row]) || holds(b[row]);
    },
    columns: [
      {
        title: "Crossing",
        kind: "name",
        value: () => "View",
        key: (row) => row,
        link: (row) => ["crossing", row],
        order: ["in the order of the lines", "from the last line back"],
      },
      make.named("Line a", "line", (row) => a[row]),
      make.named("Line b", "line", (row) => b[row]),
      make.number(titles[0], stated?.x, place),
      make.number(titles[1], stated?.y, place),
      ...make.gauges(["Mistie before", "Mistie after"], crossings, { size: true }),
      make.number("Held out", crossings.heldOut, { size: true }),
      make.number("Weight", crossings.weight, { decimals: 2 }),
      make.rank(crossings.rank),
    ],
  };
}

/** The tables, under the kind of thing that each lists. */
export function tablesOf(view) {
  const { crossings, unit } = view.channel;
  const make = columnMakers(view);
  const table = (kind, title, { named, columns, ...rest }) => {
    const remark = (index) => view.remarkOn({ kind, index }, true);
    return new Table(view, {
      kind,
      title: withUnit(title, unit),
      sortBy: crossings.total ? RMS[1] : "Mean correction",
      columns: [...columns, { title: "Remark", kind: "remark", value: remark }],
      matcher: (text) => view.names.matcher(text, named, remark),
      ...rest,
    });
  };
  const tables = {
    crossing: table("crossing", "Crossings", crossingTable(view, make)),
    line: table("line", "Lines", lineTable(view, make)),
    survey: table("survey", "Surveys", surveyTable(view, make)),
  };
  tables.crossing.element.hidden = !crossings.total;
  return tables;
}
