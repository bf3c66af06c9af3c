// Finding and ordering lines and surveys by their names.

import { indices } from "./numbers.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;

export class Names {
  constructor({ lines, surveys }) {
    this.given = { line: lines.name, survey: surveys };
    this.folded = {
      line: lines.name.map((name) => name.toLowerCase()),
      survey: surveys.map((name) => name.toLowerCase()),
    };
    this.surveyOf = lines.survey;
    this.known = new Set([...this.folded.line, ...this.folded.survey]);
    // Where surveys share line names, a line is shown as survey:line, and either form is exact.
    this.bare = this.folded.line.map((name, line) => {
      const prefix = `${this.folded.survey[lines.survey[line]]}:`;
      return name.startsWith(prefix) ? name.slice(prefix.length) : name;
    });
    for (const name of this.bare) this.known.add(name);
    this.ranks = {};
  }

  exact(word) {
    return word !== "" && this.known.has(word);
  }

  /** Each name's place in the order of an index. */
  rank(kind, index) {
    if (!this.ranks[kind]) {
      const names = this.given[kind];
      this.ranks[kind] = new Int32Array(names.length);
      for (const [place, own] of indices(names.length)
        .sort((i, j) => byName(names[i], names[j]))
        .entries())
        this.ranks[kind][own] = place;
    }
    return this.ranks[kind][index];
  }

  /**
   * Return the test of a filter, in which every word must match. A whole name matches only itself. Any other
   * word may be part of a name or of the remark. `named(row, lines, surveys)` tells whether a row has one of
   * the lines or surveys that are marked.
   */
  matcher(text, named, remarkOn) {
    const phrase = text.trim().toLowerCase();
    const words = this.exact(phrase) ? [phrase] : phrase.split(/\s+/).filter(Boolean);
    const tests = words.map((word) => {
      const exact = this.exact(word);
      const fits = (name) => (exact ? name === word : name.includes(word));
      const surveys = this.folded.survey.map(fits);
      const lines = this.folded.line.map(
        (name, line) => fits(name) || fits(this.bare[line]) || surveys[this.surveyOf[line]],
      );
      return (row) => named(row, lines, surveys) || (!exact && remarkOn(row).toLowerCase().includes(word));
    });
    return (row) => tests.every((test) => test(row));
  }
}
