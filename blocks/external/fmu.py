"""A co-simulation FMU from another tool, as a block."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from erocket.blocks._base import warn
from erocket.blocks._parameters import parameter
from erocket.blocks.common.digital import DigitalPart
from erocket.blocks.external._base import OutsideCode, path_of
from erocket.blocks.external._fmi import (
    Instance,
    direct_outputs,
    mismatch_of_steps,
    read_description,
    variables_of,
)
from erocket.contracts import Array, Signals
from erocket.errors import UsageError

_MOST_WARNINGS = 3  # of the FMU's own, that become notes of one run


class _Lateness:
    """Finds out whether an FMU works out its outputs only during a step, as FMI 2.0 lets it."""

    def __init__(self) -> None:
        self.is_ruled_out = self.is_shown = False
        self._inputs_have_moved = False
        self._last: tuple[Array, Array] | None = None

    def watch(self, inputs: Signals, before: Signals, after: Signals) -> None:
        """Take in one tick: its inputs, and the outputs before and after those were set."""
        u, stepped, y = (np.hstack([0.0, *map(np.ravel, each)]) for each in (inputs, before, after))
        if not np.array_equal(stepped, y):
            self.is_ruled_out, self.is_shown = True, False
        elif self._last:
            last_u, last_y = self._last
            self.is_shown |= self._inputs_have_moved and not np.array_equal(y, last_y)
            self._inputs_have_moved = not np.array_equal(u, last_u)
        self._last = u, y


class FMU(OutsideCode, DigitalPart):
    """Flies a co-simulation FMU of FMI 2.0 or 3.0, with one communication step for each tick.

        outputs[k] = the FMU's outputs at kT, after a step with inputs[k − 1] held,     T = 1/rate

    An FMU is a model that another tool has exported, in the Functional Mock-up Interface standard.
    Its inputs are held between ticks, so a continuous plant acts as its zero-order-hold equivalent.
    With `feedthrough`, inputs[k] are set before outputs[k] are read, so that a controller's direct
    term acts at once. The FMU's machine code runs in this process with your rights, so fly only one
    that you trust. It needs the `fmu` extra. See docs/in-the-loop.md.

    Inputs and outputs: the FMU's own, by name. The scalars v[1], v[2], ... make one vector, v.
    `--set` reaches its parameters in the same way.

    Example:
        plant = blocks.FMU("plant.fmu", rate=100, bd=bd, name="plant")
        bd.connect(bd.STEP(T=0), plant[0])
    """

    # The block's one state counts its ticks. Only a block with a state has its `next` called.
    _start = np.zeros(1)

    path = parameter("Path of an .fmu file")
    parameters = parameter('Values for parameters of the FMU, as {"name": value}')
    feedthrough: Any = parameter(
        "Whether a tick sets the inputs before it reads the outputs. None is False, with a note "
        "if the FMU has a direct term"
    )

    def __init__(
        self,
        path: str | os.PathLike[str],
        rate: float | None = None,
        *,
        parameters: Mapping[str, Any] | None = None,
        feedthrough: bool | None = None,
        **blockargs: Any,
    ) -> None:
        file = path_of("an .fmu file", path)
        self._description, self._path = read_description(file), file.absolute()
        inputs, outputs, own = (
            variables_of(self._description, kind) for kind in ("input", "output", "parameter")
        )
        if not outputs:
            raise UsageError(f"{file} has no output that is a number. Export it again with one.")
        super().__init__(rate, **self._name_ports(inputs, outputs, own), **blockargs)
        self.feedthrough, self._is_timing_chosen = bool(feedthrough), feedthrough is not None
        self.role = "control" if feedthrough else "other"
        self._declare_own(parameters)

    def _load(self, cleanup: ExitStack) -> None:
        self._instance = Instance(self._path, self._description, str(self.name), cleanup)
        self._ticks = self._warned = 0
        if mismatch := mismatch_of_steps(self._path, self._description, self.tick):
            warn(f"The step of '{self.name}', {self.tick:g} s, {mismatch}. Change its rate.")
        direct = direct_outputs(self._description)
        self._lateness = _Lateness()
        self._lateness.is_ruled_out = not (direct and self.feedthrough)
        cleanup.callback(self._note_lateness)
        if direct and self._inputs and not self._is_timing_chosen:
            warn(
                f"In '{self.name}', {', '.join(direct[:3])}{' and more' * (len(direct) > 3)} may "
                "depend directly on an input, and would then follow it one tick late. Pass "
                "feedthrough=True to set the inputs first, or False to accept that."
            )

    def _note_lateness(self) -> None:
        if self._lateness.is_shown:
            warn(
                f"The outputs of '{self.name}' never moved when its inputs were set, but only in "
                "the next step. So any direct term is one tick late, in spite of feedthrough=True. "
                "A higher rate shrinks that delay, and feedthrough=False accepts it."
            )

    def _read(self) -> Signals:
        return [self._instance.get(variable) for variable in self._outputs.values()]

    def _paired(self, inputs: Signals) -> list[tuple[Any, Any]]:
        return list(zip(self._inputs.values(), self._sized(inputs), strict=True))

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        if not self._loaded:
            return self._zeros()
        instance, given = self._instance, self._paired(inputs) if self.feedthrough else []
        # The step up to a tick is taken at that tick, so the FMU never runs past the flight's end.
        before = None
        if self._ticks:
            instance.step((self._ticks - 1) * self.tick, self._ticks * self.tick, self.tick)
            before = None if self._lateness.is_ruled_out else self._read()
            instance.set(given)
        else:
            instance.initialise(self._changes(), given)
        self._ticks += 1
        outputs = self._read()
        if not self._lateness.is_ruled_out:
            self._lateness.watch([value for _, value in given], before or outputs, outputs)
        for message in instance.warnings[: _MOST_WARNINGS - self._warned]:
            warn(f"'{self.name}' warned at t = {t:.10g} s: {message}")
            self._warned += 1
        instance.warnings.clear()
        return outputs

    def next(self, t: float, inputs: Signals, state: Array) -> Array:
        if not self.feedthrough:
            self._instance.set(self._paired(inputs))
        return state + 1
