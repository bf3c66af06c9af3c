// The part of a text report that is about some lines. The reports number the lines from 1, in the page's order.

const numberIn = (text, pattern) => Number(text.match(pattern)?.[1]) - 1;

/** Of a report with a block for each line, the heading and the blocks wanted. */
function blocksOf(text, start, wanted) {
  const [heading, ...blocks] = text
    .split(/^(?:Network Summary Statistics:|Written by levelnet )/m)[0]
    .split(start);
  const kept = blocks.filter((block) => wanted(numberIn(block, /^LCT line number: (\d+)$/m)));
  return kept.length ? heading + kept.join("") : "";
}

/** Of a table with a row for each line, the heading and the rows wanted. */
function rowsOf(table, wanted) {
  const rows = table.split("\n").map((row) => [row, numberIn(row, /^ *(\d+) /)]);
  const kept = rows.filter(([, line]) => Number.isNaN(line) || wanted(line));
  return kept.some(([, line]) => line >= 0) ? kept.map(([row]) => row).join("\n") : "";
}

/** Of a report made of tables, the paragraphs that `keep` returns, if any of them has a line's row. */
function tablesIn(text, isTable, wanted, keep) {
  const paragraphs = text
    .split(/\n{2,}/)
    .map((own) => (isTable.test(own) ? { rows: rowsOf(own, wanted) } : { other: keep(own) }));
  if (!paragraphs.some(({ rows }) => rows)) return "";
  return `${paragraphs
    .map(({ rows, other }) => rows || other)
    .filter(Boolean)
    .join("\n\n")}\n`;
}

/** Return the part, or nothing. `survey` is the index of the survey that the lines make up, if they do. */
export function excerptOf(name, text, wanted, survey) {
  if (name === "mistie_report.txt") return blocksOf(text, /^(?=Line: .*\nLCT line number: \d+$)/m, wanted);
  if (name === "line_description.txt") return blocksOf(text, /^(?=LCT line number: \d+$)/m, wanted);
  if (name === "line_report.txt") {
    const isTitle = /^(Brief Line Report|Survey Data Production Summary|Channels Selected:)/;
    return tablesIn(text, /^ *LCT /, wanted, (paragraph) => isTitle.test(paragraph) && paragraph);
  }
  return tablesIn(text, /^Line detail report:/, wanted, (paragraph) => {
    if (survey === undefined || !paragraph.startsWith("Survey detail report:"))
      return paragraph.match(/^(Systematic Adjustment Report|Channel name +:.*)$/m)?.[0];
    return paragraph
      .split("\n")
      .filter((_, k) => k < 2 || k === survey + 2)
      .join("\n");
  });
}
