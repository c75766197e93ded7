// The rows of the forms. A row lasts across redraws, so a redraw cannot disturb the user's typing.

import { make, part } from "./dom.js";

/**
 * One labelled input box. What is typed is sent at Enter or on leaving, and Escape takes it back.
 */
export class Field {
  /** The text that the file has. */
  written = "";
  /** The text that the box had when it was last shown or sent. Any other text is unsent. */
  settled = "";
  /** How many values have been sent and not yet answered. */
  pending = 0;
  /** @type {((value: string) => Promise<unknown>) | undefined} */
  send;

  /** @param {Argument} argument */
  constructor(argument) {
    const { name, choices } = argument;
    this.input = make("input", { name, spellcheck: false, autocomplete: "off" });
    this.title = make("span");
    this.about = make("small");
    /** @type {HTMLLabelElement} */
    this.row = make("label", { className: "field" }, this.title, this.input, this.about);
    if (choices) {
      const options = choices.map((value) => make("option", { value }));
      this.row.append(make("datalist", { id: `choices-${name}` }, ...options));
      this.input.setAttribute("list", `choices-${name}`);
    }
    this.input.onblur = (event) => this.leave(event);
    this.input.onkeydown = (event) => this.press(event);
    this.show(argument);
  }

  get isUnsent() {
    return this.input.value !== this.settled;
  }

  /** @param {Argument} argument @param {Field["send"]} [send] @param {boolean} isEnabled */
  show(argument, send, isEnabled = true) {
    const { name, unit, meaning, note, value, written = "" } = argument;
    this.title.replaceChildren(make("b", {}, name), unit ? ` [${unit}]` : "");
    this.about.textContent = [meaning, note].filter(Boolean).join(". ");
    // A required field has no default, so its example must not look like one.
    if (argument.is_required)
      this.input.placeholder = value && !written ? `e.g. ${value}` : "required";
    else this.input.placeholder = written ? "default" : value;
    this.input.disabled = !isEnabled;
    this.send = send;
    // The box would drop line ends by itself, and its text would then seem to have been typed.
    this.written = written.replace(/\s*[\r\n]\s*/g, " ");
    this.follow();
    return this.row;
  }

  /** Shows the file's text, unless the user is at work in the box. */
  follow() {
    const { input } = this;
    if (this.pending || this.isUnsent || input.value === this.written) return;
    const hasFocus = document.activeElement === input;
    const isAllSelected = input.selectionStart === 0 && input.selectionEnd === input.value.length;
    if (hasFocus && !isAllSelected) return;
    input.value = this.settled = this.written;
    if (hasFocus) input.select();
  }

  /** @param {FocusEvent} event */
  leave(event) {
    // A box also gets "blur" when the user turns to another window, with the number half typed.
    if (event.isTrusted && !document.hasFocus()) return;
    this.commit();
    this.follow();
  }

  async commit() {
    if (!this.send || !this.isUnsent) return;
    this.settled = this.input.value;
    this.pending++;
    const isAccepted = await this.send(this.settled);
    this.pending--;
    // A refused value must not stay as if it were the file's.
    if (!isAccepted && !this.isUnsent && document.activeElement === this.input) this.input.select();
    this.follow();
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (!this.send || event.isComposing) return;
    const { input } = this;
    if (event.key === "Enter") {
      // The focus stays, so that a Backspace which follows cannot reach the selected block.
      input.select();
      this.commit();
    } else if (event.key === "Escape" && this.isUnsent) {
      input.value = this.settled;
      input.select();
      this.follow();
    } else if (event.key === "Escape") {
      part("canvas").focus();
    }
  }
}
