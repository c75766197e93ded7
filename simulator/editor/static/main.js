// The page's entry point. It puts the parts together, and shows each state from the server.

import { Actions } from "./actions.js";
import { Canvas } from "./canvas.js";
import { commandsOf, menuAt } from "./commands.js";
import { button, make, part } from "./dom.js";
import { Inspector } from "./inspector.js";
import { listenToKeys } from "./keyboard.js";
import { Mouse } from "./mouse.js";
import { keepChoice, page } from "./page.js";
import { Panes } from "./panes.js";
import { Scopes } from "./scopes.js";
import { HttpError, news, troubleWith } from "./server.js";

const RETRY = 1000; // ms until the page asks again, after a request for the state has failed

const canvas = new Canvas();
const panes = new Panes(canvas.view);
const scopes = new Scopes(part("right"));
const inspector = new Inspector();
const actions = new Actions(canvas, inspector, scopes);
const commands = commandsOf(actions, panes);
inspector.commands = commands.filter(({ isInForm }) => isInForm);
listenToKeys(commands, actions, new Mouse(canvas, actions, (at) => menuAt(commands, at)));
for (const { id, run } of commands) if (id) part(id).onclick = () => run();
// After a click on a button of the toolbar, the keys still belong to the canvas.
part("toolbar").onmousedown = (event) => {
  event.preventDefault();
  canvas.frame.focus();
};
page.events.addEventListener("choice", () => {
  canvas.showChoice();
  inspector.show();
  const title = inspector.box.hidden ? "" : (inspector.box.querySelector("h2")?.textContent ?? "");
  if (part("announcement").textContent !== title) part("announcement").textContent = title;
});
canvas.frame.focus();

/** Brings the whole page up to date with a new state from the server. @param {State} now */
function show(now) {
  const before = page.state;
  const diagram = now.diagram ?? before?.diagram ?? null;
  const state = { ...now, diagram };
  page.state = state;
  showToolbar(state);
  const faults = state.error ? [state.error] : (diagram?.faults ?? []);
  const list = faults.join("\n");
  if (part("faults").dataset.list !== list)
    part("faults").replaceChildren(...faults.map((fault) => make("li", {}, fault)));
  part("faults").dataset.list = list;
  part("canvas").classList.toggle("stale", Boolean(state.error));
  part("hint").hidden = diagram?.blocks.length !== 0;
  // While moves are on their way, the picture is ahead of the server's.
  if (!actions.moving) canvas.show();
  if (now.diagram) {
    const { name, inside } = before?.diagram ?? {};
    if (now.diagram.name !== name || now.diagram.inside !== inside) {
      panes.suitDiagram();
      canvas.view.fit();
      showPath(now.diagram);
    }
    keepChoice(now.diagram);
  } else {
    inspector.show();
  }
  const waiting = faults.length
    ? "It flies once its faults are mended."
    : "Click a wire to plot it.";
  scopes.show(state, state.busy ? `${state.busy}…` : waiting);
  Object.assign(document.body.dataset, { version: state.version, busy: state.busy });
}

/** @param {State} state */
function showToolbar({ file, busy, flight, progress, diagram, error, can_undo, can_redo }) {
  document.title = `${file} - erocket`;
  part("file").textContent = file;
  const idle = flight?.is_stale ? "Not flown since the last change" : "";
  part("status").textContent = busy ? `${busy}…` : idle;
  Object.assign(part("progress"), { hidden: !busy || progress === null, value: progress ?? 0 });
  part("cancel").hidden = !busy;
  part("fly").hidden = Boolean(busy);
  const enabled = {
    undo: can_undo,
    redo: can_redo,
    add: diagram && !error,
    parameters: diagram,
    settings: diagram,
  };
  for (const [id, isOn] of Object.entries(enabled)) part(id).toggleAttribute("disabled", !isOn);
}

/** Shows the way back out of the groups that have been entered. @param {Diagram} diagram */
function showPath({ name, trail }) {
  part("path").hidden = trail.length === 0;
  const steps = [null, ...trail].map((group) =>
    button(group ?? name, () => actions.enter(group), group !== trail.at(-1)),
  );
  part("path").replaceChildren(part("leave"), ...steps);
}

// Keep asking for the next state. Neither an error nor a lost connection ends that, since a tunnel
// to a remote machine may come back.
for (;;) {
  try {
    const now = await news(page.isCutOff ? null : page.state);
    page.isCutOff = false;
    await page.renaming;
    try {
      if (now) show(now);
    } catch (error) {
      reportError(error);
    }
    page.events.dispatchEvent(new Event("state"));
  } catch (error) {
    page.isCutOff = true;
    page.events.dispatchEvent(new Event("state"));
    part("status").textContent =
      error instanceof HttpError ? `No news from the editor: ${error.message}` : troubleWith(error);
    await new Promise((done) => setTimeout(done, RETRY));
  }
}
