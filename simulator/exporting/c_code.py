"""Writes an `Algorithm` as C: a header, a source file and an example program."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from erocket.exporting.algorithm import Algorithm, Phase
from erocket.exporting.bounds import conditions
from erocket.exporting.c_expressions import extremes_for, literal, unknowns_in
from erocket.exporting.c_phases import Phases, calls, function, without_comments
from erocket.exporting.c_tables import MARK, Tables
from erocket.exporting.extent import Field
from erocket.exporting.layouts import Element, Layouts
from erocket.exporting.names import Identifiers, comment
from erocket.model.stock.equations import JUST_BEFORE
from erocket.tracing.symbols import objects

TOLERANCES = {False: 1e-9, True: 1e-3}
"""The largest error that the example program accepts in an output, keyed by `single`."""
# JUST_BEFORE would round to 1 as a float, so single precision needs a factor of its own.
_JUST_BEFORE_IN_SINGLE = 1 - 2.0**-22
_TIME_AT = """\
/* The time is computed from the count of steps, so that rounding errors do not add up. */
static real time_at(uint64_t step) {{ return (real)step * {} / {}; }}

"""


class Struct:
    """The members of a C struct, with legal names that differ from each other and from `taken`."""

    def __init__(self, fields: Iterable[Field], *taken: str) -> None:
        identifier = Identifiers(*taken)
        self.members = [(identifier(field.name), field) for field in fields]
        self.elements = [
            name + "".join(f"[{i}]" for i in index)
            for name, field in self.members
            for index in np.ndindex(field.shape)
        ]
        """The C name of each single number in the struct, such as `gain[0][1]`."""

    def declared(self, real: str, layouts: dict[str, Element]) -> str:
        """The lines that declare the members with the C type `real`, each with a comment.

        `layouts` has the meaning of some of the `elements`.
        """
        lines = []
        for name, field in self.members:
            about = field.name + f" [{field.unit}]" * bool(field.unit)
            about += f": {field.about}" * bool(field.about)
            if first := layouts.get(name + "[0]" * len(field.shape)):
                lines.append(comment(f"{name}: {first.vector}"))
            lines.append(f"{real} {name}{''.join(f'[{n}]' for n in field.shape)}; {comment(about)}")
        return _indented(lines or [f"{real} unused; /* C has no empty struct */"])


class Code:
    """The C code of one export. Its `inputs`, `outputs`, `parameters` and `state` are Structs.

    In the C functions, pointers to those four structs are called u, y, p and s.
    """

    def __init__(self, algorithm: Algorithm, name: str, title: str, single: bool) -> None:
        """`name` is the prefix of the C identifiers, and `title` is the comment atop each file."""
        self.algorithm, self.name, self.title, self.single = algorithm, name, title, single
        extent = algorithm.extent
        self.inputs = Struct((field for field, _ in extent.inputs), real := f"{name}_real")
        self.outputs = Struct((field for field, _ in extent.outputs), real)
        rings = [
            Field(ring.field.name, ring.field.unit, (ring.steps, len(ring.initial)), "a delay line")
            for ring in algorithm.lines.values()
        ]
        self.state = Struct(
            [*(field for field, _ in algorithm.fields), *rings], "steps", "uint64_t", real
        )
        self._rings = [name for name, _ in self.state.members[len(algorithm.fields) :]]
        indices = [index for _, span in algorithm.fields for index in span]
        self._stored = dict(zip(indices, (f"s->{e}" for e in self.state.elements), strict=False))
        """For each index of the state vector that the code keeps, its C expression."""
        self._stores = {
            part: self._stores_of(getattr(algorithm, part))
            for part in ("start", "sample", "advance")
        }
        # A parameter that no result depends on is left out of the struct.
        results = [value for stores in self._stores.values() for value in stores.values()]
        results += [getattr(algorithm, part).fails for part in self._stores]
        used = {symbol.serial for symbol in unknowns_in(results)}
        self._adjustable = [
            each
            for each in algorithm.parameters
            if any(symbol.serial in used for symbol in objects(each.symbols).flat)
        ]
        self.parameters = Struct((each.field for each in self._adjustable), real)
        self.defaults = [value for each in self._adjustable for value in each.values.flat]
        self._layouts = Layouts(algorithm.network, name)
        self._meanings = {
            "inputs": self._meanings_of(self.inputs, extent.inputs),
            "outputs": self._meanings_of(self.outputs, extent.outputs),
            "parameters": {},
            "state": self._meanings_of_state(),
        }
        """For each struct, what the blocks' layouts say of its `elements`."""
        self.stamps, self.output_stamps = self._stamps_in("inputs"), self._stamps_in("outputs")
        """The indices of the time stamps among the elements of the inputs, and of the outputs."""

    def _meanings_of(self, struct: Struct, wires: list[tuple[Field, int]]) -> dict[str, Element]:
        meanings, at = dict[str, Element](), 0
        for field, wire in wires:
            elements = struct.elements[at : (at := at + field.size)]
            meanings |= dict(zip(elements, self._layouts.of_wire(wire), strict=False))
        return meanings

    def _meanings_of_state(self) -> dict[str, Element]:
        layouts, wires, meanings = self._layouts, self.algorithm.network.wires, dict[int, Element]()
        for node in self.algorithm.extent.nodes:
            meanings |= dict(zip(node.states, layouts.of_states(node), strict=False))
            held = node.held
            for wire in node.outputs if held else ():
                meanings |= dict(zip(held, layouts.of_wire(wire), strict=False))
                held = held[wires[wire].size :]
        places = self._stored.items()
        return {place.removeprefix("s->"): meanings[i] for i, place in places if i in meanings}

    def _stamps_in(self, part: str) -> list[int]:
        stamps = {text for text, element in self._meanings[part].items() if element.is_stamp}
        return [i for i, text in enumerate(getattr(self, part).elements) if text in stamps]

    def files(self) -> dict[str, str]:
        """The texts of the header and the source file, by file name."""
        name = self.name
        source = self._source()  # first, since the header declares the enums that it uses
        return {f"{name}.h": self._header(), f"{name}.c": source}

    def example(self) -> str:
        """The text of the example program, which replays the test vectors."""
        return self.fill_template(
            "example.c",
            output_names=textwrap.fill(", ".join(map(json.dumps, self.outputs.elements)), 92),
            tolerance=TOLERANCES[self.single],
        )

    def fill_template(self, template: str, **values: Any) -> str:
        """A file of templates/, with `values` and the code's name and sizes filled in."""
        text = Path(__file__).with_name("templates").joinpath(template).read_text("utf-8")
        counts = {
            f"{part}_count": len(getattr(self, part).elements)
            for part in ("inputs", "outputs", "parameters")
        }
        common = {"name": self.name, "NAME": self.name.upper(), "title": comment(self.title)}
        return Template(text).substitute(**common, **counts, **values)

    def _header(self) -> str:
        parts = ("inputs", "outputs", "parameters", "state")
        structs = {
            part: getattr(self, part).declared(f"{self.name}_real", self._meanings[part])
            for part in parts
        }
        real = "float" if self.single else "double"
        own = (
            f"{n.name}:{name}" for n in self.algorithm.extent.nodes for name in n.block.parameters()
        )
        adjustable = {each.field.name for each in self._adjustable}
        names = ", ".join(name for name in own if name not in adjustable) or "none"
        fixed = "\n".join(
            map(comment, textwrap.wrap(f"Fixed or unused in this code: {names}.", 94))
        )
        return self.fill_template(
            "header.h",
            **structs,
            enums=self._layouts.enums,
            fixed=fixed,
            real=real,
            period=repr(self.algorithm.period),
        )

    def _stores_of(self, phase: Phase) -> dict[str, Any]:
        """The assignments that end a phase's C function: each target, and its symbolic value."""
        before = self.algorithm.state
        stores = {
            place: phase.state[index]
            for index, place in self._stored.items()
            if phase.state[index] is not before[index]
        }
        stores |= {f"y->{e}": v for e, v in zip(self.outputs.elements, phase.outputs, strict=False)}
        rings = zip(self._rings, self.algorithm.lines.values(), phase.lines, strict=False)
        for name, ring, values in rings:
            stores |= dict(zip(ring.writes(f"s->{name}"), values, strict=True))
        return stores

    def _c_expressions(self) -> dict[int, str]:
        """The C expression that reads each unknown Symbol, by the Symbol's serial number."""
        algorithm = self.algorithm
        pairs = [(algorithm.state[index], place) for index, place in self._stored.items()]
        inputs = (symbol for symbols in algorithm.inputs.values() for symbol in symbols)
        pairs += zip(inputs, (f"u->{e}" for e in self.inputs.elements), strict=True)
        opened = (symbol for each in self._adjustable for symbol in objects(each.symbols).flat)
        pairs += zip(opened, (f"p->{e}" for e in self.parameters.elements), strict=True)
        for name, ring in zip(self._rings, algorithm.lines.values(), strict=True):
            pairs += ring.reads(f"s->{name}")
        end = f"time_at(s->steps + {algorithm.stride})"
        before = literal(_JUST_BEFORE_IN_SINGLE if self.single else JUST_BEFORE, self.single)
        pairs += [(algorithm.t, "time_at(s->steps)"), (algorithm.end, end)]
        pairs += [(algorithm.before_end, f"{end} * {before}")]
        pairs += [(due, f"s->steps % {period} == 0") for period, due in algorithm.sampling.items()]
        for ticks, due in algorithm.ticking.values():
            first = ticks.period + ticks.offset - 1  # the step that ends in the first tick
            begun = f"s->steps >= {first} && " * (first > 0)
            pairs.append((due, f"{begun}s->steps % {ticks.period} == {first % ticks.period}"))
        return {symbol.serial: place for symbol, place in pairs}

    def _source(self) -> str:
        algorithm = self.algorithm
        rings = zip((f"s->{name}" for name in self._rings), algorithm.lines.values(), strict=True)
        number = partial(literal, single=self.single)
        tables = Tables(number, list(rings))
        pointers = {"inputs": "u->", "outputs": "y->", "state": "s->"}
        elements = {
            pointer + text: element
            for part, pointer in pointers.items()
            for text, element in self._meanings[part].items()
        }
        delays = dict(zip(self._rings, algorithm.lines, strict=True))
        places = self._c_expressions()
        phases = Phases(algorithm, self._layouts, places, elements, self._stored, delays)
        copies, stores = self._held_outputs(), dict(self._stores)
        stores["advance"] = {
            place: value
            for place, value in stores["advance"].items()
            if place.partition("[")[0] not in copies
        }
        bodies = {part: phases.body(part, stores[part], tables, self.single) for part in stores}
        if copies:
            lines = (f"memcpy({to}, {held}, sizeof {to});" for to, held in copies.items())
            title = comment("The outputs that are vectors, and are held between ticks.")
            bodies["advance"] = f"\n{_indented([title, *lines])}\n{bodies['advance']}".rstrip()
        bodies = {part: body for part, body in bodies.items() if body}
        code = without_comments("".join(bodies.values()))
        stamps = "".join(f"    {line}\n" for line in self._stamp_checks(elements))
        bounds = conditions(self._adjustable, self.parameters.elements, number)
        checks = [f"failed |= !({condition});" for condition in bounds]
        if checks:
            checks = [comment("Values of the parameters that their blocks refuse."), *checks]
        scale = map(number, algorithm.grid.scale)
        source = self.fill_template(
            "source.c",
            tables=MARK,
            time=_TIME_AT.format(*scale) if stamps or "time_at(" in code else "",
            extremes=extremes_for(code),
            functions="".join(function(self.name, *each) for each in bodies.items()),
            initial=_indented(self._initial(elements)),
            stamps=stamps,
            calls=_indented([*checks, *calls(algorithm, self.name, bodies)]),
            output_check=self._output_check(),
            state_count=len(self._stored),
        )
        return tables.finish(source)

    def _held_outputs(self) -> dict[str, str]:
        """For each output array that is a copy of an array of the state, the C text of both."""
        state, outputs = self.algorithm.state, iter(self.algorithm.advance.outputs)
        members = zip(self.state.members, self.algorithm.fields, strict=False)
        arrays = {
            tuple(id(state[index]) for index in span): f"s->{name}"
            for (name, field), (_, span) in members
            if field.shape
        }
        copies = {}
        for name, field in self.outputs.members:
            values = tuple(map(id, islice(outputs, field.size)))
            if field.shape and values in arrays:
                copies[f"y->{name}"] = arrays[values]
        return copies

    def _output_check(self) -> str:
        """The statement that checks the outputs, unless the check of the state covers them."""
        algorithm = self.algorithm
        after, before = algorithm.advance.state, algorithm.state
        held = {id(before[index]) for index in self._stored if after[index] is before[index]}
        if algorithm.steps == algorithm.stride and held >= set(map(id, algorithm.advance.outputs)):
            return comment("Each output is a copy of a state, so it has been checked too.")
        return f"failed |= !are_finite(y, {len(self.outputs.elements)});"

    def _stamp_checks(self, elements: dict[str, Element]) -> Iterator[str]:
        """The statements that refuse a time stamp in the future."""
        if self.stamps:
            margin = literal(self.algorithm.period / 2, self.single)
            rounding = literal(1.0000005, self.single)
            yield comment(
                "A stamp in the future is on another clock. Rounding and jitter may pass."
            )
            yield f"const real latest = time_at(s->steps) * {rounding} + {margin};"
        for place in (f"u->{self.inputs.elements[index]}" for index in self.stamps):
            yield from (f"if ({elements[place].at(place)} > latest)", "    return 1;")

    def _initial(self, elements: dict[str, Element]) -> Iterator[str]:
        """The statements that set the parameters, the state and the delay lines at the start."""
        for element, value in zip(self.parameters.elements, self.defaults, strict=True):
            yield f"p->{element} = {literal(value, self.single)};"
        for index, place in self._stored.items():
            if value := self.algorithm.initial[index]:
                named = elements[place].at(place) if place in elements else place
                yield f"{named} = {literal(value, self.single)};"
        for name, ring in zip(self._rings, self.algorithm.lines.values(), strict=True):
            yield f"for (long k = 0; k < {ring.steps}; k++) {{"
            for index, value in enumerate(ring.initial):
                yield f"    s->{name}[k][{index}] = {literal(value, self.single)};"
            yield "}"


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
