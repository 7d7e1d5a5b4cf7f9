// Builds the page's elements. A string becomes a text node, so no name or id is ever read as markup.

const SVG = "http://www.w3.org/2000/svg";
const drawnFrom = new Map();

export const byId = (id) => document.getElementById(id);

/** `html("p.faint", "text")`. Children may be nested in arrays, and false ones are left out. */
export function html(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  return fill(element, children);
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** Fills an element only when its data has changed, so that a selection in it outlasts an update. */
export function redraw(id, data, draw) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(id) === key) return;
  fill(byId(id), draw(data));
  drawnFrom.set(id, key);
}

export function erase(...ids) {
  for (const id of ids) {
    fill(byId(id));
    drawnFrom.delete(id);
  }
}

export const percent = (part) => `${(100 * Math.min(Math.max(part, 0), 1)).toFixed(2)}%`;

/** A bar that is filled to `part`, from 0 to 1. The figure always stands beside it. */
export function bar(part) {
  return svg(
    "svg",
    { class: "bar", "aria-hidden": true },
    svg("rect", { class: "track", width: "100%", height: "100%" }),
    svg("rect", { class: "filled", width: percent(part), height: "100%" }),
  );
}
