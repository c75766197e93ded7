// The inspector: the form of what is selected, or of the diagram's parameters or settings.

import { ask } from "./dialogs.js";
import { keepChildren, make, part } from "./dom.js";
import { Field } from "./fields.js";
import {
  endOfPort,
  heldBlock,
  heldGroup,
  heldPort,
  nameNow,
  portAt,
  portName,
  wireOf,
} from "./held.js";
import { canRun, labelOf } from "./menu.js";
import { choose, page, soleBlock, soleGroup } from "./page.js";
import { pickPort } from "./palette.js";
import { act } from "./queue.js";

/** The form is described anew at each redraw, but its elements are kept, by an id for each. */
export class Inspector {
  box = part("inspector");
  /** What the form is about. The elements are dropped when this changes. */
  subject = "";
  /** @type {Map<string, HTMLElement>} */
  elements = new Map();
  /** @type {Map<string, Field>} */
  fields = new Map();
  /** The commands that get a button when they can run. @type {Command[]} */
  commands = [];
  /** The meaning of the field in use. One line for all of them leaves more room for the plots. */
  help = make("small", { className: "help", ariaHidden: "true" });

  constructor() {
    for (const type of ["focusin", "pointerover"]) {
      this.box.addEventListener(type, ({ target }) => {
        const about = target instanceof Element && target.closest(".field")?.querySelector("small");
        if (about) this.help.textContent = this.help.title = about.textContent ?? "";
      });
    }
  }

  show() {
    const diagram = page.state?.diagram;
    const { blocks, groups, source, target, form } = page.chosen;
    const port = (target ?? source) && JSON.stringify(target ?? source);
    const subject = form ? `(${form})` : (port ?? [...blocks, ...groups].join("\n"));
    if (subject !== this.subject && subject !== nameNow(this.subject)) {
      for (const field of this.fields.values()) field.commit();
      if (this.box.contains(document.activeElement)) part("canvas").focus();
      this.elements.clear();
      this.fields.clear();
      this.help.textContent = this.help.title = soleBlock()?.about ?? "";
    }
    this.subject = subject;
    this.box.hidden = !diagram || !subject;
    const hadFocus = this.box.contains(document.activeElement);
    const rows = diagram && subject ? this.rows(diagram) : [];
    keepChildren(this.box, this.fields.size || soleBlock() ? [...rows, this.help] : rows);
    if (hadFocus && !this.box.contains(document.activeElement)) part("canvas").focus();
  }

  /** Puts the keyboard in the form's first field, or else on a button that deletes nothing. */
  focus() {
    const input = this.box.querySelector("input:enabled");
    if (input instanceof HTMLInputElement) input.select();
    const button = this.box.querySelector(page.chosen.form ? ".buttons button" : "button");
    /** @type {HTMLElement | null} */ (input ?? button)?.focus();
  }

  /** @param {Diagram} diagram @returns {HTMLElement[]} */
  rows(diagram) {
    const { blocks, groups, source, target, form } = page.chosen;
    const [block, group] = [soleBlock(), soleGroup()];
    if (form === "parameters") return this.parameterRows(diagram);
    if (form === "settings") return this.settingRows(diagram);
    if (source || target) return this.signalRows(diagram);
    if (block) return this.blockRows(diagram, block);
    if (!group) return [this.heading(`${blocks.length + groups.length} selected`), this.buttons()];
    const meaning = "How often the group's blocks run. Empty gives it no rate of its own";
    const rate = { name: "rate", unit: "Hz", meaning, value: "none", written: group.rate };
    const request = { do: "group_rate", group: heldGroup(group.name) };
    return [this.heading(group.name), this.field(rate, request, group.is_editable), this.buttons()];
  }

  /** @param {Diagram} diagram @param {Block} block */
  blockRows(diagram, block) {
    const { is_editable: isEditable, line } = block;
    const request = { do: "set", block: heldBlock(block.key) };
    const scope = diagram.scopes.find((each) => diagram.blocks[each.block] === block);
    const locked = `Read-only here. Edit ${line ? `line ${line}` : "its file"} as text.`;
    return [
      this.heading(block.name, `${block.kind}${line ? `, line ${line}` : ""}`),
      this.buttons(),
      ...((scope?.is_editable ?? isEditable) ? [] : [this.text("locked", locked, "bad")]),
      ...(scope ? this.scopeRows(diagram, scope) : []),
      ...block.arguments.map((argument) => this.field(argument, request, isEditable)),
    ];
  }

  /**
   * A row for each panel of a scope, with a button for each signal.
   * @param {Diagram} diagram
   * @param {ScopeForm} scope
   */
  scopeRows(diagram, scope) {
    const { key } = diagram.blocks[scope.block];
    /**
     * Queues a change, which acts on the panels as they are when the request is sent.
     * @param {(panels: unknown[][], now: Diagram) => unknown[][]} change
     */
    const edit = (change) => {
      const block = heldBlock(key);
      const panels = (/** @type {Diagram} */ now) =>
        change(now.scopes.find((each) => each.block === block(now))?.panels ?? [], now);
      return act({ do: "scope_panels", block, panels });
    };
    /** @param {number} index */
    const addTo = (index) => () =>
      pickPort("Plot which signal?", "outputs", (port) =>
        edit((panels) =>
          [...panels, []].map((p, i) =>
            i === Math.min(index, panels.length) ? [...p, heldPort(port)] : p,
          ),
        ),
      );
    const isOn = scope.is_editable;
    const rows = scope.panels.map((panel, index) => {
      const signals = panel.map((end) => {
        const [name, port] = [portName(diagram, "outputs", end), portAt(diagram, "outputs", end)];
        const drop = () =>
          edit((panels, now) =>
            panels.map((p, i) =>
              p.filter((e) => i !== index || `${e}` !== `${endOfPort(now, port)}`),
            ),
          );
        return Object.assign(this.button(`${index} ${name}`, `${name} ×`, drop, isOn), {
          ariaLabel: `Remove ${name}`,
        });
      });
      const add = this.button(`add ${index}`, "+", addTo(index), isOn);
      add.ariaLabel = `Add a signal to panel ${index + 1}`;
      return this.row(
        `panel ${index}`,
        "buttons panel",
        scope.kind === "Log" ? signals : [...signals, add],
      );
    });
    const more = this.button(
      "more",
      scope.kind === "Log" ? "Add a signal…" : "Add a panel…",
      addTo(rows.length),
      isOn,
    );
    return [...rows, this.row("more panels", "buttons", [more])];
  }

  /** @param {Diagram} diagram */
  signalRows(diagram) {
    const { source, target } = page.chosen;
    const [from, into] = [endOfPort(diagram, source), endOfPort(diagram, target)];
    const names = [
      from && portName(diagram, "outputs", from),
      into && portName(diagram, "inputs", into),
    ];
    const wire = diagram.wires[wireOf(diagram, page.chosen)];
    const fault = wire?.message || (into && diagram.blocks[into[0]].inputs[into[1]].fault);
    const locked = wire && !wire.is_editable && `Read-only here. Edit line ${wire.line} as text.`;
    return [
      this.heading(names.filter(Boolean).join(" → ")),
      ...[fault, locked].flatMap((text, i) => (text ? [this.text(`fault ${i}`, text, "bad")] : [])),
      this.buttons(),
    ];
  }

  /** @param {Diagram} diagram */
  parameterRows(diagram) {
    const asked = [
      { name: "name", meaning: "A block's field can then hold this name", unit: "", value: "k_p" },
      { name: "value", meaning: "Its default", unit: "", value: "1.0" },
    ];
    const add = () =>
      ask("Add a parameter", "", asked, (values) => act({ do: "add_parameter", ...values }));
    return [
      this.heading(`Parameters of ${diagram.name}`),
      ...diagram.parameters.map((parameter) => this.field(parameter, { do: "set" })),
      this.row("new", "buttons", [this.button("add", "Add a parameter…", add)]),
    ];
  }

  /** @param {Diagram} diagram */
  settingRows(diagram) {
    const { seed = 0, noise = true } = page.state ?? {};
    const flags = [`--seed ${seed}`, ...(noise ? [] : ["--no-noise"])].join(" ");
    const own = [
      { name: "seed", meaning: "Picks the noise", unit: "", value: "0", written: `${seed}` },
      {
        name: "noise",
        meaning: "on or off",
        unit: "",
        value: "on",
        written: noise ? "on" : "off",
        choices: ["on", "off"],
      },
    ];
    const about =
      "The seed and the noise are for this editor's flights, and are not saved in the file.";
    return [
      this.heading("Settings"),
      ...diagram.settings.map((setting) => this.field(setting, { do: "settings" })),
      ...own.map((setting) => this.field(setting, { do: "flight_option" })),
      this.text("flags", `${about} The same flight is: erocket run ${page.state?.file} ${flags}`),
    ];
  }

  /**
   * The element with this id, which is made the first time.
   * @template {keyof HTMLElementTagNameMap} Tag
   * @param {string} id @param {Tag} tag @param {Record<string, unknown>} properties
   */
  kept(id, tag, properties) {
    const element = this.elements.get(`${tag} ${id}`) ?? make(tag);
    this.elements.set(`${tag} ${id}`, element);
    const { textContent, ...others } = properties;
    if (textContent !== undefined && textContent !== element.textContent)
      element.textContent = `${textContent}`;
    return /** @type {HTMLElementTagNameMap[Tag]} */ (Object.assign(element, others));
  }

  /** @param {string} id @param {string} className @param {HTMLElement[]} children */
  row(id, className, children) {
    const row = this.kept(id, "div", { className });
    keepChildren(row, children);
    return row;
  }

  /** @param {string} id @param {string} textContent */
  text(id, textContent, className = "") {
    return this.kept(id, "small", { textContent, className });
  }

  /** @param {string} id @param {string} textContent @param {() => unknown} onclick */
  button(id, textContent, onclick, isEnabled = true) {
    return this.kept(id, "button", { type: "button", textContent, onclick, disabled: !isEnabled });
  }

  /** @param {string} textContent */
  heading(textContent, aside = "") {
    const close = Object.assign(
      this.button("close", "×", () => choose({})),
      { ariaLabel: "Close" },
    );
    return this.row("heading", "row", [
      this.kept("title", "h2", { textContent }),
      this.text("aside", aside, "gap"),
      close,
    ]);
  }

  buttons() {
    const buttons = this.commands
      .filter(canRun)
      .map((c) => this.button(labelOf(c), labelOf(c), c.run));
    return this.row("commands", "buttons", buttons);
  }

  /**
   * @param {Argument} argument
   * @param {object} request It is sent with the field's name and value.
   */
  field(argument, request, isEnabled = true) {
    const { name } = argument;
    const field = this.fields.get(name) ?? new Field(argument);
    this.fields.set(name, field);
    return field.show(argument, (value) => act({ ...request, name, value }), isEnabled);
  }
}
