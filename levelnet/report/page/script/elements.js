// Elements and controls. Names from the data only ever become text nodes.

export function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat(2))
    if (child !== null && child !== undefined && child !== false) element.append(child);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A row of buttons of which one is pressed. */
export function choice(labels, first, onChoose) {
  const press = (index) => {
    for (const [k, button] of buttons.entries()) button.setAttribute("aria-pressed", k === index);
  };
  const choose = (k) => () => {
    press(k);
    onChoose(k);
  };
  const buttons = labels.map((label, k) => html("button", { click: choose(k) }, label));
  press(first);
  return html("span", { class: "choice" }, buttons);
}

/** Buttons that each do something, given as [label, description, action]. */
export function actions(...items) {
  const buttons = items.map(([label, title, click]) =>
    html("button", { type: "button", title, "aria-label": title, click }, label),
  );
  return html("span", { class: "choice" }, buttons);
}

/** A button that does one thing, and says so itself. */
export const action = (label, click) =>
  html("span", { class: "choice" }, html("button", { type: "button", click }, label));

/** Grey out a button. A disabled one would drop the keyboard's focus. */
export const greyOut = (button, grey) => button.setAttribute("aria-disabled", grey);

/** A link to a crossing, a line or a survey. */
export const linkTo = (kind, index, label) =>
  html("button", { class: "link", [`data-${kind}`]: index }, label);

/** Short facts in a row. Those that are false are left out. */
export const factsRow = (facts) =>
  html(
    "p",
    { class: "facts" },
    facts.filter(Boolean).map((fact) => html("span", {}, fact)),
  );

/** Put the focus on any element, and leave the page where it is. */
export function focusOn(element) {
  if (element.tabIndex < 0) element.tabIndex = -1;
  element.focus({ preventScroll: true });
}
