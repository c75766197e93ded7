"""What the blocks that run outside code share: named ports and parameters, and a clean end."""

import keyword
import math
import os
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from erocket.bdsim_internals import is_bdsims_run
from erocket.blocks._base import BlockBase
from erocket.blocks._checks import numbers_in
from erocket.contracts import Array, External, Signals
from erocket.errors import UsageError, digital_refusal, suggest
from erocket.files import expanded

# The attributes that a block gets as it is made. No port or parameter may hide one of them.
_ATTRIBUTES = "name name_tex id bd nin nout rate units feedthrough replaces header".split()


class CodeFailed(UsageError):
    """The outside code reported that it cannot go on. The flight ends, and keeps its log."""

    block: str
    time: float
    """The block's name and the time of the tick, which the solver fills in."""

    @property
    def reason(self) -> str:
        return f"block '{self.block}' failed at t = {self.time:.10g} s: {self}"


@dataclass(frozen=True)
class Variable:
    """An input, an output or a parameter of the outside code."""

    name: str
    shape: tuple[int, ...] = ()
    unit: str = ""
    default: Any = None
    """A parameter's own value, or None if only running the code would tell."""
    about: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class OutsideCode(BlockBase, External):
    """A block whose ports come from a description. Its code is loaded only when a run starts."""

    inlabels: Any = None
    outlabels: Any = None
    _loaded: ExitStack | None = None
    """While the code is loaded, what must be done to unload it."""

    def _name_ports(
        self, inputs: Sequence[Variable], outputs: Sequence[Variable], own: Sequence[Variable]
    ) -> dict[str, Any]:
        """Name the ports and the code's `own` parameters. Returns bdsim's arguments for ports."""
        taken = {*_ATTRIBUTES, *dir(type(self))}

        def named(variable: Variable) -> str:
            name = re.sub(r"\W+", "_", variable.name).strip("_")
            name = name if name[:1].isalpha() else f"n{name}"
            while name in taken or keyword.iskeyword(name):
                name += "_"
            taken.add(name)
            return name

        self._inputs, self._outputs, self._own = (
            {named(each): each for each in part} for part in (inputs, outputs, own)
        )
        self.vector_inputs = tuple(name for name, each in self._inputs.items() if each.shape)
        self.output_shapes = [each.shape for each in outputs]
        self.units = {name: each.unit for name, each in self._outputs.items() if each.unit}
        names = {"inames": list(self._inputs) or None, "onames": list(self._outputs)}
        return {"nin": len(inputs), "nout": len(outputs), **names}

    def _declare_own(self, values: Mapping[str, Any] | None) -> None:
        """Offer the code's parameters to `--set`, and change those that are in `values`."""
        self._changed: set[str] = set()
        for name, variable in self._own.items():
            self.declare(partial(_checked, variable), **{name: variable.default})
        aliases = {variable.name: name for name, variable in self._own.items()}
        for name, value in (values or {}).items():
            if (name := aliases.get(name, name)) not in self._own:
                cure = suggest(name, self._own, "parameters")
                raise UsageError(f"'{self.name}' has no parameter '{name}'. {cure}")
            self.set_param(name, value)

    def set_param(self, name: str, newvalue: Any) -> Any:
        if self._loaded:
            raise UsageError(f"{self.name}:{name} can be changed only between runs.")
        old = super().set_param(name, newvalue)
        self._changed.add(name)
        return old

    def _changes(self) -> list[tuple[Variable, Any]]:
        """The parameters that the user has set, with their values. The code sets the others."""
        changed = [name for name in self._own if name in self._changed]
        return [(self._own[n], getattr(self, n)) for n in changed if getattr(self, n) is not None]

    def _sized(self, inputs: Signals) -> list[Array]:
        """Each input as a flat array, after a check that it has the size that the code takes."""
        flat = [np.ravel(value) for value in inputs]
        for (name, variable), values in zip(self._inputs.items(), flat, strict=True):
            if values.size != variable.size:
                raise UsageError(
                    f"its input {name} takes {variable.size} numbers, and gets {values.size}."
                )
        return flat

    def _zeros(self) -> Signals:
        """The outputs before `start`, which a script's `bd.compile()` asks for."""
        return [np.zeros(each.shape)[()] for each in self._outputs.values()]

    @abstractmethod
    def _load(self, cleanup: ExitStack) -> None:
        """Load a fresh instance of the code, and put on `cleanup` what will unload it."""

    def start(self, simstate: Any) -> None:
        if is_bdsims_run(simstate):
            raise UsageError(digital_refusal(self))
        self.done()
        with ExitStack() as cleanup:
            self._load(cleanup)
            self._loaded = cleanup.pop_all()

    def done(self, **_: Any) -> None:
        loaded, self._loaded = self._loaded, None
        if loaded:
            loaded.close()


def path_of(what: str, value: Any) -> Path:
    if not isinstance(value, (str, os.PathLike)):
        raise UsageError(f"Give the path of {what}, not {value!r}.")
    return expanded(value)


def _checked(variable: Variable, address: str, value: Any) -> Any:
    """The value of a parameter, in the shape and the type that the code gives it."""
    if value is None:
        return variable.default
    if isinstance(variable.default, str):
        return str(value)
    array, kind = numbers_in(address, value), np.asarray(variable.default).dtype.kind
    if array.size != variable.size or (array.ndim > 1 and array.squeeze().shape != _long(variable)):
        wanted = f"{'×'.join(map(str, variable.shape))} numbers" if variable.shape else "one number"
        raise UsageError(f"{address} takes {wanted}, not {value!r}.")
    if kind in "bi":
        whole = array.astype(bool if kind == "b" else int)
        if (whole != array).any():
            wanted = "true or false" if kind == "b" else "a whole number"
            raise UsageError(f"{address} must be {wanted}, not {value!r}.")
        array = whole
    return array.reshape(variable.shape) if variable.shape else array.item()


def _long(variable: Variable) -> tuple[int, ...]:
    """The variable's shape without its axes of one element."""
    return tuple(length for length in variable.shape if length != 1)
