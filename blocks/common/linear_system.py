"""A system of python-control or SciPy as a block."""

import math
from typing import Any

import numpy as np

from erocket.blocks._checks import numbers_in, optional, positive
from erocket.blocks._parameters import parameter
from erocket.blocks.common._realisation import polynomials, state_space
from erocket.blocks.common.digital import DigitalPart
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


class LinearSystem(DigitalPart):
    """A linear system from python-control or SciPy, continuous or discrete. It may be a transfer
    function, zeros and poles, or a state space.

        ẋ = Ax + Bu,  y = Cx + Du        or        x[k + 1] = Ax[k] + Bu[k],  y[k] = Cx[k] + Du[k]

    An output depends directly on an input only where their element of D is not zero. A feedback
    loop through any other pair of ports is not algebraic.

    Inputs and outputs: one port for each of the system's, by number. If a python-control system
    has named signals, the ports have those names too. With `vector=True` there is instead one port
    for all the inputs and one for all the outputs, as in Simulink's State-Space block.

    Example:
        import control

        compensator = control.c2d(control.tf([1, 2], [1, 20]), 0.02, "tustin")
        lead = blocks.LinearSystem(compensator, bd=bd, name="lead")
        bd.connect(bd.STEP(T=1), lead[0])
    """

    inlabels = outlabels = None

    system = parameter("A python-control or SciPy system, such as control.tf(1, [1, 1])")
    x0: Array = parameter("Initial state of a state-space system. None is all zeros", numbers_in)
    rate: float | None = parameter(
        "Sample rate of a system with dt=True [Hz]. None takes the rate of its computer",
        optional(positive),
    )
    vector = parameter("True for one input port and one output port, which carry vectors")

    def __init__(
        self,
        system: Any,
        x0: Any = None,
        rate: float | None = None,
        *,
        vector: bool = False,
        **blockargs: Any,
    ) -> None:
        matrices = state_space(system)
        outputs, inputs = (1, 1) if vector else matrices[3].shape
        self._is_vector = bool(vector)
        if vector:
            self.vector_inputs = None  # type: ignore[assignment]
        for key, side in (("inames", "input_labels"), ("onames", "output_labels")):
            names = list(getattr(system, side, ()))
            if (
                names
                and not vector
                and all(name.isidentifier() and not hasattr(self, name) for name in names)
            ):
                blockargs.setdefault(key, names)
        super().__init__(rate, nin=inputs, nout=outputs, **blockargs)
        self._matrices, self._dt = matrices, system.dt
        self._polynomials = polynomials(system)  # for the block's picture
        self._has_named_states = hasattr(system, "A")
        self.declare(x0=np.zeros(len(matrices[0])) if x0 is None else x0)
        self.design()

    @property
    def sample_time(self) -> float | None:
        return self.period if self._dt is True else float(self._dt or self.period or 0.0)

    @property
    def feedthrough(self) -> bool:  # type: ignore[override]
        return bool(self._matrices[3].any())

    def design(self) -> None:
        size, dt = len(self._matrices[0]), self._dt
        if self.x0.size != size:
            raise UsageError(f"{self.name}:x0 takes {size} value(s), one for each state.")
        if self.x0.any() and not self._has_named_states:
            raise UsageError(
                f"{self.name}:x0 needs a state space, since only that fixes the states."
            )
        self._start = self.x0.ravel()
        if (
            self.period
            and dt is not True
            and (dt or size)
            and not math.isclose(self.period, dt or 0.0)
        ):
            kind = f"has a sample time of {dt:g} s" if dt else "is continuous"
            raise UsageError(
                f"The system of '{self.name}' {kind}, so it cannot run at {self.rate:g} Hz. Use "
                f"control.c2d(system, {self.period:g}), or a continuous one in an erocket.group."
            )

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        _, _, C, D = self._matrices
        u = self._input_vector(inputs) if self._is_vector and self.feedthrough else inputs
        outputs = [(c @ state if c.any() else 0.0) + _dot(d, u) for c, d in zip(C, D, strict=True)]
        return [np.array(outputs)] if self._is_vector else outputs

    def _input_vector(self, inputs: Signals) -> Array:
        u, count = np.ravel(inputs[0]), self._matrices[1].shape[1]
        if len(u) != count:
            raise UsageError(
                f"Its input has {len(u)} number(s), but the system has {count} inputs."
            )
        return u

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        A, B, _, _ = self._matrices
        return A @ state + B @ (self._input_vector(inputs) if self._is_vector else np.array(inputs))

    next = deriv  # Ax + Bu is the next state of a discrete system


def _dot(row: Array, values: Any) -> Any:
    """A dot product that skips the values whose weight is zero. In a loop, such an input may not
    have been computed yet."""
    return sum((weight * values[i] for i, weight in enumerate(row) if weight), 0.0)
