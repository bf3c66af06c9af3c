// A stack of charts on one axis, which can be zoomed, read and marked with a mouse, a finger or keys.

import { actions, html } from "./elements.js";
import { clamp, nearestIndex } from "./numbers.js";
import { ARROWS, Tip, ZOOM_KEYS } from "./tip.js";

/** The least drag in pixels that marks a stretch, the arrow keys' steps across the charts, and the most zoom. */
const [LEAST_MARK, KEY_STEPS, MOST_MAGNIFIED] = [6, 100, 1e5];

/**
 * What is shown is a figure. It has the `whole` range of x, perhaps a `first` range to show, the rising
 * `stops` at which values can be read, its `crossings`, `charts(range, width, squeeze)` and `describe(x)`.
 */
export class Plots {
  constructor({ onMark, onPick }) {
    Object.assign(this, { onMark, onPick, stretch: null, cursor: null });
    this.stack = html("div");
    this.band = html("div", { class: "stretch", hidden: "" });
    this.rule = html("div", { class: "cursor", hidden: "" });
    const keys =
      "Arrows move the cursor, and with Shift mark a stretch. + and − zoom, and Home shows all. Page Up and " +
      "Page Down go from crossing to crossing, and Enter opens one.";
    const listeners = {
      pointerdown: (event) => {
        this.pressed = this.pixelOf(event);
      },
      pointermove: (event) => this.follow(event),
      pointerup: (event) => this.release(event),
      pointercancel: () => this.release(null),
      pointerleave: (event) => event.pointerType === "mouse" && this.read(null),
      keydown: (event) => this.press(event),
      focus: () => this.element.matches(":focus-visible") && this.read(this.cursor ?? this.middle),
      blur: () => this.read(null),
    };
    const role = { tabindex: 0, role: "application", "aria-label": "Profiles", "aria-description": keys };
    this.element = html("div", { class: "plots", ...role, ...listeners }, this.stack, this.band, this.rule);
    this.tip = new Tip(this.element);
    this.help = html("p", { class: "keys caption" }, keys);
    this.buttons = actions(
      ["+", "Zoom the profiles in", () => this.zoom(2)],
      ["−", "Zoom the profiles out", () => this.zoom(0.5)],
      ["‹", "Move the profiles back", () => this.slide(-0.5)],
      ["›", "Move the profiles on", () => this.slide(0.5)],
      ["⌂", "Show the whole profiles", () => this.frame(this.figure.whole)],
    );
  }

  get middle() {
    return (this.range[0] + this.range[1]) / 2;
  }

  show(figure) {
    Object.assign(this, { figure, range: figure.first ?? figure.whole, stretch: null, cursor: null });
    this.read(null);
  }

  draw(width = this.width, squeeze = this.squeeze) {
    Object.assign(this, { width, squeeze });
    const charts = this.figure.charts(this.range, width, squeeze);
    this.axis = charts[0];
    this.element.hidden = this.buttons.hidden = !this.axis;
    this.stack.replaceChildren(...charts.map(({ element }) => element));
    this.placeBand();
  }

  /** Show a range, as far as it lies within the whole. */
  frame([from, to]) {
    const [low, high] = this.figure.whole;
    const span = clamp(to - from, (high - low) / MOST_MAGNIFIED, high - low);
    const start = clamp((from + to - span) / 2, low, high - span);
    this.range = [start, start + span];
    this.draw();
  }

  /** Zoom in to a marked stretch if that is closer, and else about the cursor or the middle. */
  zoom(factor, about = this.middle) {
    const [{ stretch }, [from, to]] = [this, this.range];
    const margin = stretch && (stretch[1] - stretch[0]) / 10;
    if (factor > 1 && margin && 13 * margin < to - from)
      this.frame([stretch[0] - margin, stretch[1] + margin]);
    else this.frame([about + (from - about) / factor, about + (to - about) / factor]);
  }

  slide(share) {
    const step = share * (this.range[1] - this.range[0]);
    this.frame(this.range.map((end) => end + step));
  }

  /** Mark a stretch, given its ends in either order, or nothing. */
  mark(ends, quietly = false) {
    this.stretch = ends?.toSorted((one, other) => one - other) ?? null;
    this.placeBand();
    if (!quietly) this.onMark(this.stretch);
  }

  placeBand() {
    const { stretch, axis, band } = this;
    band.hidden = !stretch;
    if (!stretch) return;
    const [left, right] = stretch.map((x) => clamp(axis.x(x), axis.left, axis.right));
    Object.assign(band.style, { left: `${left}px`, width: `${right - left}px` });
  }

  /** Put the cursor on the stop nearest to x, and show its values. With null, hide both. */
  read(x, top = 20) {
    const { stops } = this.figure;
    this.rule.hidden = x === null || !stops.length;
    if (this.rule.hidden) return this.tip.hide();
    this.cursor = stops[nearestIndex(stops, x)];
    const pixel = clamp(this.axis.x(this.cursor), this.axis.left, this.axis.right);
    this.rule.style.left = `${pixel}px`;
    this.tip.show(this.figure.describe(this.cursor), pixel, top);
  }

  pixelOf(event) {
    return clamp(event.clientX - this.element.getBoundingClientRect().left, this.axis.left, this.axis.right);
  }

  follow(event) {
    const [pixel, { pressed, axis }] = [this.pixelOf(event), this];
    const marked = this.figure.crossings.filter(
      ({ index }) => String(index) === event.target.closest("[data-crossing]")?.dataset.crossing,
    );
    const near = marked.find(({ along }) => Math.abs(axis.x(along) - pixel) < LEAST_MARK);
    this.read(near?.along ?? axis.valueAt(pixel), event.clientY - this.element.getBoundingClientRect().top);
    if (
      !(event.buttons && Number.isFinite(pressed)) ||
      (!this.dragging && Math.abs(pixel - pressed) < LEAST_MARK)
    )
      return;
    // Capturing sooner would take the click from a crossing's mark.
    this.element.setPointerCapture(event.pointerId);
    this.dragging = true;
    this.mark([pressed, pixel].map(axis.valueAt));
  }

  release(event) {
    const { dragging } = this;
    Object.assign(this, { pressed: null, dragging: false });
    if (!event || dragging) return;
    this.mark(null);
    this.follow(event);
  }

  /** The next stop that is a key's step away, or else the last there is. */
  stepped(from, way) {
    const { stops } = this.figure;
    const x = stops[nearestIndex(stops, from + (way * (this.range[1] - this.range[0])) / KEY_STEPS)];
    if (x !== from) return x;
    return (way > 0 ? stops.find((stop) => stop > from) : stops.findLast((stop) => stop < from)) ?? from;
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { key, shiftKey } = event;
    const { crossings, whole } = this.figure;
    const from = this.cursor ?? this.middle;
    let to = from;
    if (ARROWS[key]?.[0]) {
      to = this.stepped(from, ARROWS[key][0]);
      const fixedEnd = this.stretch?.includes(from) ? this.stretch[Number(this.stretch[0] === from)] : from;
      if (shiftKey) this.mark([fixedEnd, to]);
    } else if (ZOOM_KEYS[key]) this.zoom(ZOOM_KEYS[key], from);
    else if (key === "Home") this.frame(whole);
    else if (key === "Escape") this.mark(null);
    else if (key === "PageDown") to = crossings.find(({ along }) => along > from)?.along ?? from;
    else if (key === "PageUp") to = crossings.findLast(({ along }) => along < from)?.along ?? from;
    else if (key !== "Enter") return;
    event.preventDefault();
    if (to !== from && (to < this.range[0] || to > this.range[1]))
      this.slide((to - this.middle) / (this.range[1] - this.range[0]));
    this.read(clamp(to, ...this.range));
    const here = key === "Enter" && crossings.find(({ along }) => along === from);
    if (here) this.onPick(here.index);
  }
}
