// The read-out beside the pointer, which a screen reader also speaks.

import { html } from "./elements.js";
import { clamp } from "./numbers.js";

export class Tip {
  /** `host` is the positioned element that holds it. */
  constructor(host) {
    this.host = host;
    this.element = html("div", { class: "tip", role: "status", hidden: "" });
    host.append(this.element);
  }

  show(text, x, y) {
    const { element, host } = this;
    element.hidden = !text;
    if (!text) return;
    element.textContent = text;
    const left = x > host.clientWidth / 2 ? x - 14 - element.offsetWidth : x + 14;
    element.style.left = `${clamp(left, 0, Math.max(host.clientWidth - element.offsetWidth, 0))}px`;
    element.style.top = `${y + 14}px`;
  }

  hide() {
    this.element.hidden = true;
  }
}

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
export const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5, _: 0.5 };
