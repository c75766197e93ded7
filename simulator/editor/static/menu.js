// The menu of what can be done with the selection, and the list of all the keys.

import { openDialog } from "./dialogs.js";
import { button, make, part, showAt, stepFocus } from "./dom.js";

const menu = part("menu");

/** @param {Command} command */
export const labelOf = ({ label }) => (typeof label === "string" ? label : label());

/** @param {Command} command */
export const canRun = (command) => !command.when || Boolean(command.when());

function closeMenu() {
  if (menu.contains(document.activeElement)) part("canvas").focus();
  menu.hidden = true;
}

/** @param {Command[]} commands @param {Pointer} at */
export function openMenu(commands, at) {
  const rows = commands.map((command) => {
    const row = button(labelOf(command), () => {
      closeMenu();
      command.run();
    });
    row.append(make("kbd", { ariaHidden: "true" }, command.keys?.[0] ?? ""));
    return Object.assign(row, { role: "menuitem" });
  });
  menu.replaceChildren(...rows);
  part("tip").hidden = true;
  showAt(menu, { clientX: at.clientX - 10, clientY: at.clientY - 12 });
  rows[0]?.focus();
}

menu.oncontextmenu = (event) => event.preventDefault();
menu.onkeydown = (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1, Tab: event.shiftKey ? -1 : 1 }[event.key];
  if (step) stepFocus(menu, step);
  if (event.key === "Escape") closeMenu();
  if (step || ["Escape", "Enter", " "].includes(event.key)) event.stopPropagation();
  else if (event.key !== "Control" && event.key !== "Shift") closeMenu();
  if (step) event.preventDefault();
};
document.addEventListener(
  "pointerdown",
  ({ target }) => {
    if (!(target instanceof Node && menu.contains(target))) closeMenu();
  },
  true,
);

/** @param {Command[]} commands @param {string[][]} others Keys and gestures that are no command. */
export function showKeys(commands, others) {
  const own = commands.flatMap((c) => (c.keys ? [[c.keys.join(", "), c.about ?? labelOf(c)]] : []));
  const rows = [...others, ...own].map(([keys, what]) =>
    make(
      "div",
      { className: "row" },
      make("span", { className: "gap" }, what),
      make("kbd", {}, keys),
    ),
  );
  openDialog("Keys", make("div", { className: "keys", tabIndex: 0 }, ...rows));
}
