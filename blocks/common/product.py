"""Simulink's Product block."""

from typing import Any

import numpy as np
from bdsim.block import FunctionBlock

from erocket.blocks._base import BlockBase
from erocket.blocks._checks import one_of
from erocket.blocks._parameters import parameter
from erocket.contracts import Array, Signals
from erocket.errors import UsageError


def _signs(name: str, value: Any) -> str:
    """One "*" or "/" for each input, from such a text or from the number of inputs."""
    text = str(value)
    signs = "*" * int(text) if text.isdecimal() else text
    if not signs or signs.strip("*/"):
        raise UsageError(f'{name} takes signs such as "**/", or a number of inputs, not {value!r}.')
    return signs


class Product(BlockBase, FunctionBlock):
    """Multiplies and divides its inputs, from the first to the last.

        out = u0 · u1 / u2     for the signs "**/"

    Vectors are multiplied element by element. A block with only one input gives the product of that
    input's elements, or with the sign "/" one over that product. With multiplication="matrix" the
    inputs are multiplied as matrices: "/" then multiplies by the inverse, and an input that is a
    single number scales the result.

    Inputs: one for each sign, by number. Output: out.

    Example:
        acceleration = blocks.Product("*/", bd=bd, name="acceleration")
        bd.connect(bd.CONSTANT([3.0, 19.6]), acceleration[0])
        bd.connect(bd.CONSTANT(2.0), acceleration[1])
    """

    outlabels = ("out",)
    vector_inputs: Any = None

    signs: str = parameter('A "*" or a "/" for each input, or the number of inputs', _signs)
    multiplication: str = parameter('"elementwise" or "matrix"', one_of("elementwise", "matrix"))

    def __init__(
        self, signs: str | int = "**", multiplication: str = "elementwise", **blockargs: Any
    ) -> None:
        super().__init__(nin=len(_signs("Product", signs)), **blockargs)
        self.declare(signs=signs, multiplication=multiplication)

    def design(self) -> None:
        if len(self.signs) != self.nin:
            raise UsageError(f"{self.name} has {self.nin} input(s). Give it one sign for each.")

    def output(self, t: float, inputs: Signals, x: Array) -> Signals:
        is_matrix = self.multiplication == "matrix"
        factors = [1.0 * np.asarray(value) for value in inputs]
        if len(factors) == 1 and not is_matrix:
            factors = [np.prod(factors[0])]
        result: Any = 1.0
        for sign, factor in zip(self.signs, factors, strict=True):
            if is_matrix and np.ndim(factor):
                matrix = np.linalg.inv(factor) if sign == "/" else factor
                result = result @ matrix if np.ndim(result) else result * matrix
            else:
                result = result / factor if sign == "/" else result * factor
        return [result]
