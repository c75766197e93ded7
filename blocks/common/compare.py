"""A comparison as a block with a name: Simulink's Relational Operator and Compare To Constant."""

from typing import Any

import numpy as np

from erocket.blocks._checks import one_of
from erocket.blocks._parameters import parameter
from erocket.blocks.common.switching import Switching, switch_level
from erocket.contracts import Array, Signals
from erocket.errors import UsageError

_TESTS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def _constant(name: str, value: Any) -> Any:
    """None, or numbers of any shape. An infinite one is allowed."""
    if value is None:
        return None
    if np.asarray(value).dtype.kind not in "biuf" or np.isnan(value).any():
        raise UsageError(f"{name} must be a number or an array of numbers, not {value!r}.")
    return np.array(value, dtype=float)[()]


class Compare(Switching):
    """Gives 1 where a comparison holds, and 0 where it does not.

        out = u0 > u1,     or with a constant     out = u0 > constant

    Vectors are compared element by element. The solver finds the exact instant of each change, also
    inside a step. In a computer, the block switches only at the ticks.

    Inputs: two, by number, or one if there is a `constant`. Output: out.

    Example:
        late = blocks.Compare(">=", 2.0, bd=bd, name="late")
        bd.connect(bd.TIME(), late)
    """

    inlabels = None
    vector_inputs: Any = None

    test: str = parameter('One of "<", "<=", ">", ">=", "==" and "!="', one_of(*_TESTS))
    constant: Any = parameter("What the input is compared with. None is a second input", _constant)

    def __init__(self, test: str = ">", constant: Any = None, **blockargs: Any) -> None:
        super().__init__(None, nin=2 if constant is None else 1, **blockargs)
        self.declare(test=test, constant=constant)

    def design(self) -> None:
        if (self.constant is None) != (self.nin == 2):
            raise UsageError(f"{self.name} takes either a constant or a second input.")

    def _sides(self, inputs: Signals) -> tuple[Any, Any]:
        return 1.0 * inputs[0], 1.0 * inputs[1] if self.constant is None else self.constant

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        shape = np.shape(np.subtract(*self._sides(inputs)))
        # A vector has no mode for each element until the first call has shown its size.
        has_modes = x is not None and not self.tick and np.size(x) == np.prod(shape)
        return [(x if has_modes else self.switch(t, inputs, x)).reshape(shape)[()]]

    def first_modes(self, inputs: Signals) -> Array:
        return np.zeros(max(map(np.size, self._sides(inputs))))

    def switch(self, t: float, inputs: Signals, x: Array) -> Array:
        return np.where(np.ravel(_TESTS[self.test](*self._sides(inputs))), 1.0, 0.0)

    def crossing(self, t: float, inputs: Signals, x: Array) -> Any:
        distance = np.clip(np.ravel(np.subtract(*self._sides(inputs))), -1e300, 1e300)
        return switch_level(self.switch(t, inputs, x) != x, distance)
