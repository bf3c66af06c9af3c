// The cells that name a survey, a line, a crossing or a stretch in a table of edits, as places.py reads them.

import { decimalsOf } from "./numbers.js";

const stampOf = (milliseconds) => `${new Date(Math.round(milliseconds)).toISOString().slice(0, -1)}000`;

function positionCells({ axes }, stated, k, prefix = "") {
  return Object.fromEntries(
    [stated.x, stated.y].map((values, axis) => [prefix + axes[axis], values[k].toFixed(stated.decimals)]),
  );
}

function nameCells(data, line, side = "") {
  return {
    [`survey${side}`]: data.surveys[data.lines.survey[line]],
    [`line${side}`]: data.edits.names[line],
  };
}

const timesOf = (data, line, series) =>
  series.seconds.map((seconds) => data.lines.startTime[line] + 1000 * seconds);

/** Where the name alone could come to mean another line, a time or a position on it goes too. */
export function lineCells(data, line, series) {
  const { edits } = data;
  if (Number.isNaN(edits.anchors.x[line])) return nameCells(data, line);
  const time = timesOf(data, line, series)[series.seconds.length >> 1];
  const timed = Number.isFinite(time) && series.seconds.length > 2;
  return {
    ...nameCells(data, line),
    ...(timed ? { time: stampOf(time) } : positionCells(edits, edits.anchors, line)),
  };
}

export const surveyCells = (data, survey) => ({ survey: data.surveys[survey] });

export function crossingCells(data, { a, b, stated }, k) {
  return {
    ...nameCells(data, a[k]),
    ...nameCells(data, b[k], "_b"),
    ...positionCells(data.edits, stated, k),
  };
}

/**
 * A stretch from one sample of a series to another. Times and positions stay put when data are added.
 * Distances do so only on a line that its file names.
 */
export function stretchCells(data, samples, line, series, first, last) {
  const times = timesOf(data, line, series);
  if (Number.isFinite(times[first] + times[last])) {
    const ends = {
      start_time: stampOf(times[first]),
      end_time: stampOf(times[last] + Number(samples.timesRounded)),
    };
    return { ...nameCells(data, line), ...ends };
  }
  const [from, to] = [series.rows[first], series.rows[last]];
  if (Number.isFinite(samples.stated?.x[from])) {
    const ends = [
      positionCells(data.edits, samples.stated, from, "start_"),
      positionCells(data.edits, samples.stated, to, "end_"),
    ];
    return Object.assign(nameCells(data, line), ...ends);
  }
  // The page's distances are rounded, and the stretch must hold both of its end samples.
  const slack = 500 * samples.alongStep;
  const metres = (k, sign) => Math.max(1000 * series.along[k] + sign * slack, 0).toFixed(decimalsOf(slack));
  return {
    ...lineCells(data, line, series),
    start_distance: metres(first, -1),
    end_distance: metres(last, 1),
  };
}

const csvCell = (text = "") => (/[",;\t|\r\n#']/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);

/** A table of the columns that any row fills, in the usual order, with the reason last. */
export function tableText(rows, usual) {
  const used = new Set(["action", "survey", "line", ...rows.flatMap(Object.keys)]);
  const columns = [...new Set([...usual.filter((name) => used.has(name)), ...used])].filter(
    (name) => name !== "reason",
  );
  columns.push("reason");
  return [columns, ...rows.map((row) => columns.map((name) => row[name]))]
    .map((cells) => `${cells.map(csvCell).join(",")}\n`)
    .join("");
}
