"""Test vectors: what crossed the border of the exported blocks in a flight without noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.exporting.c_code import Code
from erocket.exporting.equations import refuse
from erocket.runs.flight import Flight, notes_of_warnings
from erocket.solvers.simulation import StartOver

_MOST_CALLS = 20_000  # with inputs, each needs a row
_MOST_ROWS = 1000  # without them, rows may be left out


@dataclass(frozen=True)
class Vectors:
    calls: Array
    inputs: Array
    outputs: Array
    notes: list[str]

    def text(self, code: Code) -> str:
        rows = np.hstack([self.inputs, self.outputs]).tolist()
        lines = (
            ",".join(map(repr, [int(k), *row])) for k, row in zip(self.calls, rows, strict=True)
        )
        header = ",".join(["call", *code.inputs.elements, *code.outputs.elements])
        return "\n".join([header, *lines, ""])


def record(flight: Flight, code: Code) -> Vectors:
    """`flight` is a fresh one of the same diagram, so its wires have the same numbers."""
    algorithm, notes = code.algorithm, []
    extent, grid = algorithm.extent, algorithm.grid
    calls = grid.steps // algorithm.steps
    every = 1 if extent.inputs else max(math.ceil(calls / _MOST_ROWS), 1)
    end = flight.settings.end
    if extent.inputs and calls > _MOST_CALLS:
        end = float(grid.times(np.array(_MOST_CALLS * algorithm.steps)))
    flight.settings = replace(flight.settings, end=end, log_every=every * algorithm.steps)
    sides = [[wire for _, wire in side] for side in (extent.inputs, extent.outputs)]
    names = {node.name for node in extent.nodes}
    while True:
        try:
            with notes_of_warnings(), flight.started([*sides[0], *sides[1]]):
                history = flight.simulation.run()
            break
        except StartOver as request:
            nodes = {node.name: node for node in extent.nodes}
            wrong = {nodes[name]: why for name, why in request.in_python.items() if name in names}
            refuse(wrong, {})
            flight.settings = replace(flight.settings, in_python=request.in_python)
    if (advice := history.step_advice) is not None:
        if advice.ruined:
            raise UsageError(advice.message)
        notes.append(advice.message)
    if history.divergence is not None:
        notes.append(f"The test flight blew up: {history.divergence}")
    numbers = history.times / algorithm.period
    on_tick = np.abs(numbers - np.rint(numbers)) < 1e-6
    logs = (
        [history.recorder.history(wire).reshape(len(numbers), -1) for wire in side]
        for side in sides
    )
    inputs, outputs = (np.hstack([np.empty((len(numbers), 0)), *log])[on_tick] for log in logs)
    return Vectors(np.rint(numbers[on_tick]), inputs, outputs, notes)
