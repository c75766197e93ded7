// Shows the diagram and the selection, and tells what is under the pointer.

import { make, part, showAt } from "./dom.js";
import { endOfPort, numberOf, portAt, signalAt, wireOf } from "./held.js";
import { page } from "./page.js";
import { all, endOf, nameIn, onGrid, PARTS, pictureOf, shape } from "./picture.js";
import { View } from "./view.js";

export class Canvas {
  /**
   * The diagram that is drawn, to which the numbers in the picture refer. During a drag it may be
   * older than the page's.
   * @type {Diagram | null}
   */
  diagram = null;
  /** Whether a button is down on the canvas. A redraw waits, since it would end the drag. */
  isHeld = false;
  /** Whether a drag has changed the picture's elements. */
  isAltered = false;
  /** Where each block and group stands. @type {Map<SVGGraphicsElement, Box>} */
  boxes = new Map();
  /** The pointer, while it is over the canvas. @type {Pointer | null} */
  pointer = null;

  constructor() {
    this.frame = part("canvas");
    this.content = shape("g", {});
    /** The wire or the selection box that is being drawn. */
    this.pending = shape("path", { class: "pending" });
    const stage = shape("g", {}, this.content, this.pending);
    this.frame.append(shape("svg", { "aria-hidden": "true" }, stage));
    this.view = new View(this.frame, stage, this.content);
    this.frame.onpointermove = (event) => {
      this.pointer = event;
      if (!this.isHeld) this.point(this.under(event), event);
    };
    this.frame.onpointerleave = (event) => {
      this.pointer = null;
      this.point({}, event);
    };
  }

  /** Draws the page's diagram. @param {boolean} isForced Whether to discard what a drag did. */
  show(isForced = false) {
    const diagram = page.state?.diagram;
    if (!diagram || this.isHeld) return;
    if (diagram.picture !== this.diagram?.picture || (isForced && this.isAltered)) {
      const isElsewhere = diagram.inside !== this.diagram?.inside;
      this.content.replaceChildren(pictureOf(diagram.picture));
      this.isAltered = false;
      this.boxes = new Map(
        all(this.content, PARTS).map((element) => {
          const place = diagram.places[element.dataset.name ?? ""];
          return [element, place ? { ...place } : element.getBBox()];
        }),
      );
      if (isElsewhere) this.view.fit();
      else this.view.follow();
    }
    // The tooltip may tell of a fault that has just been mended.
    if (diagram !== this.diagram) part("tip").hidden = true;
    this.diagram = diagram;
    this.showChoice();
    const probed = diagram.blocks.flatMap(({ outputs }, number) =>
      outputs.flatMap(({ signal }, port) =>
        page.state?.probes.includes(signal) ? `.wire[data-net="${number},${port}"]` : [],
      ),
    );
    this.mark("probed", probed);
  }

  showChoice() {
    const { diagram } = this;
    if (!diagram) return;
    const { blocks, groups, source, target } = page.chosen;
    this.mark("chosen", [
      ...blocks.map((key) => `[data-block="${numberOf(diagram, key)}"]`),
      ...groups.map((name) => `[data-group="${CSS.escape(name)}"]`),
      `[data-wire="${wireOf(diagram, page.chosen)}"]`,
      target
        ? `[data-input="${endOfPort(diagram, target)}"]`
        : `[data-output="${endOfPort(diagram, source)}"]`,
    ]);
  }

  /** The elements of the selected blocks and groups. */
  get chosenParts() {
    return [...this.boxes.keys()].filter((element) => element.classList.contains("chosen"));
  }

  /**
   * The blocks and groups that some elements show.
   * @param {SVGGraphicsElement[]} elements
   * @returns {Parts}
   */
  partsOf(elements) {
    return {
      blocks: elements.flatMap(
        ({ dataset }) => this.diagram?.blocks[Number(dataset.block)]?.key ?? [],
      ),
      groups: elements.flatMap(({ dataset }) => (dataset.block ? [] : (dataset.group ?? []))),
    };
  }

  /**
   * The wire or the port that an element shows, if it shows one.
   * @param {DOMStringMap} data
   * @returns {Signal | null}
   */
  signalOf({ input, output, wire, net }) {
    const { diagram } = this;
    if (!diagram) return null;
    if (input) return signalAt(diagram, "inputs", endOf(input));
    if (!wire) return (output ?? net) ? signalAt(diagram, "outputs", endOf(output ?? net)) : null;
    const { source, target } = diagram.wires[Number(wire)];
    return {
      source: portAt(diagram, "outputs", source),
      target: portAt(diagram, "inputs", target),
    };
  }

  /**
   * Gives the CSS class `name` to the elements that match a selector, and to no others.
   * @param {string} name
   * @param {string[]} selectors
   */
  mark(name, selectors) {
    const marked = new Set(selectors.length ? all(this.content, selectors.join()) : []);
    for (const old of all(this.content, `.${name}`))
      if (!marked.has(old)) old.classList.remove(name);
    for (const element of marked) element.classList.toggle(name, true);
  }

  /** The block, group, port or wire under a pointer. @param {Pointer} pointer */
  elementAt({ clientX, clientY }) {
    const found = document
      .elementFromPoint(clientX, clientY)
      ?.closest(`${PARTS}, [data-net], [data-input]`);
    return found instanceof SVGGraphicsElement ? found : null;
  }

  /**
   * The data attributes of what is under a pointer.
   * @param {Pointer} pointer
   * @returns {DOMStringMap}
   */
  under(pointer) {
    return this.elementAt(pointer)?.dataset ?? {};
  }

  /**
   * Whether a pointer is within a block's outline.
   * @param {SVGGraphicsElement} element
   * @param {Pointer} pointer
   */
  covers(element, pointer) {
    const [[x, y], box] = [this.view.inPicture(pointer), this.boxes.get(element)];
    return box && box.x < x && x < box.x + box.width && box.y < y && y < box.y + box.height;
  }

  /** The point of the grid under the pointer, or null if the pointer is elsewhere. */
  get spot() {
    return this.pointer && this.view.inPicture(this.pointer).map(onGrid);
  }

  /**
   * Highlights the signal under the pointer, and shows the tooltip.
   * @param {DOMStringMap} data
   * @param {Pointer} pointer
   */
  point(data, pointer) {
    const own = data.input ? [`[data-input="${data.input}"]`] : [];
    this.mark(
      "lit",
      data.net && !this.isHeld
        ? [`[data-net="${data.net}"]`]
        : data.output
          ? [`[data-output="${data.output}"]`]
          : own,
    );
    const text = this.describe(data);
    Object.assign(part("tip"), { textContent: text, hidden: true });
    if (text && part("menu").hidden) showAt(part("tip"), pointer);
  }

  /**
   * The tooltip of a block, port or wire: its signal, its faults, and whether it is read-only.
   * @param {DOMStringMap} data
   */
  describe(data) {
    const { blocks, wires } = this.diagram ?? { blocks: [], wires: [] };
    const lines = [];
    if (data.net) {
      const [block, port] = endOf(data.net);
      const { signal, unit } = blocks[block].outputs[port];
      lines.push(unit ? `${signal} [${unit}]` : signal);
    }
    if (data.input) {
      const [block, port] = endOf(data.input);
      lines.push(blocks[block].inputs[port].fault);
    }
    const wire = wires[Number(data.wire)];
    const block = blocks[Number(data.block)];
    lines.push(wire?.message, ...(block?.faults ?? []));
    const made = wire ?? block;
    if (made && !made.is_editable) lines.push(`Read-only${made.line ? `: line ${made.line}` : ""}`);
    return lines.filter(Boolean).join("\n");
  }

  /**
   * Lets the user type a new name over the name of a block or a group.
   * @param {SVGGraphicsElement} element
   * @param {string} old
   * @param {(name: string) => unknown} rename
   */
  editName(element, old, rename) {
    const { left, width, bottom } = (nameIn(element) ?? element).getBoundingClientRect();
    const input = make("input", { id: "name", value: old, ariaLabel: "Name", spellcheck: false });
    Object.assign(input.style, {
      left: `${Math.max(left + width / 2 - 80, 0)}px`,
      top: `${bottom - 20}px`,
    });
    input.onblur = () => {
      input.onblur = null;
      input.remove();
      if (input.value.trim() && input.value !== old) rename(input.value);
    };
    input.onkeydown = (event) => {
      if (event.key === "Escape") input.value = old;
      if (event.key === "Escape" || event.key === "Enter") this.frame.focus();
    };
    document.body.append(input);
    input.focus();
    input.select();
  }
}
