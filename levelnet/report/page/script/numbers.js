// Numbers, lists of them, and numbers as text.

export const indices = (count) => Array.from({ length: count }, (_, k) => k);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const whole = new Intl.NumberFormat("en-GB").format;
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

export function fixed(value, decimals) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

export const amount = (value, channel) => `${fixed(value, channel.decimals)} ${channel.unit}`.trim();

/** The smallest of 1, 2 and 5 times a power of ten that is at least this. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

/** The multiples of a step between two values, each with its label. */
export function multiples(low, high, step) {
  const decimals = decimalsOf(step);
  const ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + step * 1e-9 && ticks.length < 200; k++) {
    ticks.push({ value: k * step, label: fixed(k * step, decimals), decimals });
  }
  return ticks;
}

/** The least and greatest finite values in some lists. */
export function extent(...lists) {
  let low = Infinity;
  let high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

/** The decimals that a multiple of this step has. */
export const decimalsOf = (step) => clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);

/** The decimals that give the typical value three figures, short of showing mere rounding errors. */
export function decimalsFor(values, usual) {
  const stride = Math.ceil(values.length / 2000);
  const sizes = Float64Array.from(
    values.filter((value, k) => k % stride === 0 && value),
    Math.abs,
  ).sort();
  const typical = sizes[sizes.length >> 1];
  return typical > 10 ** -(usual + 5) ? Math.max(usual, decimalsOf(typical) + 2) : usual;
}

/** A mistie or a correction, to the channel's decimals or, if it is small, to two figures. */
export const smallAmount = (value, { decimals, unit }) =>
  amount(value, { decimals: Math.max(decimals, decimalsFor([value], decimals) - 1), unit });

export const grouped = (value, decimals) =>
  fixed(value, decimals).replace(/\d+/, (digits) => whole(Number(digits)));

export const kilometres = (km) =>
  km < 1 ? `${grouped(1000 * km, 1)} m` : `${grouped(km, km < 10 ? 2 : 1)} km`;

/** The index of the value nearest to x in a rising list. */
export function nearestIndex(values, x) {
  let [low, high] = [0, values.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] > x) high = middle;
    else low = middle;
  }
  return x - values[low] <= values[high] - x ? low : high;
}
