// The text reports, whole or only their part on one line or survey.

import { action, focusOn, html } from "./elements.js";
import { excerptOf } from "./excerpts.js";
import { printAlone } from "./printing.js";

/** Text is laid out in pieces of this many rows, each only when it comes into view. */
const ROWS_IN_A_PIECE = 400;

function piecesOf(text) {
  // The files have Fugro's word for no value.
  const rows = text.replace(/(?<= )null(?=\s)/g, "   –").split("\n");
  const pieces = [];
  for (let k = 0; k < rows.length; k += ROWS_IN_A_PIECE) {
    const own = rows.slice(k, k + ROWS_IN_A_PIECE);
    pieces.push(html("div", { style: `--rows: ${own.length}` }, `${own.join("\n")}\n`));
  }
  return pieces;
}

export class Appendices {
  constructor(texts) {
    this.texts = texts;
    this.section = document.getElementById("appendices");
    this.parts = [...this.section.querySelectorAll("[data-appendix]")];
    /** The parts that show what they should. */
    this.current = new Set();
    for (const part of this.parts) part.addEventListener("toggle", () => this.fill());
    this.title = html("h3");
    this.controls = this.section.querySelector(".controls");
    const widen = () => {
      this.show(null);
      focusOn(this.section);
    };
    this.controls.append(
      this.title,
      action("Print this part", () => printAlone("appendices")),
      action("Show the whole reports", widen),
    );
    this.show(null);
  }

  /** Open the part on a line or survey, given its `kind`, `index`, `name` and test `holds`. Null closes all. */
  show(scope) {
    this.scope = scope;
    this.controls.hidden = !scope;
    this.title.textContent = scope ? `Only the part on ${scope.kind} ${scope.name}` : "";
    this.current.clear();
    this.opened = this.parts.map(() => Boolean(scope));
  }

  get opened() {
    return this.parts.map(({ open }) => open);
  }

  set opened(states) {
    for (const [k, part] of this.parts.entries()) part.open = states[k];
    this.fill();
  }

  fill() {
    const { scope } = this;
    for (const part of this.parts.filter((own) => own.open && !this.current.has(own))) {
      const { appendix: name, partial } = part.dataset;
      let text = this.texts[name];
      if (scope) text = excerptOf(name, text, scope.holds, scope.kind === "survey" ? scope.index : undefined);
      if (partial !== undefined)
        text += `\nThis page holds only the start of ${name}. See that file for the rest.`;
      part
        .querySelector("pre")
        .replaceChildren(...piecesOf(text || `There is nothing on this ${scope.kind}.`));
      this.current.add(part);
    }
  }
}
