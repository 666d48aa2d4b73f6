// Builds elements. Strings only ever become text nodes, so markup in data stays text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  element.append(...children.flat(2).filter((child) => child != null && child !== false));
  return element;
}

/** An attribute whose value is a function is a listener for the event of that name. */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const fixed = (value, digits = 0) => (value == null ? "–" : value.toFixed(digits).replace("-", "−"));

export const fileName = (path) => path.split("/").pop();

export const patient = ({ age_years, sex }) => [age_years != null && `${Math.floor(age_years)} y`, sex].filter(Boolean).join(", ");

export const chip = (text, tone, title) => html("span", { class: `chip ${tone}`, title }, text);

export const verdictChip = (verdict) => verdict && chip(verdict, verdict === "accepted" ? "good" : "bad");

export const tile = (label, value, attributes = {}) => html("div", attributes, html("dt", {}, label), html("dd", {}, value));

export const numberCell = (content, tone = "") => html("td", { class: `number ${tone}` }, content);

/** A table whose columns after the first hold numbers. */
export function table(headings, rows) {
  const cells = headings.map((heading, k) => html("th", { class: k ? "number" : null }, heading));
  return html("table", { class: "dense" }, html("thead", {}, html("tr", {}, cells)), html("tbody", {}, rows));
}

export const polyline = (points) => points.map(([x, y], k) => `${k ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}`).join("");

/** The multiples of `step` from `low` to `high`. */
export function ticks(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

/** The least of 1, 2, 5, 10, 20 and so on that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].find((factor) => factor * decade >= least) * decade;
}

export const extent = (values) => values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [0, 0]);

/** Follows the pointer from a `pointerdown` until it lifts. */
export function drag(start, move, end = () => {}) {
  const over = new AbortController();
  const finish = (event) => {
    over.abort();
    end(event);
  };
  addEventListener("pointermove", move, { signal: over.signal });
  addEventListener("pointerup", finish, { signal: over.signal });
  addEventListener("pointercancel", finish, { signal: over.signal });
  start.stopPropagation();
}

/** Fills `nav` with a button for each entry, and gives the function that chooses one. */
export function tabs(nav, entries, onChoice) {
  const choose = (chosen) => {
    for (const button of nav.children) button.setAttribute("aria-pressed", button.value === chosen);
    onChoice(chosen);
  };
  nav.append(...Object.entries(entries).map(([value, label]) => html("button", { value, click: () => choose(value) }, label)));
  return choose;
}

/** Shows a message until it is clicked or something is saved. */
export function notify(message) {
  Object.assign(byId("notice"), { textContent: message ?? "", hidden: !message, onclick: () => notify() });
}
