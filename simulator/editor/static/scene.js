// Draws one frame of the rocket's animation as SVG: to scale, with its thrust, legs and path.

import { unpacked } from "./figure.js";
import { shape } from "./picture.js";

// The outline of a rocket of length 1: each point's distance across the body, and along it.
const HULL = [-0.04, 0.04, 0.04, 0, -0.04].map((across, i) => [
  across,
  [-0.5, -0.5, 0.36, 0.5, 0.36][i],
]);
const VIEW = 10; // m; a flight that does not fit in this is followed by the camera
const METRES_PER_NEWTON = 0.05;
const MOST_TRAIL_POINTS = 600;
const FAR = 1e9; // m; a rocket beyond this has blown up, and is not drawn

/** The packed floats as rows of `size`. @param {string} text @param {number} size */
function rows(text, size) {
  const all = unpacked(text);
  return Array.from({ length: all.length / size }, (_, i) => [
    ...all.subarray(i * size, (i + 1) * size),
  ]);
}

/** @param {number[]} point */
const isNear = (point) => point.every((value) => Math.abs(value) < FAR);

export class Scene {
  /** @param {Frames} frames */
  constructor(frames) {
    this.frames = frames;
    this.t = unpacked(frames.t);
    this.path = rows(frames.path, 3);
    this.goal = rows(frames.goal, 3);
    this.rotation = rows(frames.rotation, 9);
    this.thrust = rows(frames.thrust, 3);
    const seen = [...this.path, ...this.goal].filter(isNear);
    const [low, high] = [Math.min, Math.max].map((pick) =>
      [0, 1, 2].map((axis) => pick(...seen.map((point) => point[axis]))),
    );
    this.floor = frames.feet[0]?.[2] ?? low[2] - 1;
    const size = Math.hypot(...high.map((value, axis) => value - low[axis])) + 3;
    /** The point that the camera stays on, or null if it follows the rocket. */
    this.centre = size <= VIEW + 1 ? low.map((value, axis) => (value + high[axis]) / 2) : null;
    this.metres = this.centre ? size : VIEW;
  }

  /**
   * @param {number} frame
   * @param {{ width: number, height: number, azimuth: number, elevation: number, zoom: number }} camera
   * @param {import("./figure.js").Theme} colours
   */
  draw(frame, camera, colours) {
    const { width, height } = camera;
    const { is_planar, length, arm, feet } = this.frames;
    const [turn, slant] = is_planar ? [0, 0] : [camera.azimuth, camera.elevation];
    const [place, matrix] = [this.path[frame], this.rotation[frame]];
    const centre = (camera.zoom <= 1 && this.centre) || place;
    const scale = (camera.zoom * Math.min(width, height)) / this.metres;
    /** A point of the world, in pixels. @param {number[]} point */
    const seen = (point) => {
      const [x, y, z] = point.map((value, axis) => value - centre[axis]);
      const away = y * Math.cos(turn) - x * Math.sin(turn);
      const up = away * Math.sin(slant) + z * Math.cos(slant);
      return [
        width / 2 + scale * (x * Math.cos(turn) + y * Math.sin(turn)),
        height / 2 - scale * up,
      ];
    };
    /** A point of the body, in the world. @param {number[]} point */
    const carried = (point) =>
      place.map((start, i) => point.reduce((sum, v, j) => sum + matrix[3 * i + j] * v, start));
    /** @param {number[][]} points @param {string} colour @param {object} more */
    const line = (points, colour, more = {}) =>
      shape("polyline", {
        points: points.filter(isNear).map(seen).filter(isNear).join(" "),
        fill: "none",
        stroke: colours.lines[colour] ?? colour,
        ...more,
      });
    /** @param {string} words @param {number} x @param {number} y */
    const text = (words, x, y, anchor = "start") =>
      shape("text", { x, y, fill: colours.ink, "text-anchor": anchor }, words);

    const picture = shape("svg", { width, height, "font-family": "sans-serif", "font-size": 11 });
    const clock = text(`t = ${this.t[frame].toFixed(2)} s`, width - 8, 16, "end");
    if (!isNear([...place, ...matrix])) {
      picture.append(clock, text("The flight has blown up.", 8, 16));
      return picture;
    }

    // The grid is upright behind a planar flight, and lies on the floor under one in space.
    const side = 10 ** Math.ceil(Math.log10(25 / scale));
    const count = Math.ceil(Math.max(width, height) / scale / side / 2) + 1;
    const ticks = centre.map((middle) =>
      Array.from(
        { length: 2 * count + 1 },
        (_, i) => (Math.round(middle / side) + i - count) * side,
      ),
    );
    const second = ticks[is_planar ? 2 : 1];
    /** @param {number} a @param {number} b */
    const onGrid = (a, b) => (is_planar ? [a, 0, b] : [a, b, this.floor]);
    for (const a of ticks[0]) {
      picture.append(line([onGrid(a, second[0]), onGrid(a, second[2 * count])], colours.grid));
    }
    const [left, right] = [ticks[0][0], ticks[0][2 * count]];
    for (const b of second) picture.append(line([onGrid(left, b), onGrid(right, b)], colours.grid));
    if (is_planar && feet.length) {
      picture.append(line([onGrid(left, this.floor), onGrid(right, this.floor)], "#8C7853"));
    }
    if (!is_planar) {
      const below = [place[0], place[1], this.floor];
      const [cx, cy] = seen(below);
      picture.append(line([place, below], "#888888", { "stroke-dasharray": "2 3" }));
      picture.append(shape("circle", { cx, cy, r: 3, fill: "#888888" }));
    }

    const stride = Math.ceil(this.t.length / MOST_TRAIL_POINTS);
    const trail = this.path.filter((_, i) => i < frame && i % stride === 0);
    const goal = this.goal.filter((_, i) => i % stride === 0);
    const gimbal = [0, 0, -arm];
    const jet = gimbal.map((value, axis) => value - this.thrust[frame][axis] * METRES_PER_NEWTON);
    // The hull is round, so it is as wide from every side, and only its length is foreshortened.
    const [middle, nose] = [seen(place), seen(carried([0, 0, length]))];
    const [dx, dy] = [nose[0] - middle[0], nose[1] - middle[1]];
    const wide = (length * scale) / Math.max(Math.hypot(dx, dy), 1e-9);
    const hull = HULL.map(([across, along]) => [
      middle[0] + along * dx - across * wide * dy,
      middle[1] + along * dy + across * wide * dx,
    ]);
    const [goalX, goalY] = seen(isNear(this.goal[frame]) ? this.goal[frame] : place);
    const where = is_planar
      ? { x: place[0], y: place[2] }
      : { x: place[0], y: place[1], z: place[2] };
    const position = Object.entries(where).map(([name, v]) => `${name} = ${v.toFixed(2)} m`);
    picture.append(
      line(goal, "#222222", { "stroke-dasharray": "4 4", "stroke-width": 0.8 }),
      shape("path", { d: `M${goalX - 6} ${goalY}h12m-6 -6v12`, stroke: colours.ink }),
      line([...trail, place], "#0072B2", { "stroke-width": 1.5 }),
      line([gimbal, jet].map(carried), "#D55E00", { "stroke-width": 3, class: "jet" }),
      ...feet.map((foot) => line([[0, 0, -arm / 2], foot].map(carried), "#222222")),
      shape("polygon", { points: hull.join(" "), fill: colours.ink, class: "hull" }),
      text(position.join(", "), 8, 16),
      text(
        `${side} m squares; thrust ${1 / METRES_PER_NEWTON} N per m; + reference`,
        8,
        height - 8,
      ),
      clock,
    );
    return picture;
  }
}
