// A table that sorts and filters. Only the rows in view are ever elements.

import { actions, focusOn, greyOut, html, linkTo } from "./elements.js";
import { counted, grouped, indices, whole } from "./numbers.js";

const ROWS_ON_SCREEN = 12;

/**
 * A column has a `title` and `value(row)`, and is sorted by that, by its `size`, or by its `key(row)`. Text has
 * a `kind`, and numbers have `decimals`. `link(row)` makes a cell a link, and `gauge` underlines it in
 * proportion to `top`. `matcher(text)` and `within(scope)` each return a test for rows.
 */
export class Table {
  constructor(view, { kind, title, count, columns, sortBy, printed, matcher, within }) {
    Object.assign(this, {
      view,
      kind,
      printed,
      matcher,
      within,
      first: 0,
      scope: null,
      rows: indices(count),
    });
    this.columns = columns.filter(Boolean);
    this.filter = html("input", {
      type: "search",
      placeholder: "Filter by name or remark",
      "aria-label": `Filter the ${kind}s`,
      input: () => this.typed(),
    });
    this.chip = html("button", { class: "chip", title: `Show all ${kind}s`, click: () => this.widen() });
    this.heads = this.columns.map((column) => {
      const click = () =>
        this.sort(column, column === this.sorted ? !this.falling : !(column.kind || column.rising));
      return html("th", { class: column.kind, scope: "col" }, html("button", { click }, column.title));
    });
    this.body = html("tbody");
    this.tally = html("span", { "aria-live": "polite" });
    this.pager = actions(["‹", "Previous rows", () => this.turn(-1)], ["›", "Next rows", () => this.turn(1)]);
    this.element = html(
      "div",
      { class: "table", "data-table": `${kind}s` },
      html("div", { class: "controls" }, html("h3", {}, title), this.chip, count > 1 && this.filter),
      html(
        "div",
        { class: "scroll" },
        html("table", {}, html("thead", {}, html("tr", {}, this.heads)), this.body),
      ),
      html("div", { class: "controls" }, this.tally, html("span", { class: "end" }, this.pager)),
    );
    this.sort(this.titled(sortBy), true);
  }

  titled(wanted) {
    return this.columns.find(({ title }) => title === wanted);
  }

  get state() {
    const { first, scope, falling } = this;
    return { filter: this.filter.value, sortBy: this.sorted.title, falling, scope, first };
  }

  set state({ filter, sortBy, falling, scope = null, first = 0 }) {
    this.filter.value = filter;
    this.scope = scope;
    this.sort(this.titled(sortBy) ?? this.sorted, falling);
    this.first = first < this.shown.length ? first : 0;
    this.layout();
  }

  /** Missing values go last, whichever way the column is sorted. */
  sort(column = this.columns[0], falling = true) {
    if (column !== this.sorted || falling !== this.falling) {
      const keyOf = column.key ?? (column.size ? (row) => Math.abs(column.value(row)) : column.value);
      const keys = indices(this.rows.length).map(keyOf);
      const missing = keys.map((key) => Number(key === "" || Number.isNaN(key)));
      const sign = falling ? -1 : 1;
      this.rows.sort(
        (i, j) => missing[i] - missing[j] || sign * ((keys[i] > keys[j]) - (keys[i] < keys[j])) || i - j,
      );
    }
    Object.assign(this, { sorted: column, falling });
    for (const [k, head] of this.heads.entries())
      head.setAttribute(
        "aria-sort",
        this.columns[k] !== column ? "none" : falling ? "descending" : "ascending",
      );
    this.select();
  }

  /** A name that is typed in full takes the place of the line or survey that was chosen. */
  typed() {
    if (this.view.names.exact(this.filter.value.trim().toLowerCase())) this.scope = null;
    this.select();
  }

  /** Keep to the rows of one line or survey. */
  narrow(scope) {
    this.scope = scope;
    if (this.view.names.exact(this.filter.value.trim().toLowerCase())) this.filter.value = "";
    this.select();
  }

  widen() {
    this.scope = null;
    this.select();
    focusOn(this.filter.isConnected ? this.filter : this.element);
  }

  select() {
    const tests = [this.scope && this.within(this.scope), this.matcher(this.filter.value)].filter(Boolean);
    this.shown = this.rows.filter((row) => tests.every((test) => test(row)));
    this.first = 0;
    this.chip.hidden = !this.scope;
    this.chip.textContent = this.scope ? `Only ${this.scopeWords()} ×` : "";
    this.layout();
    this.onSelect?.();
  }

  turn(by) {
    const first = this.first + by * ROWS_ON_SCREEN;
    if (first >= 0 && first < this.shown.length) this.first = first;
    this.layout();
  }

  /** Turn to the page that has a row, if it is shown at all. */
  turnTo(row) {
    const place = this.shown.indexOf(row);
    if (place >= 0) this.first = place - (place % ROWS_ON_SCREEN);
    this.layout();
  }

  /** The row so many places on from another. From one that is not shown, the next is the first. */
  neighbour(row, by) {
    return this.shown[this.shown.indexOf(row) + by];
  }

  scopeWords() {
    return `${this.scope.kind} ${this.view.nameOf(this.scope)}`;
  }

  /** What is shown, as in "86 crossings that match “suspect”, by weight". */
  description() {
    const { shown, sorted, scope } = this;
    const text = this.filter.value.trim();
    const order =
      sorted.order?.[Number(this.falling)] ??
      `by ${sorted.size ? "size of " : ""}${sorted.title.toLowerCase()}`;
    return [
      counted(shown.length, this.kind),
      scope ? ` of ${this.scopeWords()}` : "",
      text ? ` that match${shown.length === 1 ? "es" : ""} “${text}”` : "",
      shown.length > 1 ? `, ${order}` : "",
    ].join("");
  }

  /** Where a row stands among those shown. */
  standing(row) {
    const place = this.shown.indexOf(row);
    return `${place < 0 ? "Not among the" : `${whole(place + 1)} of`} ${this.description()}`;
  }

  cell(column, row) {
    const value = column.value(row);
    if (column.link) return html("td", { class: column.kind }, linkTo(...column.link(row), value));
    if (column.kind)
      return html(
        "td",
        { class: column.kind + (column.kind === "remark" && value.startsWith("suspect") ? " suspect" : "") },
        value,
      );
    const text =
      column.rising && Number.isNaN(value) ? "" : (column.format ?? grouped)(value, column.decimals);
    if (!(column.gauge && Math.abs(value) > 0)) return html("td", {}, text);
    return html(
      "td",
      { class: "gauge", style: `--colour: ${column.gauge}; --share: ${Math.abs(value) / column.top}` },
      text,
    );
  }

  /** Paper gets every row that a filter chose, or else the first few. */
  layout() {
    const { shown, view } = this;
    const chosen = this.scope || this.filter.value.trim();
    const [first, most] = view.printing
      ? [0, chosen ? Infinity : this.printed]
      : [this.first, ROWS_ON_SCREEN];
    const rows = shown.slice(first, first + most);
    const isChosen = (row) => !view.printing && view.chosen?.kind === this.kind && view.chosen.index === row;
    this.body.replaceChildren(
      ...rows.map((row) =>
        html(
          "tr",
          { class: isChosen(row) ? "chosen" : undefined },
          this.columns.map((column) => this.cell(column, row)),
        ),
      ),
    );
    const part = rows.length < shown.length ? `${whole(first + 1)} to ${whole(first + rows.length)} of ` : "";
    this.tally.textContent = part + this.description();
    this.pager.hidden = shown.length <= ROWS_ON_SCREEN;
    greyOut(this.pager.firstChild, first === 0);
    greyOut(this.pager.lastChild, first + most >= shown.length);
  }
}
