"""Exported C code, flown in the loop that it came from."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import accumulate
from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._parameters import parameter
from erocket.blocks.external._base import CodeFailed, OutsideCode, path_of
from erocket.blocks.external._header import read_header
from erocket.blocks.external._library import load
from erocket.contracts import Array, Signals


class CCode(OutsideCode, FunctionBlock):
    """Builds the C code that `erocket export` wrote, edited or not, and flies it.

        outputs[k] = NAME_step(inputs[k]),     at t = 0 and then once in each NAME_PERIOD

    NAME is the name of the export. The outputs are computed at the tick and then held, as those of
    the exported group are. If the code returns a status other than 0, the flight ends. The code
    runs in this process with your rights, so fly only code that you trust. It needs a C compiler.
    See docs/in-the-loop.md.

    Inputs and outputs: the members of the header's structs, by name. `--set` reaches the members
    of its parameters in the same way.

    Example:
        code = blocks.CCode("flight_code", bd=bd, name="code")
        bd.connect(bd.STEP(T=0), code[0])
    """

    role = "control"

    folder = parameter("The folder of an export, or the path of its header")
    replaces: str | None = parameter(
        "The name of a group. The block takes its place and its wires. With None, wire it yourself"
    )
    parameters = parameter('Values for parameters of the code, as {"member": value}')
    sources = parameter("Paths of other C files, which the edited code calls")

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        replaces: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        sources: Sequence[str | os.PathLike[str]] = (),
        **blockargs: Any,
    ) -> None:
        self.replaces = getattr(replaces, "name", replaces)
        self.header = header = read_header(path_of("an export's folder", folder), self.replaces)
        listed = [sources] if isinstance(sources, (str, os.PathLike)) else sources
        self._sources = [path_of("a C file", source).absolute() for source in listed]
        ports = self._name_ports(header.inputs, header.outputs, header.parameters)
        super().__init__(**ports, **blockargs)
        self._declare_own(parameters)

    @property
    def sample_time(self) -> float:
        return self.header.period

    def _load(self, cleanup: ExitStack) -> None:
        header = self.header
        self._library = load(header, self._sources, cleanup)
        changes = {variable.name: value for variable, value in self._changes()}
        values = [changes.get(each.name, np.full(each.size, np.nan)) for each in header.parameters]
        self._library.erocket_start(np.concatenate([[], *values], axis=None).ctypes)
        self._ends = list(accumulate(each.size for each in header.outputs))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        if not self._loaded:
            return self._zeros()
        given, results = np.concatenate([[], *self._sized(inputs)]), np.zeros(self._ends[-1])
        status = self._library.erocket_tick(given.ctypes, results.ctypes)
        outputs = [
            results[end - each.size : end].reshape(each.shape) if each.shape else results[end - 1]
            for each, end in zip(self.header.outputs, self._ends, strict=True)
        ]
        if status:
            raise CodeFailed(
                f"{self.header.name}_step returned {status}: {self._cause(inputs, outputs)}."
            )
        return outputs

    def _cause(self, inputs: Signals, outputs: Signals) -> str:
        """Why the code failed, as far as its ports show. The status itself gives no reason."""
        sides = ("input", self._inputs, inputs), ("output", self._outputs, outputs)
        for side, names, values in sides:
            for name, value in zip(names, values, strict=True):
                if not np.isfinite(value).all():
                    return f"its {side} {name} is not finite"
        return (
            "its inputs and outputs are finite, so a state is not, a time stamp lies in the "
            "future, or a block would have raised an error, as outside its table"
        )
