// Helpers that build the page's elements. They never parse HTML, so no name is read as markup.

/** The element of index.html that has this id. @param {string} id */
export function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * A new element with these properties and children.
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

/**
 * Shows a menu or a tooltip beside the pointer, keeping it inside the window.
 * @param {HTMLElement} box
 * @param {Pointer} at
 */
export function showAt(box, at) {
  box.hidden = false;
  box.style.left = `${Math.min(at.clientX + 12, innerWidth - box.offsetWidth - 6)}px`;
  box.style.top = `${Math.max(Math.min(at.clientY + 14, innerHeight - box.offsetHeight - 6), 0)}px`;
}

/**
 * Makes `children` the children of `parent`. One that is there already is not taken out and put
 * back, since that would cost it the focus, or lose a click that has begun on it.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function keepChildren(parent, children) {
  for (const old of [...parent.children]) if (!children.includes(old)) old.remove();
  children.forEach((child, index) => {
    const there = parent.children[index] ?? null;
    if (there !== child) parent.insertBefore(child, there);
  });
}

// The box moves in and out of dialogs, so it is held here, where no dialog can take it along.
const toastBox = make("div", {
  id: "toast",
  role: "alert",
  hidden: true,
  onclick: () => toast(""),
});
let toastTimer = 0;

/**
 * Shows a message for a few seconds. An empty message hides the box.
 * @param {string} message
 * @param {"refusal" | "note"} kind
 */
export function toast(message, kind = "refusal") {
  placeToast();
  Object.assign(toastBox, { textContent: message, hidden: !message, className: kind });
  clearTimeout(toastTimer);
  toastTimer = message ? window.setTimeout(() => toast(""), kind === "note" ? 6000 : 12000) : 0;
}

/** Keeps the message in sight. An open dialog covers everything outside it, so it goes inside. */
export function placeToast() {
  (document.querySelector("dialog[open]") ?? document.body).append(toastBox);
}

/**
 * Moves the focus to the next or the previous enabled button of a list.
 * @param {Element} list
 * @param {number} step
 */
export function stepFocus(list, step) {
  const all = [...list.querySelectorAll("button")].filter((each) => !each.disabled);
  const index = all.indexOf(/** @type {HTMLButtonElement} */ (document.activeElement));
  all.at(index < 0 && step < 0 ? -1 : (index + step) % all.length)?.focus();
}
