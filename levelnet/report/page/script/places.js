// The reader's place, kept in the browser's history, so that Back and a reload come back to it.

import { focusOn } from "./elements.js";

/** Browsers limit how often history may be written, so a run of changes is written once, this long after. */
const QUIET_MILLISECONDS = 120;
const MARKS = ["data-crossing", "data-line", "data-survey", "data-queue", "data-word", "href", "aria-label"];

/** A selector, and a place among its matches, that finds a control again after it has been drawn anew. */
function addressOf(element) {
  const marks = MARKS.filter((name) => element?.hasAttribute(name));
  if (!marks.length) return null;
  const table = element.closest("[data-table]")?.dataset.table;
  const own = marks.map((name) => `[${name}="${CSS.escape(element.getAttribute(name))}"]`).join("");
  const selector = table ? `[data-table=${table}] ${own}` : own;
  return [selector, [...document.querySelectorAll(selector)].indexOf(element)];
}

export class Places {
  /** `page` has a `state` to get and set. That of another `job`, written over this one's file, is ignored. */
  constructor(page, job) {
    Object.assign(this, { page, job });
    history.scrollRestoration = "manual";
    if (!this.restore()) document.getElementById(location.hash.slice(1))?.scrollIntoView();
    addEventListener("popstate", () => this.restore());
    for (const type of ["scroll", "input", "pointerup", "keyup", "wheel", "toggle"])
      document.addEventListener(type, () => this.saveSoon(), { capture: true, passive: true });
    addEventListener("beforeunload", () => this.save());
  }

  get here() {
    return { job: this.job, page: this.page.state, top: scrollY, focus: addressOf(document.activeElement) };
  }

  save() {
    clearTimeout(this.pending);
    if (!this.page.printing) history.replaceState(this.here, "");
  }

  saveSoon() {
    clearTimeout(this.pending);
    this.pending = setTimeout(() => this.save(), QUIET_MILLISECONDS);
  }

  /** Make a move that Back will undo, and which ends in a section. */
  go(section, move) {
    this.save();
    history.pushState(null, "", `#${section}`);
    move();
    this.save();
  }

  restore() {
    clearTimeout(this.pending);
    const { job, page, top, focus } = history.state ?? {};
    if (job !== this.job) return false;
    this.page.state = page;
    scrollTo(0, top);
    const control = focus && document.querySelectorAll(focus[0])[focus[1]];
    if (control) focusOn(control);
    return true;
  }
}
