// Turns the server's panels into a figure for Plotly, in light or dark colours.

const FEW_POINTS = 120; // a line with fewer samples in view gets a marker on each
const LETTER = 7.5; // px, a generous width for one letter of an axis title
const TICK_ROOM = 14; // px of a panel's height for each tick
export const MARGIN = { l: 58, r: 12, t: 4, b: 36 };
export const DARK = matchMedia("(prefers-color-scheme: dark)");

/**
 * The colours of a plot. `lines` replaces those of plotting/style.py that would be hard to see.
 * @typedef {{ ink: string, paper: string, grid: string, lines: Record<string, string> }} Theme
 * @type {Theme}
 */
export const LIGHT_THEME = { ink: "#222222", paper: "#ffffff", grid: "#e6e6e6", lines: {} };
/** @type {Theme} */
const DARK_THEME = {
  ink: "#e4e6ea",
  paper: "#1c1f24",
  grid: "#363b44",
  lines: {
    "#222222": "#e4e6ea",
    "#BBBBBB": "#70757d",
    "#0072B2": "#4a9df0",
    "#56B4E9": "#b5e3fa",
    "#D55E00": "#f5853f",
    "#009E73": "#2cc79b",
  },
};

export function theme() {
  return DARK.matches ? DARK_THEME : LIGHT_THEME;
}

/**
 * Plotly's names for the horizontal and the vertical axis of a panel, such as "x" and "y2".
 * @param {number} index
 * @param {boolean} isPath Each path has a horizontal axis of its own. Other panels share one.
 */
export function axesOf(index, isPath) {
  const number = index ? `${index + 1}` : "";
  return [isPath ? `x${number}` : "x", `y${number}`];
}

/**
 * The bottom and the top of a panel, as shares of the height of all panels.
 * @param {number} index @param {number} count @param {boolean} isPath
 */
export function domainOf(index, count, isPath) {
  const gap = Math.min(isPath && index ? 0.13 : 0.04, 0.4 / count);
  return [Math.max(1 - (index + 1) / count, 0), 1 - index / count - gap];
}

/**
 * Plotly's data and layout for a column of panels. Each panel's legend is an annotation above it.
 * If the panels are too low for upright titles, their titles go above them too.
 * @param {Plots} plots
 * @param {boolean} isPath
 * @param {(axis: string) => number[]} rangeOf
 * @param {Theme} colours
 * @param {number} height Of the whole figure, in px.
 */
export function figure({ panels, has_baseline }, isPath, rangeOf, colours, height) {
  const room = (height - MARGIN.t - MARGIN.b) / panels.length;
  const isLow = panels.some(({ up }) => up.length * LETTER > room);
  /** @type {object[]} */
  const annotations = [];
  /** @type {object[]} */
  const data = [];
  /** @type {Record<string, unknown>} */
  const layout = {
    margin: MARGIN,
    font: { size: 11, color: colours.ink },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: isPath ? "closest" : "x unified",
    hoversubplots: "axis",
    hoverlabel: { namelength: -1, bgcolor: colours.paper, font: { color: colours.ink } },
    annotations,
  };
  panels.forEach((panel, index) => {
    const [xaxis, yaxis] = axesOf(index, isPath);
    const domain = domainOf(index, panels.length, isPath);
    /** @param {string} name @param {string} label @param {object} more */
    const addAxis = (name, label, more) => {
      layout[`${name[0]}axis${name.slice(1)}`] = {
        type: "linear",
        title: { text: plain(label), standoff: 4 },
        range: [...rangeOf(name)],
        gridcolor: colours.grid,
        zeroline: Boolean(panel.has_axes),
        zerolinecolor: "#888",
        showline: true,
        linecolor: "#888",
        exponentformat: "e",
        // With these two, Plotly need not measure the ticks' labels, which is a fifth of its work.
        ticklabeloverflow: "allow",
        tickangle: 0,
        ...more,
      };
    };
    const ticks = Math.min(panels.length > 2 ? 5 : 9, Math.max(Math.floor(room / TICK_ROOM), 3));
    addAxis(yaxis, isLow ? "" : panel.up, {
      domain,
      anchor: xaxis,
      hoverformat: ".6~g",
      nticks: ticks,
    });
    const [low, high] = rangeOf(xaxis);
    const scale = panel.is_log ? { type: "log", ...(high - low > 2 && { dtick: 1 }) } : {};
    addAxis(xaxis, panel.across, { anchor: yaxis, hoverformat: ".9~g", ...scale });
    for (const line of panel.lines) {
      if (!line.ghost) continue;
      const ghost = { ...trace(line, line.ghost, colours), xaxis, yaxis, mode: "lines" };
      const pinned = { name: `${ghost.name} (baseline)`, line: { ...ghost.line, dash: "2px,2px" } };
      const look = has_baseline ? { ...pinned, opacity: 0.7 } : { opacity: 0.25 };
      data.push({ ...ghost, ...look, hoverinfo: "skip" });
    }
    for (const line of panel.lines) {
      if (!line.points) continue;
      const drawn = trace(line, line.points, colours);
      data.push({ ...drawn, xaxis, yaxis });
      if (line.label) annotations.push({ ...label(line.label, drawn), xref: xaxis, yref: yaxis });
    }
    const text = legend(panel, Boolean(has_baseline), colours);
    const top = { xref: "paper", yref: "paper", y: domain[1], yanchor: "bottom", showarrow: false };
    if (text) annotations.push({ text, ...top, x: 1, yshift: -3 });
    if (isLow) annotations.push({ text: plain(panel.up), ...top, x: 0, yshift: -8 });
  });
  return { data, layout };
}

/**
 * The label of a margin's bar in a Bode plot, on the side of its base that the curve leaves free.
 * @param {string} text
 * @param {{ x: Float64Array, y: Float64Array }} bar
 */
function label(text, { x, y }) {
  const [xanchor, yanchor] = y[1] > y[0] ? ["right", "top"] : ["left", "bottom"];
  return { text: plain(text), x: Math.log10(x[0]), y: y[0], xanchor, yanchor, showarrow: false };
}

/** @param {Panel} panel @param {boolean} hasBaseline @param {Theme} colours */
function legend(panel, hasBaseline, colours) {
  /** @type {Record<string, string>} */
  const signs = { "x-thin": "✕", "cross-thin": "+", "circle-open": "○" };
  const keys = new Set(
    panel.lines
      .filter(({ name }) => name)
      .map(({ colour, name, is_dashed, marker }) => {
        const sign = signs[marker ?? ""] ?? (is_dashed ? "┄" : "━");
        return `<span style="color:${colours.lines[colour] ?? colour}">${sign}</span> ${plain(name)}`;
      }),
  );
  if (hasBaseline && panel.lines.some(({ ghost }) => ghost)) keys.add("⋯ baseline");
  return keys.size > 1 || panel.has_axes ? [...keys].join("   ") : "";
}

/** @param {Line} line @param {[string, string]} points @param {Theme} colours */
function trace(line, points, colours) {
  const [x, y] = points.map(unpacked);
  const color = colours.lines[line.colour] ?? line.colour;
  // A path that stays at one point, such as a fixed goal, has no line to show.
  const isStill = x.every((value, index) => value === x[0] && y[index] === y[0]);
  const joined = line.name && (isStill || x.length < FEW_POINTS) ? "lines+markers" : "lines";
  return {
    x,
    y,
    name: plain(line.name),
    mode: line.marker ? "markers" : joined,
    marker: line.marker
      ? { symbol: line.marker, size: 9, color, line: { color, width: 1.6 } }
      : { size: isStill ? 8 : 4, color },
    line: { color, width: line.width * 1.15, dash: line.is_dashed ? "5px,3px" : "solid" },
    hoverinfo: line.name ? "all" : "skip",
  };
}

/** Decodes 64-bit floats from base 64. @param {string} text */
export function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

/** Escapes a name for Plotly, which would read HTML tags in it. @param {string} text */
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}
