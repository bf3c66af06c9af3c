// The form in which a decision is made on the chosen crossing, line or survey.

import { concerns } from "./decisions.js";
import { editButton, editWords } from "./editlist.js";
import { action, focusOn, html } from "./elements.js";
import { decimalsOf, indices, kilometres } from "./numbers.js";
import { crossingCells, lineCells, stretchCells, surveyCells } from "./rows.js";

const numberInput = (label, more) =>
  html("input", { type: "number", step: "any", required: "", "aria-label": label, ...more });

export class DecisionForm {
  constructor(view, plots) {
    Object.assign(this, { view, plots });
    const { decisions, data, index } = view;
    const list = `reasons-${index}`;
    this.reason = html("input", {
      class: "reason",
      placeholder: "Reason",
      "aria-label": "Reason",
      required: "",
      pattern: ".*\\S.*",
      list,
    });
    this.reasons = html("datalist", { id: list });
    this.weight = numberInput("Weight, where 1 is usual", { value: 0.2, min: 1e-6, max: 1e6 });
    this.ends = ["Start", "End"].map((end) =>
      numberInput(`${end} of the stretch, in km`, { input: () => this.typed() }),
    );
    this.everywhere = html("input", { type: "checkbox" });
    const button = (label, name) => action(label, () => this.decide(name));
    this.buttons = {
      reject: button("Reject", "reject"),
      "leave-out": button("Leave out", "leave-out"),
      fix: button("Hold fixed", "fix"),
      weight: html("span", {}, button("Weight by", "weight"), " ", this.weight),
      cut: html(
        "div",
        { class: "controls" },
        "From",
        this.ends[0],
        "to",
        this.ends[1],
        "km",
        button("Cut", "cut"),
      ),
    };
    const { cut, ...others } = this.buttons;
    this.note = html("p", { class: "quiet on-screen" });
    this.made = html("ul", { "aria-live": "polite" });
    const everywhere = data.channels.length > 1 && html("label", {}, this.everywhere, " For every channel");
    const first = html(
      "div",
      { class: "controls" },
      this.reason,
      this.reasons,
      Object.values(others),
      everywhere,
    );
    this.element = html("div", { class: "deciding" }, first, cut, this.note, this.made);
    decisions.listeners.push(() => this.list());
  }

  show(figure) {
    const { chosen, data } = this.view;
    const { kind, index } = chosen;
    this.figure = figure;
    const published =
      kind !== "crossing" && data.edits.published[kind === "line" ? data.lines.survey[index] : index];
    const changing = published
      ? []
      : ["leave-out", "fix", ...(kind === "line" && figure.series.along.length ? ["cut"] : [])];
    const offered = kind === "crossing" ? ["reject"] : ["weight", ...changing];
    for (const [name, button] of Object.entries(this.buttons)) button.hidden = !offered.includes(name);
    this.note.textContent = published
      ? "This survey is published, so its values cannot change under --onto."
      : "";
    this.marked(null);
    this.list();
  }

  /** Take the ends of a stretch that was marked on the charts. */
  marked(stretch) {
    const decimals = decimalsOf(this.view.channel.samples?.alongStep ?? 1);
    for (const [k, input] of this.ends.entries())
      input.value = stretch ? Math.max(stretch[k], 0).toFixed(decimals) : "";
    this.ends[0].setCustomValidity("");
  }

  typed() {
    const ends = this.ends.map((input) => input.valueAsNumber);
    this.plots.mark(ends.every(Number.isFinite) ? ends : null, true);
    this.ends[0].setCustomValidity("");
  }

  list() {
    const { view } = this;
    const own = view.decisions.all.filter((edit) => concerns(edit, view.chosen, view));
    const refocus = () => focusOn(this.reason);
    this.made.replaceChildren(
      ...own.map((edit) => html("li", {}, editWords(edit), " ", editButton(view.decisions, edit, refocus))),
    );
    const reasons = new Set(view.decisions.all.map(({ row }) => row.reason).filter(Boolean));
    this.reasons.replaceChildren(...[...reasons].map((value) => html("option", { value })));
  }

  /** What is chosen, as cells, in words, and as what it touches. */
  target() {
    const { view } = this;
    const { data, channel, chosen } = view;
    const { index } = chosen;
    const name = view.nameOf(chosen);
    if (chosen.kind === "line")
      return { cells: lineCells(data, index, this.figure.series), summary: `line ${name}`, lines: [index] };
    if (chosen.kind === "survey") {
      const lines = indices(data.lines.name.length).filter(view.holds(chosen));
      return { cells: surveyCells(data, index), summary: `survey ${name}`, lines };
    }
    const { a, b, stated } = channel.crossings;
    const [lines, place] = [
      [a[index], b[index]],
      [stated.x[index], stated.y[index]],
    ];
    return {
      cells: crossingCells(data, channel.crossings, index),
      summary: `the crossing ${name}`,
      lines,
      place,
    };
  }

  /** The same for the samples within the stretch, if there are any. */
  stretchTarget() {
    const { data, channel, chosen } = this.view;
    const { series } = this.figure;
    const [from, to] = this.ends.map((input) => input.valueAsNumber).sort((one, other) => one - other);
    const slack = channel.samples.alongStep / 2;
    const within = (along) => along > from - slack && along < to + slack;
    const [first, last] = [series.along.findIndex(within), series.along.findLastIndex(within)];
    if (first < 0) {
      this.ends[0].setCustomValidity("There are no samples in that stretch. Mark a longer one.");
      this.ends[0].reportValidity();
      return null;
    }
    const stretch = [series.along[first], series.along[last]];
    return {
      cells: stretchCells(data, channel.samples, chosen.index, series, first, last),
      summary: `line ${this.view.nameOf(chosen)} from ${stretch.map(kilometres).join(" to ")}`,
      lines: [chosen.index],
      stretch,
    };
  }

  decide(name) {
    const { data, channel, decisions } = this.view;
    const needed = [...({ weight: [this.weight], cut: this.ends }[name] ?? []), this.reason];
    const target =
      needed.every((input) => input.reportValidity()) &&
      (name === "cut" ? this.stretchTarget() : this.target());
    if (!target) return;
    const { cells, ...touched } = target;
    const everywhere = data.channels.length === 1 || this.everywhere.checked;
    const row = {
      action: name,
      ...cells,
      channel: everywhere ? "" : channel.name,
      value: name === "weight" ? String(this.weight.valueAsNumber) : "",
      reason: this.reason.value.trim(),
    };
    this.reason.value = "";
    this.plots.mark(null);
    decisions.add({
      row: Object.fromEntries(Object.entries(row).filter(([, text]) => text)),
      channels: everywhere ? data.channels.map((own) => own.name) : [channel.name],
      ...touched,
    });
  }
}
