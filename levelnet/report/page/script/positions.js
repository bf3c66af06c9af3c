// Positions and times as text.

import { grouped } from "./numbers.js";

export function degrees(value, decimals, [positive, negative]) {
  const turned = positive === "E" ? value - 360 * Math.round(value / 360) : value;
  const text = Math.abs(turned).toFixed(decimals);
  return `${text}°${Number(text) % 180 ? (turned > 0 ? positive : negative) : ""}`;
}

/** A position in degrees, or else in the `unit` of its system. */
export function positionText({ geographic, unit }, x, y, decimals) {
  if (geographic) return `${degrees(x, decimals, "EW")} ${degrees(y, decimals, "NS")}`;
  const [east, north] = [x, y].map((value) => `${grouped(value, decimals)} ${unit || "map units"}`);
  return `x ${east}, y ${north}`;
}

/** The decimals that tell crossings apart in a frame of this size. */
export function positionDecimals({ geographic }, frame) {
  const small = (frame.north - frame.south) * frame.metres < 2000;
  return (geographic ? 4 : 0) + (small ? 2 : 0);
}

export const timeText = (milliseconds) =>
  `${new Date(milliseconds).toISOString().slice(0, 19).replace("T", " ")} UTC`;
