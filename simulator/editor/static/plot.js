// The plot of one tab, and its zoom by mouse and keyboard.

import { make } from "./dom.js";
import { axesOf, DARK, domainOf, figure, LIGHT_THEME, MARGIN, theme } from "./figure.js";

const CONFIG = { displayModeBar: false, scrollZoom: false, showTips: false, doubleClick: false };
const HELP =
  "Plot. The left and right arrows pan, + and − zoom across, the up and down arrows zoom in y " +
  "or with Shift pan in y, and 0 shows everything.";
/**
 * For each key: the axes that it moves, the factor on their length, and the share that they shift.
 * @type {Record<string, [string, number, number]>}
 */
const KEYS = {
  "+": ["x", 0.5, 0],
  "=": ["x", 0.5, 0],
  "-": ["x", 2, 0],
  ArrowLeft: ["x", 1, -0.2],
  ArrowRight: ["x", 1, 0.2],
  ArrowUp: ["y", 0.5, 0],
  ArrowDown: ["y", 2, 0],
  ShiftArrowUp: ["y", 1, 0.2],
  ShiftArrowDown: ["y", 1, -0.2],
};

export class Plot {
  element = make("div", { id: "plot", tabIndex: 0, role: "application", ariaLabel: HELP });
  /** @type {Plots} */
  plots = { panels: [] };
  /** "time" for plots against time, "path" if each has its own axes, or else "shared". */
  kind = "time";
  /** Identifies the tab and its panels. A zoom in y holds for as long as they stay the same. */
  key = "";
  /** The range of each axis that the user has zoomed, by `zoomKey`. @type {Map<string, number[]>} */
  zooms = new Map();

  /**
   * @param {() => void} onSpan Called when the time in view changes, to fetch finer curves.
   * @param {() => void} onPainted
   */
  constructor(onSpan, onPainted) {
    this.onSpan = onSpan;
    this.onPainted = onPainted;
    new ResizeObserver(() => this.paint()).observe(this.element);
    DARK.addEventListener("change", () => this.paint());
    this.element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    // The browser counts clicks as the user's settings say. Plotly's own count misses a slow pair.
    this.element.addEventListener("mousedown", (event) => event.detail === 2 && this.reset(), true);
    this.element.onkeydown = (event) => this.press(event);
    // Plotly cancels the press of the mouse, which would have given the focus.
    this.element.onpointerdown = () => this.element.focus({ preventScroll: true });
  }

  /** The time in view, or null for the whole flight. */
  get span() {
    return this.zooms.get("time") ?? null;
  }

  get isPath() {
    return this.kind === "path";
  }

  /** All scopes share one zoom in time. @param {string} axis */
  zoomKey(axis) {
    return this.kind === "time" && axis === "x" ? "time" : `${this.key} ${axis}`;
  }

  /** @param {string} axis One of Plotly's names, such as "x" or "y2". */
  rangeOf(axis) {
    const panel = this.plots.panels[Number(axis.slice(1) || 1) - 1];
    const whole = (axis[0] === "x" ? panel?.across_range : panel?.up_range) ?? [0, 1];
    return this.zooms.get(this.zoomKey(axis)) ?? whole;
  }

  /** @param {Plots} plots @param {string} kind @param {string} title */
  show(plots, kind, title) {
    const key = JSON.stringify([title, ...plots.panels.map(({ up }) => up)]);
    Object.assign(this, { plots, kind, key });
    return this.paint();
  }

  /** @param {import("./figure.js").Theme} colours */
  figure(colours) {
    const { clientWidth, clientHeight } = this.element;
    const [width, height] = [Math.max(clientWidth, 90), Math.max(clientHeight, 60)];
    const { data, layout } = figure(
      this.plots,
      this.isPath,
      (a) => this.rangeOf(a),
      colours,
      height,
    );
    return { data, layout: { ...layout, width, height } };
  }

  async paint() {
    // Plotly cannot measure a plot that is hidden.
    if (!this.element.clientWidth || this.plots.panels.length === 0) return;
    const { data, layout } = this.figure(theme());
    await Plotly.react(this.element, data, layout, CONFIG);
    const plot = /** @type {{ on: Function, removeAllListeners: Function } & HTMLDivElement} */ (
      this.element
    );
    plot.removeAllListeners("plotly_relayout");
    plot.on("plotly_relayout", this.dragged.bind(this));
    this.onPainted();
  }

  /** The plot as it is zoomed, as the text of an SVG file. It is on white, as a report needs it. */
  async svg() {
    const { data, layout } = this.figure(LIGHT_THEME);
    const onWhite = { data, layout: { ...layout, paper_bgcolor: LIGHT_THEME.paper } };
    const { width, height } = layout;
    const address = await Plotly.toImage(onWhite, { format: "svg", width, height });
    return decodeURIComponent(address.slice(address.indexOf(",") + 1));
  }

  /** Makes a change to `zooms`, and shows it. @param {() => void} change */
  zoom(change) {
    const before = this.span;
    change();
    if (this.span === before) this.paint();
    else this.onSpan();
  }

  reset() {
    this.zoom(() => this.zooms.clear());
  }

  /** Keeps the ranges that the user has dragged out. @param {Record<string, number>} change */
  dragged(change) {
    this.zoom(() => {
      for (const [name, value] of Object.entries(change)) {
        const [, letter, number, end] = name.match(/^([xy])axis(\d*)\.range\[([01])\]$/) ?? [];
        if (!letter) continue;
        const range = [...this.rangeOf(letter + number)];
        range[Number(end)] = value;
        this.zooms.set(this.zoomKey(letter + number), range);
      }
    });
  }

  /**
   * Scales an axis about the point at the share `about` of its length, and shifts it.
   * @param {string} axis @param {number} factor @param {number} about @param {number} shift
   */
  move(axis, factor, about, shift = 0) {
    const [low, high] = this.rangeOf(axis);
    const start = low + (high - low) * (about * (1 - factor) + shift);
    const end = start + (high - low) * factor;
    if (end > start && Number.isFinite(end)) this.zooms.set(this.zoomKey(axis), [start, end]);
  }

  /** How far across the axes a point of the window is, from 0 to 1. @param {number} clientX */
  shareAcross(clientX) {
    const box = this.element.getBoundingClientRect();
    return (clientX - box.left - MARGIN.l) / (box.width - MARGIN.l - MARGIN.r);
  }

  /** The wheel zooms across, or in y with Shift or over a y axis. @param {WheelEvent} event */
  wheel(event) {
    event.preventDefault();
    const [box, count] = [this.element.getBoundingClientRect(), this.plots.panels.length];
    if (count === 0) return;
    const across = this.shareAcross(event.clientX);
    const up = (box.bottom - MARGIN.b - event.clientY) / (box.height - MARGIN.t - MARGIN.b);
    const index = Math.min(Math.max(Math.floor((1 - up) * count), 0), count - 1);
    const [bottom, top] = domainOf(index, count, this.isPath);
    const [x, y] = axesOf(index, this.isPath);
    // With Shift held, browsers report the turn as a horizontal one.
    const turn = (event.deltaY || event.deltaX) * (event.deltaMode ? 30 : 1);
    const factor = 2 ** Math.min(Math.max(turn / 300, -1), 1);
    const isVertical = event.shiftKey || across < 0;
    this.zoom(() => {
      if (!isVertical) this.move(x, factor, across);
      if (isVertical || this.isPath) this.move(y, factor, (up - bottom) / (top - bottom));
    });
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const keyed = (event.shiftKey && KEYS[`Shift${event.key}`]) || KEYS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(keyed || event.key === "0")) return;
    event.preventDefault();
    event.stopPropagation();
    if (!keyed) return this.reset();
    const [letter, factor, shift] = keyed;
    const axes = new Set(this.plots.panels.flatMap((_, index) => axesOf(index, this.isPath)));
    this.zoom(() => {
      for (const axis of axes) if (axis[0] === letter) this.move(axis, factor, 0.5, shift);
    });
  }
}
