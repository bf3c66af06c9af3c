// A map's graticule and scale bar.

import { multiples, roundStep, whole } from "./numbers.js";
import { degrees } from "./positions.js";

function evenTicks(frame, low, high, count, letters) {
  const step = roundStep((high - low) / Math.max(count, 2));
  if (frame.geographic) {
    const ticks = multiples(low, high, step > 20 ? (step > 50 ? 60 : 30) : step);
    const real = ticks.filter(({ value }) => letters === "EW" || Math.abs(value) <= 90);
    return real.map(({ value, decimals }) => ({ value, label: degrees(value, decimals, letters) }));
  }
  const per = frame.inKilometres ? 1000 : 1;
  return multiples(low / per, high / per, step / per).map(({ value, label }) => ({
    value: value * per,
    label,
  }));
}

export function graticule(context, map) {
  const { box, to, frame } = map;
  const [bottom, right] = [box.top + box.height, box.left + box.width];
  const [[west, north], [east, south]] = [map.placeAt(box.left, box.top), map.placeAt(right, bottom)];
  const [across, up] = map.ticks?.(west, east, south, north) ?? [
    evenTicks(frame, west, east, box.width / 70, "EW"),
    evenTicks(frame, south, north, box.height / 55, "NS"),
  ];
  Object.assign(context, {
    strokeStyle: "#e3e7ec",
    fillStyle: "#5f6b7a",
    lineWidth: 1,
    textBaseline: "middle",
  });
  context.beginPath();
  for (const { value, label } of across) {
    const x = to.x0 + to.kx * value;
    context.moveTo(x, box.top);
    context.lineTo(x, bottom + 4);
    context.save();
    context.translate(x, bottom + (map.ticks ? 7 : 13));
    if (map.ticks) context.rotate(-Math.PI / 2);
    context.textAlign = map.ticks ? "right" : "center";
    if (map.ticks || x + context.measureText(label).width / 2 < map.size[0])
      context.fillText(label, 0, 0, 90);
    context.restore();
  }
  context.textAlign = "right";
  for (const { value, label } of up) {
    const y = to.y0 + to.ky * value;
    context.moveTo(box.left - 4, y);
    context.lineTo(right, y);
    context.fillText(label, box.left - 6, y, box.left - 7);
  }
  if (frame.unit) context.fillText(frame.inKilometres ? "km" : frame.unit, box.left - 22, bottom + 13);
  context.stroke();
}

export function scaleBar(context, map) {
  const { box, frame, camera } = map;
  const perPixel = frame.metres / -map.to.ky;
  const metres = roundStep((perPixel * Math.min(box.width, 600)) / 10);
  const wide = frame.geographic && box.height / -map.to.ky > 8;
  const label =
    (metres >= 1000 ? `${whole(metres / 1000)} km` : `${Number(metres.toPrecision(1))} m`) +
    (wide ? ` at ${degrees(camera.y, 0, "NS")}` : "");
  const [x, y, length] = [box.left + 12, box.top + box.height - 11, metres / perPixel];
  context.fillStyle = "#ffffffd8";
  context.fillRect(x - 6, y - 20, Math.max(length, context.measureText(label).width) + 12, 26);
  Object.assign(context, { fillStyle: "#1d2530", textAlign: "left" });
  context.fillRect(x, y - 2, length, 3);
  context.fillText(label, x, y - 10);
}
