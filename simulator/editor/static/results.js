// The pane under the scopes: how the flight ended, its requirements and metrics, and the analysis.

import { button, make } from "./dom.js";
import { act } from "./queue.js";

const MISSING = "–";

/** @param {string} text @param {boolean} [isGood] */
function line(text, isGood) {
  return make("p", { className: isGood === undefined ? "" : isGood ? "good" : "bad" }, text);
}

/** @param {string} title @param {HTMLElement[]} rows */
function section(title, rows) {
  return rows.length ? [make("h3", {}, title), ...rows] : [];
}

/** A table whose first column names the rows. @param {string[]} heads @param {(Node | string)[][]} rows */
export function table(heads, rows) {
  const body = rows.map(([name, ...cells]) =>
    make("tr", {}, make("th", { scope: "row" }, name), ...cells.map((c) => make("td", {}, c))),
  );
  const head = make("tr", {}, ...heads.map((text) => make("th", { scope: "col" }, text)));
  return make("table", {}, head, ...body);
}

/** @param {Analysis} found */
function verdict(found) {
  if (found.error) return line(found.error);
  return found.verdict ? line(found.verdict, found.stable) : line("Working…");
}

/** How the flight ended, if that is worth saying. @param {Flight | null} flight */
function ending(flight) {
  return flight?.ending ? [line(flight.ending, flight.is_sound ? undefined : false)] : [];
}

/** @param {Flight | null} flight @param {Flight | null} baseline */
function requirements(flight, baseline) {
  const own = flight?.requirements ?? [];
  if (!baseline) {
    return own.map(([text, isMet, found]) =>
      line(`${isMet ? "✓ Met" : "✗ Missed"}: ${text} (${found})`, isMet),
    );
  }
  const both = [own, baseline.requirements ?? []];
  const rows = [...new Set(both.flat().map(([text]) => text))].map((text) => [
    text,
    ...both.map((list) => {
      const [, isMet, found] = list.find(([other]) => other === text) ?? [];
      return found === undefined ? MISSING : line(`${isMet ? "✓" : "✗"} ${found}`, isMet);
    }),
  ]);
  return rows.length ? [table(["", "This flight", "Baseline"], rows)] : [];
}

/** @param {Flight | null} flight @param {Flight | null} baseline */
function metrics(flight, baseline) {
  const shown = [...(flight?.metrics ?? []), ...(baseline?.metrics ?? [])];
  if (shown.length === 0) return [];
  if (!baseline) {
    const rows = shown.map(([label, name, value]) =>
      make("div", { title: name }, make("span", {}, label), make("b", {}, value)),
    );
    return [make("div", { className: "metrics" }, ...rows)];
  }
  const rows = [...new Map(shown.map(([label, name]) => [name, label]))].map(([name, label]) => [
    make("span", { title: name }, label),
    ...[flight, baseline].map((each) => each?.all_metrics?.[name] ?? MISSING),
  ]);
  return [table(["", "This flight", "Baseline"], rows)];
}

export class Results {
  element = make("div", { id: "results", tabIndex: 0, role: "region", ariaLabel: "Results" });
  /** Identifies the results in view. A needless redraw would take away the focus. */
  shown = "";
  close = button("Remove the cut", () => {
    this.element.focus();
    act({ do: "close_margins" });
  });

  /** @param {State} state */
  show({ flight, baseline, analysis, margins, busy }) {
    const shown = JSON.stringify([flight, baseline, analysis, margins, Boolean(busy)]);
    if (shown === this.shown) return;
    this.shown = shown;
    const fresh = flight && !flight.is_stale ? flight : null;
    const isUnchecked = fresh !== null && fresh.ending === undefined;
    const unchecked = busy
      ? line("Checking the accuracy of these curves…")
      : line("The accuracy of these curves was not checked. Fly again to check it.", false);
    const atCut = margins?.margins?.length
      ? margins.margins.map((text) => line(text))
      : [verdict(margins ?? {})];
    const notes = new Set([fresh, analysis, margins].flatMap((each) => each?.notes ?? []));
    const hadFocus = document.activeElement === this.close;
    this.element.replaceChildren(
      ...section("Flight", [
        ...(flight?.error ? [line(flight.error, false)] : []),
        ...(isUnchecked ? [unchecked] : ending(fresh)),
      ]),
      ...section(`Margins at ${margins?.cut}`, margins ? [...atCut, this.close] : []),
      ...section("Requirements", requirements(fresh, baseline)),
      ...section("Linear analysis", fresh?.notes || analysis ? [verdict(analysis ?? {})] : []),
      ...section("Metrics", metrics(fresh, baseline)),
      ...section(
        "Notes",
        [...notes].filter((note) => !analysis?.verdict?.includes(note)).map((note) => line(note)),
      ),
      ...section("Notes on the baseline", [
        ...ending(baseline),
        ...(baseline?.notes ?? []).map((note) => line(note)),
      ]),
    );
    if (hadFocus) this.close.focus();
  }
}
