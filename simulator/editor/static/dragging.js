// Moves blocks in the picture while they are dragged. Their wires follow as rubber bands, which
// cost little to draw. The server routes the wires properly once the blocks are dropped.

import { all, cornersOf, GRID, onGrid } from "./picture.js";

const STRAIGHTEN = 1.4 * GRID; // a wire whose ends come this near to level pulls its block level
const STUB = 2 * GRID; // how far a wire runs straight out of a port

export class Drag {
  /** How far the blocks have been moved. @type {Point} */
  by = [0, 0];
  /**
   * The wires that the block could be dropped on.
   * @type {{ wire: SVGElement, corners: Point[] }[] | undefined}
   */
  others;

  /** @param {import("./canvas.js").Canvas} canvas @param {Diagram} diagram */
  constructor(canvas, diagram) {
    this.canvas = canvas;
    canvas.isAltered = true;
    const moved = withMembers(canvas, diagram);
    this.parts = moved.map((element) => ({
      element,
      transform: element.getAttribute("transform") ?? "",
    }));
    this.boxes = moved.flatMap((element) => canvas.boxes.get(element) ?? []);
    const ports = moved.flatMap((element) => all(element, "[data-input], [data-output]"));
    const outputs = new Set(ports.map(({ dataset }) => dataset.output));
    const inputs = new Set(ports.map(({ dataset }) => dataset.input));
    this.wires = all(canvas.content, ".wire").flatMap((element) => {
      const { source, target } = diagram.wires[Number(element.dataset.wire)] ?? {};
      const moves = [outputs.has(`${source}`), inputs.has(`${target}`)];
      return moves.some(Boolean) ? [{ element, moves, corners: cornersOf(element) }] : [];
    });
    // The arrowheads, dots and labels of these wires would be left behind, so they go until the
    // redraw.
    const nets = new Set(this.wires.map(({ element }) => element.dataset.net));
    const wires = new Set(this.wires.map(({ element }) => element.dataset.wire));
    for (const extra of all(canvas.content, ".arrow, .link > .grip, .dot, .label")) {
      const { wire, net } = extra.dataset;
      if (wire ? wires.has(wire) : nets.has(net)) extra.remove();
    }
  }

  /**
   * Moves the blocks to the grid point nearest to this offset, or to where a wire is straight.
   * @param {number} right
   * @param {number} down
   */
  moveNear(right, down) {
    const levels = this.wires.flatMap(({ moves, corners }) => {
      const [first, last] = [corners[0], corners[corners.length - 1]];
      const isLevel = corners[1][1] === first[1] && corners[corners.length - 2][1] === last[1];
      return isLevel && moves[0] !== moves[1] ? [(last[1] - first[1]) * (moves[0] ? 1 : -1)] : [];
    });
    const [level] = levels.sort((a, b) => Math.abs(a - down) - Math.abs(b - down));
    this.move(onGrid(right), Math.abs(level - down) < STRAIGHTEN ? level : onGrid(down));
  }

  /** @param {number} right @param {number} down */
  move(right, down) {
    if (right === this.by[0] && down === this.by[1]) return;
    for (const box of this.boxes) {
      box.x += right - this.by[0];
      box.y += down - this.by[1];
    }
    this.by = [right, down];
    for (const { element, transform } of this.parts) {
      element.setAttribute("transform", `translate(${right} ${down}) ${transform}`);
    }
    for (const { element, moves, corners } of this.wires) {
      element.setAttribute("points", rubberBand(corners, moves, this.by).join(" "));
    }
  }

  /** The middle of the first block. */
  get middle() {
    const { x, y, width, height } = this.boxes[0];
    return [x + width / 2, y + height / 2];
  }

  /** The number of the wire that a lone block with no wires lies on, or -1. */
  wireUnder() {
    const [{ element }, box] = [this.parts[0], this.boxes[0]];
    const canInsert = this.parts.length === 1 && element.dataset.block && this.wires.length === 0;
    if (
      !canInsert ||
      !element.querySelector("[data-input]") ||
      !element.querySelector("[data-output]")
    )
      return -1;
    this.others ??= all(this.canvas.content, ".wire").map((wire) => ({
      wire,
      corners: cornersOf(wire),
    }));
    const [x, y] = this.middle;
    let [nearest, least] = [-1, Math.min(box.width, box.height) / 2];
    for (const { wire, corners } of this.others) {
      corners.slice(1).forEach(([x1, y1], index) => {
        const [x0, y0] = corners[index];
        const distance = Math.hypot(outside(x, x0, x1), outside(y, y0, y1));
        if (distance < least) [nearest, least] = [Number(wire.dataset.wire), distance];
      });
    }
    return nearest;
  }
}

/**
 * How far a value lies outside the span between two others.
 * @param {number} value
 * @param {number} a
 * @param {number} b
 */
const outside = (value, a, b) => Math.max(Math.min(a, b) - value, value - Math.max(a, b), 0);

/**
 * The selected elements, and those in the selected groups at every depth.
 * @param {import("./canvas.js").Canvas} canvas
 * @param {Diagram} diagram
 */
function withMembers(canvas, diagram) {
  const chosen = canvas.chosenParts;
  const names = new Set(chosen.map(({ dataset }) => dataset.group));
  const members = new Set(
    diagram.groups.flatMap((group) => (names.has(group.name) ? group.members : [])),
  );

  return [...canvas.boxes.keys()].filter((element) => {
    const { group, block } = element.dataset;
    const number = group ? diagram.groups.find(({ name }) => name === group)?.block : Number(block);
    return chosen.includes(element) || members.has(number ?? -1);
  });
}

/**
 * A wire's corners once one or both of its ends have moved. It keeps its right angles.
 * @param {Point[]} corners
 * @param {boolean[]} moves Whether its start moves, and whether its end does.
 * @param {Point} by
 */
function rubberBand(corners, [startMoves, endMoves], [right, down]) {
  if (startMoves && endMoves) return corners.map(([x, y]) => [x + right, y + down]);
  // The moving end is put first.
  const path = (startMoves ? corners : [...corners].reverse()).map((corner) => [...corner]);
  const along = path[0][1] === path[1][1] ? 0 : 1;
  if (path.length === 2) {
    const middle = [...path[1]];
    middle[along] -=
      Math.sign(path[1][along] - path[0][along]) *
      Math.min(STUB, Math.abs(path[1][along] - path[0][along]) / 2);
    path.splice(1, 0, middle, [...middle]);
  }
  path[0] = [path[0][0] + right, path[0][1] + down];
  path[1][1 - along] = path[0][1 - along];
  return startMoves ? path : path.reverse();
}
