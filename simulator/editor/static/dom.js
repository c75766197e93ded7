// Builds the page from nodes and text alone, so that no name or message is ever read as markup.

/** @param {string} id */
export function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** @param {string} text @param {() => unknown} onclick @param {boolean} enabled */
export function button(text, onclick, enabled = true) {
  return make("button", { type: "button", onclick, disabled: !enabled }, text);
}

/** Shows it beside the pointer, and inside the window. @param {HTMLElement} box @param {MouseEvent} at */
export function showAt(box, at) {
  box.hidden = false;
  box.style.left = `${Math.min(at.clientX + 12, innerWidth - box.offsetWidth - 6)}px`;
  box.style.top = `${Math.min(at.clientY + 14, innerHeight - box.offsetHeight - 6)}px`;
}

let toastTimer = 0;

/** @param {string} message */
export function toast(message) {
  const box = part("toast");
  // A dialog hides whatever is outside it.
  (document.querySelector("dialog[open]") ?? document.body).append(box);
  box.textContent = message;
  box.hidden = !message;
  box.onclick = () => toast("");
  clearTimeout(toastTimer);
  toastTimer = message ? window.setTimeout(() => toast(""), 9000) : 0;
}

/** @param {Argument} argument @param {HTMLInputElement} input */
export function field(argument, input) {
  const unit = argument.unit ? ` [${argument.unit}]` : "";
  const about = [argument.meaning, argument.note].filter(Boolean).join(". ");
  Object.assign(input, { name: argument.name, spellcheck: false, autocomplete: "off" });
  const title = make("span", {}, make("b", {}, argument.name), unit);
  return make("label", { className: "field" }, title, input, make("small", {}, about));
}
