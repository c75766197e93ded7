"""The variables of an FMU: one for each single number in the code's structs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from erocket.blocks import PID
from erocket.contracts import STATES
from erocket.exporting.c_code import Code, Struct
from erocket.exporting.extent import Field
from erocket.exporting.names import comment, printable
from erocket.exporting.parameters import Parameter


@dataclass(frozen=True)
class Variable:
    """An FMI variable. `index` is its place among the numbers of its C struct."""

    name: str
    field: Field
    index: int
    causality: str
    variability: str = "continuous"
    start: float | None = None
    is_stamp: bool = False
    feedthrough: tuple[int, ...] = ()
    """For an output, the indices of the inputs on which it depends at the same instant."""
    is_sampled: bool = False
    """Whether it is an output that has feedthrough by way of a tick, which reads an input once."""

    def in_c(self) -> str:
        """The variable's row of the table `variables` in templates/fmu.c."""
        roles = {"input": "AN_INPUT", "parameter": "A_PARAMETER", "output": "AN_OUTPUT"}
        role = "A_SAMPLED_OUTPUT" if self.is_sampled else roles[self.causality]
        start = self.start if self.causality == "input" else 0
        return f"    {{{role}, {self.index}, {self.is_stamp:d}, {start!r}}}, {comment(self.name)}"


def variables_of(code: Code, first_inputs: list[float]) -> list[Variable]:
    """The FMU's variables, in the order of their value references, on which users' programs rely.

    The inputs come first, so an input's index is also its value reference.
    """
    inputs = [
        Variable(name, field, i, "input", start=first_inputs[i], is_stamp=i in code.stamps)
        for i, (name, field) in enumerate(_scalars(code.inputs))
    ]
    parameters = [
        Variable(name, field, i, "parameter", "tunable", float(code.defaults[i]))
        for i, (name, field) in enumerate(_scalars(code.parameters))
    ]
    late = {each.field.name for each in code.algorithm.parameters if _is_numbered_last(each)}
    early = [each for each in parameters if each.field.name not in late]
    last = [each for each in parameters if each.field.name in late]
    named: dict[str, Variable] = {}
    for variable in (*inputs, *early, *_outputs(code), *last):
        name = variable.name
        while name in named or name == "time":  # FMI gives that name to the master's clock
            name += "_"
        named[name] = replace(variable, name=name)
    return list(named.values())


def _is_numbered_last(parameter: Parameter) -> bool:
    """Whether released FMUs lack the parameter, so that it must not shift their value references.

    They have the D of a PID only if the PID has its own rate and an integral.
    """
    block = parameter.block
    if not isinstance(block, PID) or parameter.attribute != "D":
        return False
    return not (block.sample_time and "integral" in block.layouts.get(STATES, ()))


def _outputs(code: Code) -> Iterator[Variable]:
    algorithm, extent = code.algorithm, code.algorithm.extent
    digital = {wire for node in extent.nodes if node.sample_time for wire in node.outputs}
    wires = [wire for field, wire in extent.outputs for _ in range(field.size)]
    has_ticks = bool(extent.period or algorithm.sampling)
    rows = zip(_scalars(code.outputs), wires, algorithm.feedthrough(), strict=True)
    for i, ((name, field), wire, inputs) in enumerate(rows):
        yield Variable(
            name,
            field,
            i,
            "output",
            "discrete" if extent.period or wire in digital else "continuous",
            is_stamp=i in code.output_stamps,
            feedthrough=tuple(sorted(inputs)),
            is_sampled=has_ticks and bool(inputs),
        )


def _scalars(struct: Struct) -> Iterator[tuple[str, Field]]:
    """Each single number of a struct, with its field. It is named as a run's column is: `v[0]`."""
    for _, field in struct.members:
        for index in np.ndindex(field.shape):
            yield printable(field.name) + f"{list(index)}" * bool(index), field
