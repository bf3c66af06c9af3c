// Elements, controls and numbers as text. Names from the data only ever become text nodes.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat())
    if (child !== null && child !== undefined && child !== false) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A row of buttons of which one is pressed. */
function choice(labels, first, onChoose) {
  const press = (index) => buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === index));
  const buttons = labels.map((label, k) => html("button", { click: () => (press(k), onChoose(k)) }, label));
  press(first);
  return html("span", { class: "choice" }, buttons);
}

/** Buttons that each do something, given as [label, description, action]. */
function actions(...items) {
  const buttons = items.map(([label, title, click]) =>
    html("button", { title, "aria-label": title, click }, label),
  );
  return html("span", { class: "choice" }, buttons);
}

const indices = (count) => Array.from({ length: count }, (_, k) => k);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (count) => count.toLocaleString("en-GB");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);

function fixed(value, decimals) {
  if (!Number.isFinite(value)) return "–";
  const text = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(text) ? `−${text}` : text;
}

const amount = (value, channel) => `${fixed(value, channel.decimals)} ${channel.unit}`.trim();

/** The smallest of 1, 2 and 5 times a power of ten that is at least this. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

/** The multiples of a step between two values, each with its label. */
function multiples(low, high, step) {
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 12);
  const ticks = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + step * 1e-9 && ticks.length < 200; k++) {
    ticks.push({ value: k * step, label: fixed(k * step, decimals), decimals });
  }
  return ticks;
}

/** The least and greatest finite values in some lists. */
function extent(...lists) {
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
