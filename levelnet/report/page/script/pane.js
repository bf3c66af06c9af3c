// The pane beside the map. It shows what is chosen, and steps through that thing's table.

import { chartKey } from "./chart.js";
import { CrossingFigure } from "./crossing.js";
import { DecisionForm } from "./deciding.js";
import { action, actions, factsRow, filled, greyOut, html } from "./elements.js";
import { Plots } from "./plots.js";
import { printAlone } from "./printing.js";
import { LineFigure } from "./profile.js";
import { SurveyFigure } from "./survey.js";

const FIGURES = { crossing: CrossingFigure, line: LineFigure, survey: SurveyFigure };
const TITLES = { crossing: "Crossing ", line: "Line ", survey: "Survey " };

/** Its controls last while their content changes, so that the keyboard's focus stays on them. */
export class Pane {
  constructor(view) {
    this.view = view;
    this.plots = new Plots({
      onMark: (stretch) => this.form?.marked(stretch),
      onPick: (index) => view.visit({ kind: "crossing", index }),
    });
    this.form = view.decisions && new DecisionForm(view, this.plots);
    this.heading = html("h3", { "aria-live": "polite" });
    this.steps = actions(["‹ Previous", "", () => this.step(-1)], ["Next ›", "", () => this.step(1)]);
    this.queue = html("p", { class: "queue on-screen" });
    [this.about, this.key] = [html("div"), html("div")];
    this.hint = html("span", { class: "quiet" });
    this.excerpt = html("a", { href: "#appendices" }, "Its part of the appendices");
    const print = action("Print this page", () => printAlone("network"));
    this.host = html(
      "div",
      { class: "pane" },
      html("div", { class: "controls heading" }, this.heading, this.steps),
      this.queue,
      this.about,
      this.form?.element,
      this.key,
      this.plots.element,
      this.plots.help,
      html("div", { class: "controls on-screen" }, this.plots.buttons, this.hint),
      html(
        "div",
        { class: "controls on-screen" },
        html("a", { href: "#tables" }, "Tables"),
        this.excerpt,
        html("span", { class: "end" }, print),
      ),
    );
  }

  get table() {
    return this.view.tables[this.view.chosen.kind];
  }

  step(by) {
    const { kind, index } = this.view.chosen;
    const next = this.table.neighbour(index, by);
    if (next === undefined) return;
    this.view.choose({ kind, index: next });
    this.view.network.reveal();
  }

  show() {
    const { view } = this;
    const { kind, index } = view.chosen;
    this.figure = new FIGURES[kind](view, index);
    this.plots.show(this.figure);
    this.heading.replaceChildren(
      TITLES[kind],
      html("span", { class: `chosen-${kind}` }, view.nameOf(view.chosen)),
    );
    const remark = view.remarkOn(view.chosen);
    this.about.replaceChildren(
      factsRow(this.figure.facts),
      ...(remark ? [html("p", { class: "said remark" }, remark[0].toUpperCase() + remark.slice(1))] : []),
      ...(this.figure.sentences ?? []).map(([label, said]) =>
        html("p", { class: "said" }, html("strong", {}, `${label}: `), said),
      ),
    );
    this.hint.textContent = this.figure.hint;
    this.excerpt.hidden = kind === "crossing";
    this.form?.show(this.figure);
    this.showQueue();
    this.draw();
  }

  showQueue() {
    const { kind, index } = this.view.chosen;
    this.queue.textContent = this.table.standing(index);
    for (const [button, word, by] of [
      [this.steps.firstChild, "Previous", -1],
      [this.steps.lastChild, "Next", 1],
    ]) {
      filled(button, { title: `${word} ${kind}`, "aria-label": `${word} ${kind}` }, []);
      greyOut(button, this.table.neighbour(index, by) === undefined);
    }
  }

  draw() {
    this.key.replaceChildren(chartKey(this.figure.key));
    if (this.width) this.plots.draw(this.width, this.squeeze);
  }

  /** `squeeze` is the share of their full height that the charts have room for. */
  layout(room, squeeze) {
    Object.assign(this, { width: room - 34, squeeze });
    this.draw();
  }
}
