"""Chooses the numbers of the blocks that stay adjustable in exported code."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from erocket.blocks._parameters import declarations_of
from erocket.contracts import Array
from erocket.exporting.bounds import Bound
from erocket.exporting.extent import Field
from erocket.model.structure.nodes import Node
from erocket.tracing.kinds import FLOAT
from erocket.tracing.symbols import Symbol, as_symbols, unknowns

_MOST_ELEMENTS = 64  # a larger array counts as a table, and is fixed in the code
# Timing, initial states and noise are fixed in the code.
_ALWAYS_FIXED = {"T", "rate", "sample_time", "delay", "x0", "initial", "sigma", "seed"}


@dataclass(eq=False)
class Parameter:
    """An attribute of a block that the exported code takes as an adjustable parameter."""

    block: Any
    attribute: str
    field: Field
    values: Array
    symbols: Any
    """The Symbol, or array of Symbols, that stands for the attribute when equations are traced."""
    bounds: tuple[Bound, ...] = ()
    """The conditions on its values, outside which the code would not be right."""


def parameters_of(nodes: list[Node]) -> Iterator[Parameter]:
    """The candidates: the numbers that `--set` reaches, and derived floats such as LQR gains."""
    for node in nodes:
        block, declared = node.block, node.block.parameters()
        is_stock = type(block).__module__.startswith("bdsim.")
        for name, value in vars(block).items():
            is_number = isinstance(value, float | int | np.ndarray) and not isinstance(value, bool)
            if not is_number or name in _ALWAYS_FIXED or name.startswith("_"):
                continue
            array = np.asarray(value)
            kinds = "fi" if name in declared else "" if is_stock else "f"
            if (
                array.dtype.kind in kinds
                and 0 < array.size <= _MOST_ELEMENTS
                and np.isfinite(array).all()
            ):
                said = declarations_of(type(block)).get(name) if name in declared else None
                unit, meaning = (said.unit, said.meaning) if said else ("", "")
                field = Field(f"{node.name}:{name}", unit, array.shape, meaning)
                yield Parameter(block, name, field, array.astype(float), _symbols_for(value))


def _symbols_for(value: Any) -> Any:
    """New Symbols with the shape of `value`."""
    if not isinstance(value, np.ndarray):
        return Symbol() if isinstance(value, np.floating) else Symbol(kind=FLOAT)
    symbols = as_symbols(unknowns(value.size)).reshape(value.shape)
    symbols.flags.writeable = False
    return symbols
