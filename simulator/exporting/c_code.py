"""Writes an `Algorithm` as C: a header, a source file and an example program."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from erocket.exporting.algorithm import Algorithm, Phase
from erocket.exporting.bounds import conditions
from erocket.exporting.c_expressions import literal, statements, unknowns_in
from erocket.exporting.c_tables import Tables
from erocket.exporting.extent import Field
from erocket.exporting.names import Identifiers, comment
from erocket.model.stock.equations import JUST_BEFORE
from erocket.tracing.symbols import objects

TOLERANCES = {False: 1e-9, True: 1e-3}
"""The largest error that the example program accepts in an output, keyed by `single`."""
# JUST_BEFORE would round to 1 as a float, so single precision needs a factor of its own.
_JUST_BEFORE_IN_SINGLE = 1 - 2.0**-22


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

    def declared(self, real: str) -> str:
        """The lines that declare the members with the C type `real`, each with a comment."""
        lines = []
        for name, field in self.members:
            about = field.name + f" [{field.unit}]" * bool(field.unit)
            about += f": {field.about}" * bool(field.about)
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
        used = {s.serial for part in self._stores.values() for s in unknowns_in([*part.values()])}
        self._adjustable = [
            each
            for each in algorithm.parameters
            if any(symbol.serial in used for symbol in objects(each.symbols).flat)
        ]
        self.parameters = Struct((each.field for each in self._adjustable), real)
        self.defaults = [value for each in self._adjustable for value in each.values.flat]

    def files(self) -> dict[str, str]:
        """The texts of the header and the source file, by file name."""
        name = self.name
        return {f"{name}.h": self._header(), f"{name}.c": self._source()}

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
        structs = {part: getattr(self, part).declared(f"{self.name}_real") for part in parts}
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
            "header.h", **structs, fixed=fixed, real=real, period=repr(self.algorithm.period)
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
        return stores | {"const real fails": phase.fails}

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
        algorithm, places = self.algorithm, self._c_expressions()
        rings = zip((f"s->{name}" for name in self._rings), algorithm.lines.values(), strict=True)
        tables = Tables(partial(literal, single=self.single), list(rings))
        bodies = {
            part: _indented(statements(stores, places, self.single, tables))
            for part, stores in self._stores.items()
        }
        numerator, denominator = (literal(number, self.single) for number in algorithm.grid.scale)
        # Whether any tick is due can be told from the periods that are not multiples of another.
        periods = [p for p in algorithm.sampling if all(p % q for q in algorithm.sampling if q < p)]
        bounds = conditions(
            self._adjustable, self.parameters.elements, lambda x: literal(x, self.single)
        )
        source = self.fill_template(
            "source.c",
            bounds=_indented(f"failed |= !({condition});" for condition in bounds),
            **bodies,
            initial=_indented(self._initial()),
            time=f"(real)step * {numerator} / {denominator}",
            due=" || ".join(f"s->steps % {period} == 0" for period in periods) or "0",
            stride=algorithm.stride,
            passes=algorithm.steps // algorithm.stride,
        )
        return tables.finish(source)

    def _initial(self) -> Iterator[str]:
        """The statements that set the parameters, the state and the delay lines at the start."""
        for element, value in zip(self.parameters.elements, self.defaults, strict=True):
            yield f"p->{element} = {literal(value, self.single)};"
        for index, place in self._stored.items():
            if value := self.algorithm.initial[index]:
                yield f"{place} = {literal(value, self.single)};"
        for name, ring in zip(self._rings, self.algorithm.lines.values(), strict=True):
            yield f"for (long k = 0; k < {ring.steps}; k++) {{"
            for index, value in enumerate(ring.initial):
                yield f"    s->{name}[k][{index}] = {literal(value, self.single)};"
            yield "}"


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
