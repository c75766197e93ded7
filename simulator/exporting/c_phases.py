"""Writes each phase of an `Algorithm` as a C function, in the names of the diagram."""

import re
from collections.abc import Container, Iterator, Mapping
from typing import Any

import numpy as np

from erocket.exporting.algorithm import Algorithm
from erocket.exporting.c_body import Body
from erocket.exporting.c_headings import Headings
from erocket.exporting.c_tables import Tables
from erocket.exporting.c_values import Modes, Sections, Store, Value
from erocket.exporting.extent import wire_before_hold
from erocket.exporting.layouts import Element, Layouts
from erocket.model.structure.nodes import Node
from erocket.tracing.symbols import Symbol

_PURPOSES = {
    "start": "In the first call only: each sensor that holds its reading takes a first one.",
    "sample": "A tick of the digital blocks: first their outputs, and then their next states.",
    "advance": "Writes the outputs, and takes one step of the solver for any continuous blocks.",
}


class Phases:
    """Call `body` for the statements of each phase's function."""

    def __init__(
        self,
        algorithm: Algorithm,
        layouts: Layouts,
        places: Mapping[int, str],
        elements: Mapping[str, Element],
        stored: Mapping[int, str],
        delays: Mapping[str, Node],
    ) -> None:
        """`places` has the C text of each unknown Symbol, by its serial number, and `stored` that
        of each index of the state vector. `elements` says what the number at such a text is.
        `delays` has the block of each member of the state that is a ring."""
        self._algorithm, self._places, self._elements = algorithm, places, elements
        self._owners: dict[str, tuple[Node | None, bool]] = {
            stored[index]: (node, index in node.held)
            for node in algorithm.extent.nodes
            for index in (*node.own, *node.held)
            if index in stored
        }
        self._delays = {f"s->{ring}": node for ring, node in delays.items()}
        self._wires = _wire_names(algorithm, layouts)
        self._clock = {
            algorithm.t.serial: ("time", "t"),
            algorithm.end.serial: ("time", "t_end"),
            algorithm.before_end.serial: ("time", "t_before_end"),
        }
        periods = [*algorithm.sampling.items()]
        periods += [(ticks.period, due) for ticks, due in algorithm.ticking.values()]
        for period, due in periods:
            rate = 1 / (period * algorithm.grid.dt)
            self._clock[due.serial] = "due", f"is due at {rate:.4g} Hz"

    def body(self, phase: str, stores: Mapping[str, Any], tables: Tables, single: bool) -> str:
        """The statements that make these assignments, and set `failed` if the phase fails."""
        algorithm = self._algorithm
        fails, is_solver = getattr(algorithm, phase).fails, phase == "advance"
        known = {serial: self._known(serial, place) for serial, place in self._places.items()}
        targets = [self._store(place, value) for place, value in stores.items()]
        sections = Sections(targets, fails, known, algorithm.uses, self._wires)
        headings = Headings(algorithm.network, algorithm.uses, sections.values, is_solver)
        return "\n".join(Body(sections.values, headings, tables, single).lines)

    def _known(self, serial: int, place: str) -> Value:
        if serial in self._clock:
            operation, name = self._clock[serial]
            return Value(operation, section=0, text=place, name=name)
        text, modes = self._named(place)
        return Value("read", text=text, modes=modes)

    def _store(self, place: str, value: Any) -> Store:
        text, modes = self._named(place)
        if delay := self._delays.get(place.partition("[")[0]):
            return Store(text, value, delay, is_delayed=True)
        return Store(text, value, *self._owners.get(place, (None, False)), modes=modes)

    def _named(self, place: str) -> tuple[str, Modes]:
        element = self._elements.get(place)
        return (element.at(place), element.modes) if element else (place, {})


def without_comments(code: str) -> str:
    return re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)


def function(name: str, phase: str, body: str) -> str:
    """The definition of a phase's function. It returns true if a block has failed."""
    code = without_comments(body)
    unused = [f"(void){pointer}" for pointer in "spu" if not re.search(rf"\b{pointer}->", code)]
    outputs = f", {name}_outputs *restrict y" * (phase == "advance")
    can_fail = "failed |=" in code
    lines = [
        f"/* {_PURPOSES[phase]} */",
        f"static bool {phase}({name}_state *restrict s, const {name}_parameters *restrict p,",
        f"    const {name}_inputs *restrict u{outputs})",
        "{",
        *[f"    {', '.join(unused)};"] * bool(unused),
        *["    bool failed = false;"] * can_fail,
        body if unused or can_fail else body.lstrip("\n"),
        f"    return {'failed' if can_fail else 'false'};",
        "}",
    ]
    return "\n" + "\n".join(lines) + "\n"


def calls(algorithm: Algorithm, name: str, phases: Container[str]) -> Iterator[str]:
    """The statements of NAME_step that call the functions of these phases for one period."""
    if "start" in phases:
        yield from ("if (s->steps == 0)", "    failed |= start(s, p, u);")
    stride, passes = algorithm.stride, algorithm.steps // algorithm.stride
    # Whether any tick is due can be told from the periods that are not multiples of another.
    periods = [p for p in algorithm.sampling if all(p % q for q in algorithm.sampling if q < p)]
    step = ["failed |= sample(s, p, u);"] * ("sample" in phases)
    if step and stride not in periods:
        step = [f"if ({' || '.join(f's->steps % {p} == 0' for p in periods)})", f"    {step[0]}"]
    outputs = "y" if passes == 1 else "pass == 0 ? y : &later"
    step += [f"failed |= advance(s, p, u, {outputs});", f"s->steps += {stride};"]
    if passes == 1:
        yield from step
        return
    yield f"{name}_outputs later; /* the caller gets the outputs from the start of the period */"
    yield f"for (long pass = 0; pass < {passes}; pass++) {{"
    yield from (*(f"    {line}" for line in step), "}")


def _wire_names(algorithm: Algorithm, layouts: Layouts) -> dict[int, tuple[str, Modes]]:
    """The name and the modes of each Symbol that an exported block puts on a wire."""
    network, names, inside = algorithm.network, {}, set(algorithm.extent.nodes)
    for use in algorithm.uses:
        if use.equation.outputs is None or use.equation.node not in inside:
            continue
        results = iter(use.results)
        for wire in use.equation.node.outputs:
            signal = network.wires[wire_before_hold(network, wire)]
            elements = layouts.of_wire(wire)
            for number, index in enumerate(np.ndindex(signal.shape) if signal.size else ()):
                label = " ".join(map(str, index))
                if elements and elements[number].index:
                    label = elements[number].name
                if type(symbol := next(results)) is Symbol:
                    modes = elements[number].modes if elements else {}
                    names[symbol.serial] = f"{signal.name} {label}", modes
    return names
