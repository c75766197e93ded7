// What the server sends. See describing.py, view.py, session.py and curves.py.

/** A block and a port. */
type End = [number, number];

interface Argument {
  name: string;
  meaning: string;
  unit: string;
  /** What it is now, or its default. */
  value: string;
  is_required?: boolean;
  /** Its text in the file. */
  written?: string;
  note?: string;
}

interface Block {
  /** It stays with the block through edits. */
  key: string;
  name: string;
  kind: string;
  about: string;
  line: number | null;
  is_editable: boolean;
  wires_itself: boolean;
  faults: string[];
  inputs: { name: string; fault: string }[];
  outputs: { name: string; unit: string; signal: string }[];
  arguments: Argument[];
  part: { is_shown: boolean };
}

interface Wire {
  source: End;
  target: End;
  tag: string;
  message: string;
  line: number | null;
  is_editable: boolean;
}

interface Entry {
  kind: string;
  origin: "erocket" | "bdsim" | "file";
  about: string;
  arguments: Argument[];
}

interface Diagram {
  name: string;
  picture: string;
  blocks: Block[];
  wires: Wire[];
  faults: string[];
  parameters: Argument[];
  palette: Entry[];
}

interface Flight {
  number: number;
  is_stale: boolean;
  error: string;
  scopes: { title: string; kind: "time" | "path" }[];
  ending?: string;
  is_sound?: boolean;
  /** The label, the name and the value. */
  metrics?: [string, string, string][];
  /** The text, whether it is met, and what was found. */
  requirements?: [string, boolean, string][];
  notes?: string[];
}

interface Analysis {
  error?: string;
  verdict?: string;
  stable?: boolean;
  cut?: string;
  margins?: string[];
  notes?: string[];
}

interface State {
  revision: number;
  /** Of the file. An edit names the one that it was made on. */
  version: string;
  /** Goes up with each new diagram. */
  drawn: number;
  file: string;
  diagram: Diagram | null;
  error: string;
  busy: string;
  progress: number | null;
  flight: Flight | null;
  analysis: Analysis | null;
  margins: Analysis | null;
  probes: string[];
  can_undo: boolean;
  can_redo: boolean;
}

interface Line {
  name: string;
  colour: string;
  is_dashed: boolean;
  width: number;
  /** Across and up, each as 64-bit floats in base 64. */
  points: [string, string] | null;
  ghost: [string, string] | null;
}

interface Panel {
  across: string;
  up: string;
  lines: Line[];
}

/** Asks the server to do something. Null if it refused. */
type Act = (request: Record<string, unknown>) => Promise<{ name?: string } | null>;

declare const Plotly: {
  react(plot: HTMLElement, traces: object[], layout: object, config: object): Promise<unknown>;
};
