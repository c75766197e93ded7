// Turns the server's SVG into elements of the page, and reads what its elements stand for.

const SVG = "http://www.w3.org/2000/svg";
export const GRID = 10;
/** The elements that can be selected and moved: blocks, and folded or open groups. */
export const PARTS = "[data-block], [data-group]";

/** @param {number} length */
export const onGrid = (length) => Math.round(length / GRID) * GRID;

/**
 * A new SVG element.
 * @param {string} tag @param {Record<string, unknown>} attributes @param {(Node | string)[]} children
 */
export function shape(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return /** @type {SVGGraphicsElement} */ (element);
}

/** @param {Element} parent @param {string} selector */
export function all(parent, selector) {
  return /** @type {SVGGraphicsElement[]} */ ([...parent.querySelectorAll(selector)]);
}

/**
 * The elements of a picture, whose data attributes are listed in drawing/picture.py.
 * @param {string} svg
 */
export function pictureOf(svg) {
  const parsed = new DOMParser().parseFromString(svg, "image/svg+xml");
  return document.importNode(parsed.querySelector(".picture") ?? shape("g", {}), true);
}

/**
 * The text that shows the name of a block or a group, if any does.
 * @param {SVGGraphicsElement} element
 */
export function nameIn(element) {
  const isName = (/** @type {Element} */ text) =>
    text.textContent?.split(",")[0] === element.dataset.name;
  return all(element, "text").find(isName);
}

/**
 * The point nearest to `near` on a level stretch of a wire, and whether the wire runs left there.
 * With no `near`, it is the middle of the longest such stretch.
 * @param {Element} wire
 * @param {number[] | null} near
 */
export function spotOn(wire, near) {
  const corners = cornersOf(wire);
  const spots = corners.slice(1).flatMap(([x1, y1], index) => {
    const [x0, y0] = corners[index];
    const x = near
      ? Math.min(Math.max(near[0], Math.min(x0, x1)), Math.max(x0, x1))
      : (x0 + x1) / 2;
    const cost = near ? Math.hypot(x - near[0], y0 - near[1]) : -Math.abs(x1 - x0);
    return y0 === y1 ? [{ cost, at: [x, y0], flipped: x1 < x0 }] : [];
  });
  const { at = null, flipped = false } = spots.sort((a, b) => a.cost - b.cost)[0] ?? {};
  return { at, flipped };
}

/** Reads a data attribute's "block,port". @param {string | undefined} text @returns {End} */
export function endOf(text) {
  const [block, port] = (text ?? "").split(",").map(Number);
  return [block, port];
}

/** The corners of a wire. @param {Element} wire @returns {Point[]} */
export function cornersOf(wire) {
  return [.../** @type {SVGPolylineElement} */ (wire).points].map(({ x, y }) => [x, y]);
}
