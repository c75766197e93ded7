// What the parts of the page share: the server's latest state, and what the user has selected.

import { endOfPort, nameNow, numberOf, signalAt, wireOf } from "./held.js";

export const page = {
  /** @type {State | null} */
  state: null,
  /** @type {Choice} */
  chosen: { blocks: [], groups: [] },
  /** Sends "choice" when the selection may have changed, and "state" after each new state. */
  events: new EventTarget(),
  /** Whether the last request for the state failed. */
  isCutOff: false,
  /**
   * The answer to the last rename. A new state waits for it, so that the selection can follow.
   * @type {Promise<unknown>}
   */
  renaming: Promise.resolve(),
};

/** Replaces the selection. @param {Partial<Choice>} choice */
export function choose(choice) {
  page.chosen = { blocks: [], groups: [], ...choice };
  page.events.dispatchEvent(new Event("choice"));
}

/** Selects the blocks and groups that have these names. @param {string[]} names */
export function chooseNamed(names) {
  const { blocks = [], groups = [] } = page.state?.diagram ?? {};
  const named = groups.map(({ name }) => name).filter((name) => names.includes(name));
  const others = blocks.filter(({ name }) => names.includes(name) && !named.includes(name));
  choose({ blocks: others.map(({ key }) => key), groups: named });
}

/** Adds parts to the selection, or takes out those that are in it already. @param {Parts} parts */
export function toggleChosen(parts) {
  /** @param {string[]} old @param {string[]} other */
  const toggled = (old, other) =>
    [...old, ...other].filter((one) => old.includes(one) !== other.includes(one));
  const { blocks, groups } = page.chosen;
  choose({ blocks: toggled(blocks, parts.blocks), groups: toggled(groups, parts.groups) });
}

/** Carries the selection over to a new diagram, without what has gone. @param {Diagram} diagram */
export function keepChoice(diagram) {
  const { blocks, groups, source, target, form } = page.chosen;
  const [from, into] = [endOfPort(diagram, source), endOfPort(diagram, target)];
  const signal = into
    ? signalAt(diagram, "inputs", into)
    : from && signalAt(diagram, "outputs", from);
  const isGroup = (/** @type {string} */ name) => diagram.groups.some((g) => g.name === name);
  choose({
    blocks: blocks.flatMap((key) => diagram.blocks[numberOf(diagram, key)]?.key ?? []),
    groups: groups.map((name) => (isGroup(name) ? name : nameNow(name))).filter(isGroup),
    form,
    ...signal,
    // Of two wires into one input, which is a fault, the one that was clicked stays selected.
    ...(wireOf(diagram, page.chosen) >= 0 && { source }),
  });
}

/** The selected block, if it is all that is selected. */
export function soleBlock() {
  const { blocks, groups } = page.chosen;
  const isAlone = blocks.length === 1 && groups.length === 0;
  return page.state?.diagram?.blocks.find(({ key }) => isAlone && key === blocks[0]);
}

/** The selected group, if it is all that is selected. */
export function soleGroup() {
  const { blocks, groups } = page.chosen;
  const isAlone = groups.length === 1 && blocks.length === 0;
  return page.state?.diagram?.groups.find(({ name }) => isAlone && name === groups[0]);
}

/**
 * Waits until the page shows this revision of the state, or a later one.
 * @param {number} revision
 */
export async function shown(revision) {
  while (!page.isCutOff && (page.state?.revision ?? -1) < revision) {
    await new Promise((done) => page.events.addEventListener("state", done, { once: true }));
  }
}
