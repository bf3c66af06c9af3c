// The map of tracks and crossings. Without positions, a matrix of which line crosses which.

import { Camera } from "./camera.js";
import { Colouring } from "./colours.js";
import { nearestDot, paintDots } from "./dots.js";
import { choice, html } from "./elements.js";
import { MapView } from "./mapview.js";
import { clamp, extent, multiples, roundStep, smallAmount, whole, withUnit } from "./numbers.js";
import { boundsOf, nearestTrack, strokeTracks, throughCrossings } from "./tracks.js";

const STAGES = [
  { title: "Before", column: "before", words: "before levelling" },
  { title: "After", column: "after", words: "after levelling" },
  { title: "Held out", column: "heldOut", words: "when held out" },
];
/** The colours of the chosen line, and of the second line at a chosen crossing. */
export const SIDE_COLOURS = ["#0a84ff", "#c2299b"];
/** Around a crossing, the map spans so many times the length of its profiles. */
const CROSSING_SURROUNDS = 4;
const MOST_SURVEY_ZOOM = 200;

function ring(context, [x, y], radius, strokeStyle, lineWidth) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { strokeStyle, lineWidth }).stroke();
}

export class Network {
  constructor(view) {
    const { data, channel } = view;
    const { crossings } = channel;
    Object.assign(this, { view, crossings, stage: STAGES[1], large: false });
    const common = {
      label: "Lines, and crossings coloured by mistie",
      paint: (...to) => this.paint(...to),
      overlay: (...to) => this.highlight(...to),
      describe: (x, y) => this.describe(x, y),
      pick: (x, y) => this.pick(x, y),
    };
    this.map = data.frame ? this.mapOfTracks(common) : this.matrixOfLines(common);
    this.bar = html("div");
    this.notice = html("p", { class: "caption in-print" });
    const panel = html("figure", { class: "panel" }, this.map.element, this.bar, this.notice);
    this.pair = html("div", { class: "pair" }, html("div", { class: "panels" }, panel), view.pane.host);
    view.one(".network").append(this.controls(), this.pair, html("p", { class: "caption" }, this.caption()));
  }

  mapOfTracks(common) {
    const { data, channel } = this.view;
    this.tracks = channel.samples ?? throughCrossings(this.crossings);
    this.dots = { x: this.crossings.x, y: this.crossings.y };
    // Roughly the pixels between tracks, which sets how heavily they can be drawn.
    const { north, south, metres } = data.frame;
    this.spread =
      (0.7 * (north - south) * metres) / data.lines.length.reduce((sum, km) => sum + (km || 0), 1e-9);
    return new MapView(new Camera(data.frame), common);
  }

  /** Each crossing appears twice, once in each line's row. The first line is at the top. */
  matrixOfLines(common) {
    const [{ a, b }, names] = [this.crossings, this.view.data.lines.name];
    this.dots = { x: [...b, ...a], y: [...a, ...b].map((line) => -line) };
    const frame = { west: -1, east: names.length, south: -names.length, north: 1 };
    const room = clamp(14 + 7 * extent(names.map((name) => name.length))[1], 30, 100);
    const lineTicks = (low, high, sign) =>
      multiples(low, high, Math.max(roundStep(13 / this.map.to.kx), 1))
        .map(({ value }) => ({ value, label: names[Math.round(sign * value)] }))
        .filter(({ label }) => label !== undefined);
    const ticks = (west, east, south, north) => [lineTicks(west, east, 1), lineTicks(south, north, -1)];
    return new MapView(new Camera(frame), {
      ...common,
      ticks,
      margin: { left: room, bottom: room, right: 44 },
    });
  }

  controls() {
    const stages = STAGES.filter(({ column }) => this.crossings[column].some(Number.isFinite));
    const restage = (k) => {
      this.stage = stages[k];
      this.layout(this.room);
    };
    const resize = (k) => {
      this.large = k === 1;
      this.layout(this.room);
    };
    const titles = stages.map(({ title }) => title);
    return html(
      "div",
      { class: "controls on-screen" },
      stages.length > 0 && ["Misties", choice(titles, titles.indexOf("After"), restage)],
      html(
        "span",
        { class: "quiet" },
        "Click a line or a crossing. Drag to pan, and double-click or scroll to zoom.",
      ),
      html("span", { class: "end" }, choice(["Side by side", "Large"], Number(this.large), resize)),
    );
  }

  caption() {
    const { crossings, samples } = this.view.channel;
    return [
      crossings.total > 0 && "On the map, larger misties are darker and larger.",
      "What is chosen is blue.",
      this.tracks && !samples && "There are no line data, so each line is drawn through its crossings.",
      samples?.total > samples?.line.length &&
        `Thinned: the tracks and profiles show ${whole(samples.line.length)} of ${whole(samples.total)} samples, the highest and lowest of each short stretch.`,
      crossings.total > crossings.a.length &&
        `Thinned: the map, profiles and table show ${whole(crossings.a.length)} of ${whole(crossings.total)} crossings, the worst and an even sample of the rest. Every statistic uses them all.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  get colouring() {
    return new Colouring(this.view.data.palettes.mistie, this.crossings.stretches[this.stage.column]);
  }

  paint(context, map) {
    if (this.tracks) {
      const lineWidth = clamp(0.25 * this.spread * Math.sqrt(map.camera.zoom), 0.4, 1);
      strokeTracks(Object.assign(context, { strokeStyle: "#8794a5", lineWidth }), map, this.tracks, null);
    }
    paintDots(context, map, this.dots, this.crossings[this.stage.column], this.colouring, !this.tracks);
  }

  highlight(context, map) {
    const { chosen, data } = this.view;
    const { kind, index } = chosen;
    const sides = kind === "crossing" ? [this.crossings.a[index], this.crossings.b[index]] : [index];
    const pen = (strokeStyle, lineWidth, wanted) => {
      Object.assign(context, { strokeStyle, lineWidth, lineJoin: "round", lineCap: "round" });
      strokeTracks(context, map, this.tracks, wanted);
    };
    if (!this.tracks) this.highlightRows(context, map, this.view.holds(chosen));
    else if (kind === "survey")
      pen(SIDE_COLOURS[0], data.surveys.length > 1 ? 1.8 : 0.6, this.view.holds(chosen));
    else {
      if (kind === "line" && data.surveys.length > 1)
        pen(
          `${data.colours.after}b0`,
          0.9,
          this.view.holds({ kind: "survey", index: data.lines.survey[index] }),
        );
      pen("#fff", 5.5, (line) => sides.includes(line));
      for (const [k, side] of sides.entries()) pen(SIDE_COLOURS[k], 2.8, (line) => line === side);
    }
    if (kind === "crossing") {
      const at = map.pixelOf(this.dots.x[index], this.dots.y[index]);
      ring(context, at, 11, "#fff", 6);
      ring(context, at, 11, "#1d2530", 2.5);
    } else if (this.tracks) {
      // What is tiny at this zoom gets a ring round it.
      const [[west, east], [south, north]] = this.bounds();
      if (Math.hypot(map.to.kx * (east - west), map.to.ky * (north - south)) < 24)
        ring(context, map.pixelOf((west + east) / 2, (south + north) / 2), 17, SIDE_COLOURS[0], 1.5);
    }
  }

  highlightRows(context, map, wanted) {
    const height = Math.max(-map.to.ky, 2);
    context.beginPath();
    for (const line of this.view.data.lines.name.keys())
      if (wanted(line))
        context.rect(map.box.left, map.pixelOf(0, -line)[1] - height / 2, map.box.width, height);
    Object.assign(context, { fillStyle: `${SIDE_COLOURS[0]}28` }).fill();
  }

  bounds() {
    const { chosen } = this.view;
    if (this.bounded?.chosen !== chosen)
      this.bounded = { chosen, box: boundsOf(this.tracks, this.view.holds(chosen)) };
    return this.bounded.box;
  }

  /** The crossing at a place on the map, or else the line, or else nothing. */
  thingAt(px, py) {
    const dot = nearestDot(this.map, this.dots, px, py);
    if (dot >= 0) return { kind: "crossing", index: dot % this.crossings.a.length };
    const index = this.tracks
      ? nearestTrack(this.map, this.tracks, px, py)
      : Math.round(-this.map.placeAt(px, py)[1]) || 0;
    return index >= 0 && index < this.view.data.lines.name.length ? { kind: "line", index } : null;
  }

  describe(px, py) {
    const thing = this.thingAt(px, py);
    if (thing?.kind !== "crossing") return thing && this.view.nameOf(thing);
    const stages = STAGES.map(
      ({ title, column }) =>
        `${title} ${smallAmount(this.crossings[column][thing.index], this.view.channel)}`,
    );
    return [this.view.nameOf(thing), ...stages].join("\n");
  }

  pick(px, py) {
    const thing = this.thingAt(px, py);
    if (!thing) return;
    this.view.choose(thing);
    const { camera } = this.map;
    if (thing.kind === "crossing") camera.move(...this.placeOf(thing), camera.zoom, false);
    else this.map.draw();
  }

  placeOf({ index }) {
    return [this.dots.x[index], this.dots.y[index]];
  }

  zoomForCrossing() {
    const { frame, camera } = this.map;
    if (!this.view.channel.samples) return camera.zoom;
    const [from, to] = this.view.pane.figure.first;
    return ((frame.north - frame.south) * frame.metres) / (CROSSING_SURROUNDS * 1000 * (to - from));
  }

  /** Centre on a chosen crossing, fit a survey, and find a line if the map has been zoomed away from it. */
  reveal() {
    const [{ camera }, { chosen }] = [this.map, this.view];
    const place = chosen.kind === "crossing" ? this.placeOf(chosen) : [NaN];
    const painted = this.map.painted;
    if (place.every(Number.isFinite)) camera.move(...place, this.zoomForCrossing(), false);
    else if (this.tracks && chosen.kind === "survey") camera.fit(this.bounds(), MOST_SURVEY_ZOOM);
    else if (this.tracks && camera.zoom > 1) camera.fit(this.bounds(), camera.zoom);
    if (this.map.painted === painted) this.map.draw();
  }

  layout(room) {
    const { channel, printing, pane } = this.view;
    const { map } = this;
    this.room = room;
    const beside = room >= 1000 && !this.large;
    this.pair.classList.toggle("beside", beside);
    const tallest = printing ? 440 : clamp(innerHeight - 210, 520, beside ? 690 : 760);
    map.resize(beside ? 0.46 * room : room, tallest, { fill: Boolean(this.tracks) && !printing, printing });
    const { atHome } = map.camera;
    this.notice.textContent = atHome ? "" : "This is only part of the map, as it was on the screen.";
    pane.layout(
      beside ? room - map.size[0] - 16 : room,
      beside ? clamp((tallest - 260) / 500, 0.75, 1) : printing ? 0.85 : 1,
    );
    const label = withUnit(`Size of mistie ${this.stage.words}`, channel.unit);
    this.bar.replaceChildren(this.crossings.total ? this.colouring.bar(map.size[0], label) : "");
  }
}
