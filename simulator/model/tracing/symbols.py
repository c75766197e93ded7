"""A number that records what is done to it, and refuses whatever it cannot record.

A bare CasADi `SX` would turn into NaN in `float()` or `math.sin`. A Symbol raises instead.
"""

import itertools
import numbers
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

OPERATIONS: dict[str, Callable[..., Any]] = {}
"""The scalar operations, by the name of their ufunc. The module `operations` fills it."""

FAILURES: ContextVar[list[Any]] = ContextVar("failures")
"""The conditions under which the equation that is being traced would raise in Python."""

_serials = itertools.count()


class Untraceable(Exception):
    """Code that cannot be compiled: why, and how to mend it."""

    def __init__(self, reason: str, cure: str, *, impure: bool = False) -> None:
        super().__init__(f"{reason}; {cure}")
        self.impure = impure
        """Whether the code keeps state or draws random numbers, so that an extra call matters."""


def fail_if(condition: Any) -> None:
    """Note that Python would raise here, where compiled code just goes on."""
    FAILURES.get().append(condition)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Symbol", other: Any) -> Any:
        operands = (other, self) if reflected else (self, other)
        if isinstance(other, (Symbol, numbers.Real, np.bool_)):
            return OPERATIONS[name](*operands)
        if isinstance(other, (np.ndarray, list, tuple)):
            return getattr(np, name)(*operands)
        return NotImplemented

    return method


class Symbol:
    """One scalar of a traced diagram: an unknown, or an operation on Symbols and floats."""

    __slots__ = ("may_be_nan", "operands", "operation", "serial", "truth")
    shape: tuple[int, ...] = ()
    ndim = 0
    size = 1

    def __init__(
        self,
        operation: str = "unknown",
        operands: tuple[Any, ...] = (),
        truth: bool = False,
        may_be_nan: bool = False,
    ) -> None:
        self.operation = operation
        """A key of `tape.ON_NUMBERS`."""
        self.operands = operands
        self.truth = truth
        self.may_be_nan = may_be_nan
        self.serial = next(_serials)
        """Larger than that of any operand."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __bool__(self) -> NoReturn:
        raise Untraceable(
            "it branches on a signal (if, and, or, min, max)",
            "use np.where, np.minimum, np.maximum or np.clip",
        )

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "it needs a signal as a plain number (math functions, float(), int(), an index)",
            "use NumPy instead, such as np.sin for math.sin",
        )

    __int__ = __index__ = __complex__ = __round__ = __float__

    def __repr__(self) -> NoReturn:
        raise Untraceable("it turns a signal into text", "log the signal instead")

    def __neg__(self) -> Any:
        return OPERATIONS["negative"](self)

    def __abs__(self) -> Any:
        return OPERATIONS["absolute"](self)

    def item(self) -> "Symbol":
        return self

    __pos__ = copy = conjugate = item

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __lt__, __gt__ = _operator("less"), _operator("greater")
    __le__, __ge__ = _operator("less_equal"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")


class SymbolArray(np.ndarray):
    """An object array of Symbols and plain numbers, on which NumPy's ufuncs trace."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(dtype) == np.float64:
            return elementwise(lambda value: value * 1.0, self)
        return self.view(np.ndarray).astype(dtype, *args, **options)


def unknowns(count: int) -> list[Any]:
    return [Symbol() for _ in range(count)]


def as_symbols(values: Any) -> SymbolArray:
    """A copy that Symbols can be assigned into."""
    return np.array(values, dtype=object).view(SymbolArray)


def is_symbolic(value: Any) -> bool:
    """Whether there is a Symbol anywhere inside."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(item, Symbol) for item in value.flat)
    if isinstance(value, (list, tuple)):
        return any(map(is_symbolic, value))
    return isinstance(value, Symbol)


def lowered(value: Any) -> Any:
    """A value without Symbols, with its object arrays as the float arrays they stand for."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.array(value.view(np.ndarray), dtype=float)
    if isinstance(value, (list, tuple)):
        return (list if isinstance(value, list) else tuple)(map(lowered, value))
    return value


def lifted(value: Any) -> Any:
    """A NumPy result, with its float arrays ready to take Symbols."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolArray)
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return as_symbols(value)
    return value


def elementwise(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply a scalar operation with NumPy's broadcasting."""
    if not any(isinstance(operand, (np.ndarray, list, tuple)) for operand in operands):
        return operation(*operands)
    return lifted(np.frompyfunc(operation, len(operands), 1)(*map(objects, operands)))


def objects(value: Any) -> Any:
    """A plain object array, on which NumPy uses Python's operators."""
    return np.asarray(value, dtype=object)


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """What a NumPy ufunc does to traced operands."""
    (out,) = options.pop("out", None) or (None,)
    name = ufunc.__name__
    if options.get("where", True) is not True or method == "at":
        raise unsupported(f"np.{name} with a mask")
    if not is_symbolic(inputs):
        result = lifted(getattr(ufunc, method)(*lowered(inputs), **options))
    elif options.get("dtype") not in (None, float, bool):
        raise unsupported(f"np.{name} with a dtype")
    elif name == "matmul":
        result = lifted(OPERATIONS[name](*map(objects, inputs)))
    elif name not in OPERATIONS:
        raise unsupported(f"np.{name}")
    elif method == "__call__":
        result = elementwise(OPERATIONS[name], *inputs)
    else:
        kept = {key: options[key] for key in ("axis", "keepdims", "initial") if key in options}
        operand = objects(inputs[0])
        if name.startswith("logical"):
            operand = objects(operand.view(SymbolArray) != 0)
        pairwise = np.frompyfunc(OPERATIONS[name], 2, 1)
        if kept.get("axis", 0) is None and not kept.get("keepdims"):
            operand, kept["axis"] = operand.ravel(), 0
        result = lifted(getattr(pairwise, method)(operand, *map(objects, inputs[1:]), **kept))
    if out is None:
        return result
    out[...] = result
    return out


def unsupported(what: str) -> Untraceable:
    return Untraceable(f"{what} cannot be compiled", "write it with elementary NumPy functions")
