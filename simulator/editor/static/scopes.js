// The pane beside the diagram. It has a tab for each scope, for the rocket's animation and for
// each plot of the analysis, with the commands that act on them, and the results below.

import { RocketAnimation } from "./animation.js";
import { Cursors } from "./cursors.js";
import { button, make, toast } from "./dom.js";
import { Plot } from "./plot.js";
import { act } from "./queue.js";
import { Results } from "./results.js";
import { download, saveSvg } from "./saving.js";
import { post, send } from "./server.js";

/**
 * `id` tells a scope from one of our own tabs of the same title. `scope` is a scope's index.
 * @typedef {{ id: string, title: string, kind: string, scope?: number }} Tab
 */

export class Scopes {
  /** @type {State | null} */
  state = null;
  /** The id of the tab that the user chose. The first tab is shown while there is no such tab. */
  chosen = "";
  /** Identifies the data in view, so that it is fetched only when it changes. */
  shown = "";
  /** The cut whose Bode plot was last brought to the front. */
  cut = "";
  isLoading = false;
  isOutdated = false;
  /** @type {Plot} */
  plot = new Plot(
    () => this.load(),
    () => this.cursors.place(),
  );
  cursors = new Cursors(this.plot);
  animation = new RocketAnimation();
  results = new Results();
  tabList = make("nav", { id: "tabs", role: "tablist", ariaLabel: "Plots" });
  message = make("p", { id: "no-plot" });
  frame = make("div", { id: "plot-frame" }, this.plot.element, ...this.cursors.handles);

  /** @param {HTMLElement} pane The empty element that the scopes fill. */
  constructor(pane) {
    this.tools = {
      pin: button("Pin as baseline", () => act({ do: "pin" })),
      unpin: button("Unpin", () => {
        this.tools.pin.focus();
        act({ do: "unpin" });
      }),
      cursors: button("Cursors", () => {
        this.cursors.toggle();
        this.update();
      }),
      reset: button("Reset zoom", () => this.plot.reset()),
      png: button("PNG", () => this.save("png")),
      svg: button("SVG", () => this.save("svg")),
      csv: button("CSV", () => this.save("csv")),
    };
    const { pin, unpin, cursors, reset, png, svg, csv } = this.tools;
    pin.title = "Keep this flight in the plots, and its metrics beside those of later flights";
    png.title = svg.title = "Save this plot";
    csv.title = "Save every row of every signal";
    const save = make("span", { className: "save" }, "Save", png, svg, csv);
    const tools = make("div", { id: "scope-tools" }, pin, unpin, cursors, reset, save);
    const views = [this.frame, this.animation.element, this.message];
    pane.append(
      make(
        "div",
        { id: "scope-view" },
        make("div", { id: "scope-bar" }, this.tabList, tools),
        ...views,
      ),
      make("div", { id: "scope-numbers" }, this.cursors.readings, this.results.element),
    );
    this.tabList.onkeydown = (event) => this.press(event);
  }

  /** @returns {Tab[]} */
  get tabs() {
    const { flight, loop_plots } = this.state ?? {};
    /** @param {string} title @param {string} kind */
    const own = (title, kind) => ({ id: title, title, kind });
    return [
      ...(flight?.scopes ?? []).map(({ title, kind }, scope) => ({
        id: `scope ${title}`,
        title,
        kind,
        scope,
      })),
      ...(flight?.has_rocket ? [own("Animation", "animation")] : []),
      ...(loop_plots ?? []).map((title) => own(title, title === "Bode" ? "shared" : "path")),
    ];
  }

  /** The tab in view. With no scope there is none at first, so that the hint shows. */
  get tab() {
    const { tabs } = this;
    return tabs.find(({ id }) => id === this.chosen) ?? tabs.find(({ scope }) => scope === 0);
  }

  /** @param {State} state @param {string} otherwise What to say if there is nothing to plot. */
  show(state, otherwise) {
    this.state = state;
    this.message.textContent = otherwise;
    // The margins at a new cut bring their Bode plot to the front.
    const cut = state.loop_plots.includes("Bode") ? (state.margins?.cut ?? this.cut) : "";
    if (cut && cut !== this.cut) this.chosen = "Bode";
    this.cut = cut;
    this.update();
    this.results.show(state);
  }

  /** Switches to the scope with this title, now or once it exists. @param {string} title */
  open(title) {
    this.choose(`scope ${title}`);
  }

  /** @param {string} id */
  choose(id) {
    this.chosen = id;
    this.update();
  }

  /** The arrows move from tab to tab. @param {KeyboardEvent} event */
  press(event) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const { tabs, tab } = this;
    if (!way) return;
    event.stopPropagation();
    const index = tabs.findIndex(({ id }) => id === tab?.id);
    this.choose(tabs[(index + way + tabs.length) % tabs.length].id);
  }

  update() {
    const { state, tab, tools } = this;
    if (!state) return;
    const { flight, baseline } = state;
    const isAnimation = tab?.kind === "animation";
    const isLoopPlot = Boolean(tab) && !isAnimation && tab?.scope === undefined;
    // While there is a Bode plot, the poles come from the analysis at the cut as well.
    const analysis = state.loop_plots.includes("Bode") ? state.margins : state.analysis;
    const isStale = isLoopPlot ? !analysis?.verdict : Boolean(flight?.is_stale);
    for (const view of [this.plot.element, this.animation.stage, this.cursors.readings]) {
      view.classList.toggle("stale", isStale);
    }
    this.frame.hidden = !tab || isAnimation;
    this.animation.element.hidden = !isAnimation;
    this.message.hidden = Boolean(tab);
    const isChecked = flight?.ending !== undefined;
    tools.pin.disabled = !isChecked;
    tools.unpin.hidden = !baseline;
    tools.cursors.disabled = tab?.kind !== "time";
    tools.cursors.ariaPressed = `${this.cursors.isOn}`;
    tools.reset.disabled = this.frame.hidden;
    tools.png.disabled = tools.svg.disabled = !tab;
    tools.csv.disabled = !flight?.number;
    this.showTabs();
    const data = isLoopPlot
      ? state.analyses
      : [flight?.number, isAnimation ? isChecked : baseline?.number];
    const shown = JSON.stringify([tab, data]);
    if (shown === this.shown) return;
    this.shown = shown;
    this.load();
  }

  showTabs() {
    const { tabs, tab, tabList } = this;
    const hadFocus = tabList.contains(document.activeElement);
    const ids = JSON.stringify(tabs.map(({ id }) => id));
    if (tabList.dataset.ids !== ids) {
      tabList.dataset.ids = ids;
      tabList.replaceChildren(...tabs.map(({ id, title }) => button(title, () => this.choose(id))));
    }
    tabList.querySelectorAll("button").forEach((each, index) => {
      const isCurrent = tabs[index].id === tab?.id;
      const tabIndex = isCurrent || !tab ? 0 : -1;
      Object.assign(each, { role: "tab", ariaSelected: `${isCurrent}`, tabIndex });
      if (isCurrent && hadFocus) each.focus();
    });
  }

  /** Fetches and draws the tab in view. One request is under way at a time, and the last counts. */
  async load() {
    this.isOutdated = true;
    if (this.isLoading) return;
    this.isLoading = true;
    while (this.isOutdated) {
      this.isOutdated = false;
      const [tab, flight] = [this.tab, this.state?.flight];
      if (tab) await this.draw(tab).catch((error) => toast(`Cannot plot: ${error.message}`));
      this.cursors.show(tab?.kind === "time" ? (tab.scope ?? null) : null);
      if (flight) this.plot.element.dataset.flight = `${flight.number}`;
    }
    this.isLoading = false;
  }

  /** @param {Tab} tab */
  async draw({ id, title, kind, scope }) {
    if (kind === "animation") {
      // The rocket's size comes with the flight's results.
      if (this.state?.flight?.ending === undefined) return;
      const frames = await post("data", { what: "frames" });
      return frames.t && this.animation.show(frames);
    }
    const plots = await (scope === undefined
      ? post("data", { what: "loop_plot", name: title })
      : post("curves", { scope, span: this.plot.span }));
    await this.plot.show(plots, kind, id);
  }

  /** @param {"png" | "svg" | "csv"} format */
  async save(format) {
    const stem = this.state?.file.replace(/\.[^.]*$/, "");
    try {
      if (format === "csv") {
        const response = await send("data", { what: "csv" });
        return download(await response.blob(), `${stem}_signals.csv`);
      }
      const view = this.tab?.kind === "animation" ? this.animation : this.plot;
      await saveSvg(await view.svg(), `${stem}_${this.tab?.title}`, format);
    } catch (error) {
      toast(`Not saved: ${/** @type {Error} */ (error).message}`);
    }
  }
}
