// What the mouse, a finger and the keyboard do to a map.

import { filled, html } from "./elements.js";
import { clamp } from "./numbers.js";
import { ARROWS, Tip, ZOOM_KEYS } from "./tip.js";

/** Pixels: a step of the cursor, a step of panning, and the least movement that is a drag. */
const [CURSOR_STEP, PAN_STEP, LEAST_DRAG] = [8, 60, 5];

export class MapInput {
  constructor(map) {
    Object.assign(this, { map, camera: map.camera, tip: new Tip(map.element), drag: null, cursor: null });
    const keys = `Arrows move the cursor, and with Shift the map. + and − zoom, and Home shows all.${map.pick ? " Enter chooses." : ""}`;
    map.element.append(html("p", { class: "keys caption" }, keys));
    map.canvas.setAttribute("aria-description", keys);
    const listeners = {
      pointerdown: (event) => {
        map.canvas.setPointerCapture(event.pointerId);
        this.drag = { x: event.clientX, y: event.clientY, travel: 0, held: true };
      },
      pointermove: (event) => this.follow(event),
      lostpointercapture: () => this.drag && Object.assign(this.drag, { held: false }),
      // A finger leaves as soon as it has tapped, and the value must stay to be read.
      pointerleave: (event) => event.pointerType === "mouse" && this.tip.hide(),
      click: (event) => this.click(event),
      dblclick: (event) =>
        this.camera.zoomAt(this.clicked ?? this.camera.state, event.shiftKey ? 0.5 : 2, true),
      wheel: (event) => this.wheel(event),
      keydown: (event) => this.press(event),
      focus: () => map.canvas.matches(":focus-visible") && this.moveCursor(this.middle()),
      blur: () => this.moveCursor(null),
    };
    filled(map.canvas, listeners, []);
  }

  middle() {
    const { left, top, width, height } = this.map.box;
    return [left + width / 2, top + height / 2];
  }

  read(x, y) {
    const { left, top, width, height } = this.map.box;
    const inside = x >= left && y >= top && x <= left + width && y <= top + height;
    this.tip.show(inside && this.map.describe(x, y), x, y);
  }

  pan(dx, dy) {
    const { camera, map } = this;
    camera.move(camera.x - dx / map.to.kx, camera.y - dy / map.to.ky, camera.zoom);
  }

  follow(event) {
    const { drag } = this;
    if (!drag?.held) return this.read(event.offsetX, event.offsetY);
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    Object.assign(drag, { x: event.clientX, y: event.clientY, travel: drag.travel + Math.hypot(dx, dy) });
    if (drag.travel < LEAST_DRAG) return;
    this.tip.hide();
    this.pan(dx, dy);
  }

  /** Choosing may move the map, so the second click of two must not choose again. */
  click(event) {
    if (this.drag?.travel >= LEAST_DRAG || event.detail > 1) return;
    this.clicked = this.map.placeAt(event.offsetX, event.offsetY);
    this.map.pick?.(event.offsetX, event.offsetY);
    this.read(...this.map.pixelOf(...this.clicked));
  }

  /** The wheel scrolls the page until the map has been clicked. */
  wheel(event) {
    if (!event.ctrlKey && document.activeElement !== this.map.canvas) return;
    event.preventDefault();
    const turn = clamp(event.deltaY * (event.deltaMode ? 30 : 1), -150, 150);
    this.camera.zoomAt(this.map.placeAt(event.offsetX, event.offsetY), Math.exp(-turn / 300), true);
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { map, camera } = this;
    const [arrow, factor] = [ARROWS[event.key], ZOOM_KEYS[event.key]];
    let cursor = this.cursor ?? this.middle();
    const place = map.placeAt(...cursor);
    if (arrow && event.shiftKey) this.pan(-PAN_STEP * arrow[0], -PAN_STEP * arrow[1]);
    else if (arrow) cursor = cursor.map((pixel, axis) => pixel + CURSOR_STEP * arrow[axis]);
    else if (factor) camera.zoomAt(place, factor, true);
    else if (event.key === "Home") camera.home();
    else if (event.key === "Enter") map.pick?.(...cursor);
    else return;
    event.preventDefault();
    const [x, y] = arrow ? cursor : map.pixelOf(...place);
    const { left, top, width, height } = map.box;
    const held = [clamp(x, left, left + width), clamp(y, top, top + height)];
    // At the edge, the map moves under the cursor.
    if (held[0] !== x || held[1] !== y) this.pan(held[0] - x, held[1] - y);
    this.moveCursor(held);
  }

  moveCursor(cursor) {
    const changed = cursor !== this.cursor;
    this.cursor = cursor;
    if (cursor) this.read(...cursor);
    else this.tip.hide();
    if (changed && this.map.box) this.map.draw();
  }

  drawCursor(context) {
    if (!this.cursor) return;
    const [x, y] = this.cursor;
    const cross = new Path2D(`M${x - 11} ${y}h8m6 0h8M${x} ${y - 11}v8m0 6v8`);
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 4 }).stroke(cross);
    Object.assign(context, { strokeStyle: "#1d2530", lineWidth: 1.5 }).stroke(cross);
  }
}
