// The page as a whole: its channels and links, and their layout for the window or the printer.

import { Appendices } from "./appendices.js";
import { Decisions } from "./decisions.js";
import { EditList } from "./editlist.js";
import { choice, focusOn } from "./elements.js";
import { Places } from "./places.js";
import { watchPrinting } from "./printing.js";
import { ChannelView } from "./view.js";

/** The width of the sections. A hidden frame, or a window that is being captured, has none at all. */
const roomNow = () => Math.max(document.getElementById("verdict").clientWidth, 280);

export class Page {
  constructor(data) {
    Object.assign(this, { data, views: [], printing: false, appendices: new Appendices(data.appendices) });
    this.decisions = data.edits && new Decisions(data);
    if (this.decisions) this.editList = new EditList(data, this.decisions);
    this.channels = choice(
      data.channels.map(({ name }) => name),
      0,
      (index) => this.show(index),
    );
    document.getElementById("channels")?.append(this.channels);
    this.show(0);
    this.places = new Places(this, data.job);
    document.addEventListener("click", (event) => this.follow(event));
    addEventListener("resize", () => {
      const changed = roomNow() !== this.room || devicePixelRatio !== this.density;
      if (changed && !this.printing) this.show(this.view.index);
    });
    watchPrinting(
      (width, only) => this.forPaper(width, only),
      () => this.show(this.view.index),
    );
  }

  viewOf(index) {
    this.views[index] ??= new ChannelView(this, index);
    return this.views[index];
  }

  show(index) {
    for (const part of document.querySelectorAll("[data-channel]"))
      part.classList.toggle("unchosen", Number(part.dataset.channel) !== index);
    Object.assign(this, {
      printing: false,
      room: roomNow(),
      density: devicePixelRatio,
      view: this.viewOf(index),
    });
    this.view.layout(this.room, false);
  }

  forPaper(width, only) {
    this.printing = true;
    for (const index of only ? [this.view.index] : this.data.channels.keys())
      this.viewOf(index).layout(width, true);
  }

  showExcerpt(thing) {
    this.appendices.show(thing && { ...thing, name: this.view.nameOf(thing), holds: this.view.holds(thing) });
  }

  /** Act on a click on a link to a queue, a crossing, a line, a survey or a section. */
  follow(event) {
    const link = event.target.closest(
      "[data-queue], [data-crossing], [data-line], [data-survey], a[href^='#']",
    );
    if (!link) return;
    event.preventDefault();
    const { queue, word, range, ...things } = link.dataset;
    const [kind, index] = Object.entries(things)[0] ?? [];
    if (queue) this.view.visitQueue(queue.slice(0, -1), word);
    else if (kind) this.view.visit({ kind, index: Number(index) }, range?.split(" ").map(Number));
    else this.visitSection(document.getElementById(link.hash.slice(1)), link);
  }

  visitSection(section, link) {
    this.places.go(section.id, () => {
      if (link === this.view.pane.excerpt) this.showExcerpt(this.view.chosen);
      section.scrollIntoView();
      focusOn(section);
    });
  }

  get state() {
    const { scope, opened } = this.appendices;
    const excerpt = scope && { kind: scope.kind, index: scope.index };
    return { channel: this.view.index, views: this.views.map((view) => view.state), excerpt, opened };
  }

  set state({ channel, views, excerpt, opened }) {
    if (channel !== this.view.index) this.channels.children[channel].click();
    for (const [index, state] of views.entries()) if (state) this.viewOf(index).state = state;
    this.showExcerpt(excerpt);
    this.appendices.opened = opened;
  }
}
