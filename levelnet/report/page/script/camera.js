// The part of a frame that maps show.

import { clamp } from "./numbers.js";

const MOST_ZOOM = 5000;

export const shrinkAt = (frame, y) => (frame.geographic ? Math.max(Math.cos((y * Math.PI) / 180), 0.02) : 1);

/** Height over width, on the ground. */
export const aspectOf = (frame) =>
  (frame.north - frame.south) /
  ((frame.east - frame.west) * shrinkAt(frame, (frame.north + frame.south) / 2));

/** Where maps look. Those that share a camera move together. */
export class Camera {
  constructor(frame) {
    Object.assign(this, { frame, maps: [] });
    this.home();
  }

  home() {
    const { west, east, south, north } = this.frame;
    this.move((west + east) / 2, (south + north) / 2, 1, false);
  }

  move(x, y, zoom, hurried = true) {
    const { west, east, south, north } = this.frame;
    Object.assign(this, {
      x: clamp(x, west, east),
      y: clamp(y, south, north),
      zoom: clamp(zoom, 1, MOST_ZOOM),
    });
    for (const map of this.maps) map.moved(hurried);
  }

  /** Zoom about a place, which stays where it is on the map. */
  zoomAt([x, y], factor, hurried) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const share = this.zoom / zoom;
    this.move(x + (this.x - x) * share, y + (this.y - y) * share, zoom, hurried);
  }

  /** Centre on a box, and zoom as far as holds it, or as is allowed. */
  fit([[west, east], [south, north]], mostZoom) {
    const { frame } = this;
    const fits =
      0.8 *
      Math.min((frame.east - frame.west) / (east - west), (frame.north - frame.south) / (north - south));
    if (fits <= 1) this.home();
    else if (west <= east) this.move((west + east) / 2, (south + north) / 2, Math.min(mostZoom, fits), false);
  }

  get atHome() {
    const { west, east, south, north } = this.frame;
    return this.zoom === 1 && this.x === (west + east) / 2 && this.y === (south + north) / 2;
  }

  get state() {
    return [this.x, this.y, this.zoom];
  }

  set state(place) {
    this.move(...place, false);
  }
}
