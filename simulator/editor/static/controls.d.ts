// The types that only the page uses.

type Point = [number, number];
type Box = { x: number; y: number; width: number; height: number };
type Pointer = { clientX: number; clientY: number };
type Side = "inputs" | "outputs";

/** A port, held by its block's key and its own name, since an edit may change its numbers. */
interface Port {
  key: string;
  side: Side;
  index: number;
  name: string;
}

/** An output, an open input, or with both of them a wire. */
interface Signal {
  source?: Port;
  target?: Port;
}

/** Some blocks by their keys, and some groups by their names. */
interface Parts {
  blocks: string[];
  groups: string[];
}

/** What the user has selected: some parts, a signal, or one of the diagram's own forms. */
interface Choice extends Parts, Signal {
  form?: "parameters" | "settings";
}

/** One row of a searchable list. */
interface Item {
  title: string;
  aliases?: string[];
  aside?: string;
  about?: string;
  /** Whether it goes before the others that match as well. */
  isPreferred?: boolean;
  run: () => unknown;
}

interface Command {
  label: string | (() => string);
  run: () => unknown;
  /** Its words in the list of keys, if they are not its label. */
  about?: string;
  keys?: string[];
  /** The id of its button in index.html. */
  id?: string;
  /** Whether it can run now. */
  when?: () => unknown;
  /** Whether the menu offers it. By default the menu does whenever it can run. */
  menu?: () => unknown;
  isInForm?: boolean;
}
