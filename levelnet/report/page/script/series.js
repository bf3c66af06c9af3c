// The samples and crossings of a line or a survey, in their order along it.

import { indices } from "./numbers.js";

const SAMPLE_COLUMNS = ["along", "raw", "correction", "error", "joined", "height", "seconds", "line"];

/** The columns of the samples on the lines that pass a test. `rows` are their places among all the samples. */
export function samplesOn(samples, wanted) {
  const rows = [];
  for (let k = 0; k < samples.line.length; k++) if (wanted(samples.line[k])) rows.push(k);
  const series = { rows };
  for (const name of SAMPLE_COLUMNS) series[name] = rows.map((k) => samples[name]?.[k] ?? NaN);
  series.levelled = series.raw.map((value, k) => value + series.correction[k]);
  return series;
}

/** The two sides of a crossing. */
export function sidesOf(all, k) {
  return [
    { line: all.a[k], along: all.alongA[k], raw: all.valueA[k], correction: all.correctionA[k] },
    {
      line: all.b[k],
      along: all.alongB[k],
      raw: all.valueA[k] - all.before[k],
      correction: all.correctionB[k],
    },
  ];
}

/**
 * The crossings as seen from the lines that pass a test. One that has both its sides there is seen twice.
 * `placeOf(side)` gives the place along the line or survey. If that is not known, they are numbered.
 */
export function crossingsOn(all, wanted, placeOf) {
  const found = [];
  for (let index = 0; index < all.a.length; index++) {
    if (!wanted(all.a[index]) && !wanted(all.b[index])) continue;
    const [a, b] = sidesOf(all, index);
    for (const [own, other, sign] of [
      [a, b, 1],
      [b, a, -1],
    ]) {
      const [before, after] = [sign * all.before[index], sign * all.after[index]];
      if (wanted(own.line))
        found.push({ index, own, other, along: placeOf(own), before, after, suspect: all.rank[index] > 0 });
    }
  }
  found.sort(
    (one, next) => one.along - next.along || one.own.line - next.own.line || one.other.line - next.other.line,
  );
  if (found.some(({ along }) => Number.isNaN(along)))
    for (const [k, crossing] of found.entries()) crossing.along = k + 1;
  return found;
}

/** Without line data, what is known of a line at its crossings and its ends. */
export function outlineOf({ data, channel }, line, crossings) {
  const span = data.lines.span[line];
  const [first, last] = span > 0 ? [0, span] : [0.5, crossings.length + 0.5];
  const end = (along, correction) => ({ along, own: { raw: NaN, correction } });
  const endless = data.measure && !(span > 0) && crossings.length;
  const points = endless
    ? crossings
    : [end(first, channel.lines.start[line]), ...crossings, end(last, channel.lines.end[line])];
  return {
    along: points.map(({ along }) => along),
    raw: points.map(({ own }) => own.raw),
    correction: points.map(({ own }) => own.correction),
    levelled: points.map(({ own }) => own.raw + own.correction),
    error: points.map(() => channel.lines.error[line]),
    joined: null,
  };
}

/** The part of a series within a range, and one sample more at each end, thinned evenly to so many. */
export function partOf(series, [from, to], most = Infinity) {
  const { along, joined } = series;
  const first = Math.max(
    along.findLastIndex((x) => x < from),
    0,
  );
  const beyond = along.findIndex((x) => x > to);
  const count = (beyond < 0 ? along.length : beyond + 1) - first;
  const stride = Math.max(Math.ceil(count / most), 1);
  const kept = indices(count)
    .map((k) => first + k)
    .filter((k) => k % stride === 0 || !joined?.[k] || !joined[k + 1]);
  return Object.fromEntries(
    Object.entries(series).map(([name, column]) => [name, column && kept.map((k) => column[k])]),
  );
}

/** A column's value at a place between two samples. */
export function valueAt(series, column, x) {
  const next = series.along.findIndex((along) => along >= x);
  if (next <= 0) return next ? series[column].at(-1) : series[column][0];
  const share = (x - series.along[next - 1]) / (series.along[next] - series.along[next - 1]);
  return series[column][next - 1] + share * (series[column][next] - series[column][next - 1]);
}
