// Everything on the page that belongs to one channel, and what is chosen in it.

import { concerns } from "./decisions.js";
import { actionWords } from "./editlist.js";
import { focusOn } from "./elements.js";
import { Grids } from "./grids.js";
import { Histograms } from "./histograms.js";
import { Names } from "./names.js";
import { Network } from "./network.js";
import { Pane } from "./pane.js";
import { RANK, tablesOf } from "./tables.js";

/** A line with fewer crossings than this is a poor one to open with. */
const ENOUGH_TO_JUDGE = 5;

/** A thing is a crossing, a line or a survey, as its `kind` and `index`. */
export class ChannelView {
  constructor(page, index) {
    const { data, decisions } = page;
    const channel = data.channels[index];
    Object.assign(this, { page, data, decisions, index, channel, printing: false, names: new Names(data) });
    this.suspects = { line: new Map(channel.lines.suspect), survey: new Map(channel.surveys.suspect) };
    this.tables = tablesOf(this);
    const { rows } = this.tables.line;
    this.chosen = {
      kind: "line",
      index: rows.find((line) => channel.lines.count[line] >= ENOUGH_TO_JUDGE) ?? rows[0],
    };
    this.pane = new Pane(this);
    this.network = new Network(this);
    this.grids = channel.grid && new Grids(this);
    const tables = Object.values(this.tables);
    this.one(".tables").append(...tables.map((table) => table.element));
    this.figures = [new Histograms(this), this.grids, this.network, ...tables].filter(Boolean);
    for (const table of tables) table.onSelect = () => this.pane.showQueue();
    decisions?.listeners.push(() => {
      this.pane.draw();
      for (const table of tables) table.layout();
    });
    this.pane.show();
  }

  all(selector) {
    return document.querySelectorAll(`[data-channel="${this.index}"] ${selector}`);
  }

  one(selector) {
    return this.all(selector)[0];
  }

  nameOf({ kind, index }) {
    const { lines, surveys } = this.data;
    if (kind !== "crossing") return kind === "line" ? lines.name[index] : surveys[index];
    const { a, b } = this.channel.crossings;
    return `${lines.name[a[index]]} × ${lines.name[b[index]]}`;
  }

  /** Return a test for the lines that belong to a thing. */
  holds({ kind, index }) {
    const [{ survey }, { a, b }] = [this.data.lines, this.channel.crossings];
    if (kind === "crossing") return (line) => line === a[index] || line === b[index];
    return kind === "line" ? (line) => line === index : (line) => survey[line] === index;
  }

  /** What the levelling says of a thing and, if asked, what has been decided on it since. */
  remarkOn(thing, withDecisions = false) {
    const { kind, index } = thing;
    const { lines, crossings } = this.channel;
    const remarks = [];
    if (kind === "crossing")
      remarks.push(crossings.rank[index] > 0 && "suspect", !crossings.counted[index] && "not used");
    else if (this.suspects[kind].has(index)) remarks.push(`suspect: ${this.suspects[kind].get(index)}`);
    if (kind === "line") {
      const status = lines.statuses[lines.status[index]];
      remarks.push(status !== "adjusted" && status, lines.undetermined[index] && "undetermined");
    }
    for (const edit of (withDecisions && this.decisions?.changes) || [])
      if (concerns(edit, thing, this))
        remarks.push(`${edit.withdrawn ? "withdrawn" : "decided"}: ${actionWords(edit)}`);
    return remarks.filter(Boolean).join("; ");
  }

  /** Show a thing. A line or a survey also narrows the tables below it, and the appendices. */
  choose(thing) {
    this.chosen = thing;
    const { crossing, line } = this.tables;
    if (thing.kind !== "crossing") {
      crossing.narrow(thing);
      this.page.showExcerpt(thing);
    }
    if (thing.kind === "survey") line.narrow(thing);
    for (const table of Object.values(this.tables))
      table.turnTo(table.kind === thing.kind ? thing.index : -1);
    this.pane.show();
  }

  /** Go to a thing, as by a link. `range` is the part of its profile to show. */
  visit(thing, range) {
    this.page.places.go("network", () => this.arrive(thing, range));
  }

  /** Go to the worst of the rows that a word marks, with the rest queued behind it. */
  visitQueue(kind, word) {
    this.page.places.go("network", () => {
      const table = this.tables[kind];
      const order =
        word === "suspect"
          ? [RANK, false]
          : [table.titled("Standard error") ? "Standard error" : "Length (km)", true];
      table.state = { filter: word, sortBy: order[0], falling: order[1] };
      if (table.shown.length) this.arrive({ kind, index: table.shown[0] });
    });
  }

  arrive(thing, range) {
    const { pane, network } = this;
    this.choose(thing);
    if (range) pane.plots.frame(range);
    (network.pair.classList.contains("beside") ? network.pair : pane.host).scrollIntoView();
    network.reveal();
    focusOn(pane.heading);
  }

  get state() {
    return {
      chosen: this.chosen,
      range: this.pane.plots.range,
      cameras: [this.network.map.camera.state, this.grids?.camera.state],
      tables: Object.values(this.tables).map((table) => table.state),
    };
  }

  set state({ chosen, range, cameras, tables }) {
    this.chosen = chosen;
    for (const [k, table] of Object.values(this.tables).entries()) table.state = tables[k];
    this.pane.show();
    this.pane.plots.range = range;
    this.pane.draw();
    this.network.map.camera.state = cameras[0];
    if (this.grids) this.grids.camera.state = cameras[1];
  }

  layout(room, printing) {
    this.printing = printing;
    for (const figure of this.figures) figure.layout(room);
  }
}
