"""The row that a run keeps of each step: the wires that someone reads, then alarms and limits."""

from collections.abc import Iterable, Mapping
from typing import Any

from erocket.contracts import Array
from erocket.model.graph import Values
from erocket.model.model import Model
from erocket.model.point import Point
from erocket.model.structure.loops import Loop
from erocket.model.structure.nodes import Node


class Taps:
    """Says which columns of a row hold each tapped wire, the alarms and the limits."""

    def __init__(self, model: Model, wires: Iterable[int], names: Mapping[int, str]) -> None:
        """`names` are what users call some of the wires."""
        self._model, self.names = model, names
        self.columns: dict[int, slice] = {}
        width = 0
        for wire in dict.fromkeys(wires):
            self.columns[wire] = slice(width, width := width + model.network.wires[wire].size)
        self.signal_width = width
        conditions = ((alarm.node, i) for alarm in model.alarms for i in range(alarm.size))
        self.alarmed: list[Loop | tuple[Node, int]] = [*model.network.linear_loops, *conditions]
        """The algebraic loops and each block's alarm conditions by number, in column order."""
        self.alarms = slice(width, width := width + len(self.alarmed))
        self.limits = slice(width, width + sum(equation.size for equation in model.limits))
        self.width = self.limits.stop
        self.objects = [wire for wire in self.columns if not model.network.wires[wire].size]
        """The tapped wires that carry no numbers, and so have no columns."""

    def row(self, point: Point) -> Values:
        watches = map(point.running, [*self._model.alarms, *self._model.limits])
        row = point.values(self.columns)
        row += [point.beyond_one[loop] for loop in self._model.network.linear_loops]
        return [*row, *(value for values in watches for value in values)]

    def signal(self, number: int, row: Array) -> Any:
        """One wire of the latest row, as blocks get it."""
        wire = self._model.network.wires[number]
        if not wire.size:
            return self._model.objects[number]
        return wire.reader(row, self.columns[number].start)()
