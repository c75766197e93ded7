"""Symbol, a number that records what is done to it, and SymbolArray, an array of them."""

import itertools
import numbers
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn

import numpy as np

from erocket.tracing import kinds
from erocket.tracing.kinds import BOOLS, NP_BOOL, NP_FLOAT, PYTHON
from erocket.tracing.refusals import Untraceable, integer_array_refusal, unsupported

OPERATIONS: dict[str, Callable[..., Any]] = {}
"""The operations on single Symbols, with NumPy's meaning, by the name of their ufunc."""

METHODS: dict[str, Callable[..., Any]] = {}
"""The other methods of Symbols and their arrays. The modules in `rules` fill both tables when they
are imported, since this module cannot import them without a cycle."""

PATH: ContextVar[Any] = ContextVar("path")
"""The `paths.Path` of the run that is being traced."""

ZERO = (0.0, 0.0)
"""The span that marks a Symbol which is known to be zero, such as a product with zero. That product
stays a Symbol, since it may be −0, but it is dropped from any sum."""

_serials = itertools.count()


def fail_if(condition: Any) -> None:
    """Record that Python raises here if `condition` holds. The tape sets a flag and goes on."""
    if isinstance(condition, Symbol) or condition:
        PATH.get().failures.append(condition)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    """The method behind a binary operator, which is named by its ufunc, such as "add" for +."""

    def method(self: "Symbol", other: Any) -> Any:
        operands = (other, self) if reflected else (self, other)
        if isinstance(other, (Symbol, float, int, np.generic, numbers.Number)):
            if self.kind & PYTHON and kind_of(other) & PYTHON:
                return METHODS["python_operator"](name, *operands)
            return OPERATIONS[name](*operands)
        if isinstance(other, np.ndarray) or (
            isinstance(other, (list, tuple)) and self.kind == NP_FLOAT
        ):
            return getattr(np, name)(*operands)
        return NotImplemented

    return method


def _method(name: str) -> Callable[..., Any]:
    """A method that calls `METHODS[name]`, which may be filled in later."""
    return lambda *args, **options: METHODS[name](*args, **options)


def _function(name: str) -> Callable[..., Any]:
    """A method that calls the traced form of the NumPy function with this name."""
    return lambda *args, **options: METHODS["function"](getattr(np, name))(*args, **options)


class Symbol:
    """One number during tracing: an unknown, or the result of an operation on Symbols and floats.

    It imitates a scalar of Python or NumPy, and refuses any use that needs its actual value.
    """

    __slots__ = ("kind", "may_be_nan", "operands", "operation", "serial", "span")
    shape: tuple[int, ...] = ()
    ndim = 0
    size = 1

    def __init__(
        self,
        operation: str = "unknown",
        operands: tuple[Any, ...] = (),
        truth: bool = False,
        may_be_nan: bool = False,
        kind: int = NP_FLOAT,
        span: tuple[float, float] | None = None,
    ) -> None:
        self.operation = operation
        """A key of `tape.ON_NUMBERS` or `tape.ON_TABLES`, or "unknown" for an input."""
        self.operands = operands
        self.kind = NP_BOOL if truth else kind
        """The types that the number may have in Python: see `kinds`."""
        self.may_be_nan = may_be_nan
        """Whether the number may be NaN or infinite."""
        self.span = span
        """The least and greatest value, if known, as for an index or a product with zero."""
        self.serial = next(_serials)
        """Counts the Symbols as they are made, so sorting by it puts operands first."""

    @property
    def truth(self) -> bool:
        """Whether the number is always True or False."""
        return not self.kind & ~BOOLS

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return METHODS["ufunc"](ufunc, method, inputs, options)

    def __bool__(self) -> bool:
        return PATH.get().decide(self)

    def __float__(self) -> NoReturn:
        raise Untraceable(
            "it hands a signal to code that needs a plain number",
            "use NumPy or math, and make arrays of floats, as with np.zeros",
        )

    def __int__(self) -> NoReturn:
        raise integer_array_refusal()

    def __hash__(self) -> NoReturn:
        raise Untraceable("it uses a signal as a key", "use if, or a list")

    def __repr__(self) -> str:
        PATH.get().made_text = True  # harmless in the message of an exception
        return "a signal"

    def __format__(self, _: str) -> str:
        return repr(self)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __rdivmod__(self, other: Any) -> Any:
        return other // self, other % self

    def item(self) -> Any:
        return retyped(self, kinds.as_python(self.kind))

    def copy(self) -> "Symbol":
        return self

    __complex__ = __float__
    conjugate = squeeze = copy
    real = T = property(copy)
    __neg__, __pos__, __abs__ = _method("negative"), _method("positive"), _method("absolute")
    __invert__, __round__, __index__ = _method("invert"), _method("round"), _method("index")
    astype = _method("astype")
    clip, round, sum, any, all = map(_function, ("clip", "round", "sum", "any", "all"))
    flatten = ravel = _function("ravel")

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__ = __rand__ = _operator("bitwise_and")
    __or__ = __ror__ = _operator("bitwise_or")
    __xor__ = __rxor__ = _operator("bitwise_xor")
    __lt__, __gt__ = _operator("less"), _operator("greater")
    __le__, __ge__ = _operator("less_equal"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")


class SymbolArray(np.ndarray):
    """An object array of Symbols and plain numbers, on which NumPy's ufuncs are traced.

    During tracing every array of floats is a SymbolArray, so that Symbols can be assigned into it.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return METHODS["ufunc"](ufunc, method, inputs, options)

    def __index__(self) -> int:
        return self[()].__index__()

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, *args: Any, **options: Any) -> None:
        self[...] = _function("sort")(self, *args, **options)

    def item(self, *args: Any) -> Any:
        return self._for_python().item(*args)

    def tolist(self) -> Any:
        return self._for_python().tolist()

    def _for_python(self) -> Any:
        """A copy whose elements have Python's types, which `item` and `tolist` give."""
        return objects(converted(self, kinds.as_python(kind_of_array(self))))

    __getitem__, __setitem__, astype = _method("getitem"), _method("setitem"), _method("astype")
    argmax, argmin, argsort = map(_function, ("argmax", "argmin", "argsort"))
    clip, round, mean, std, var = map(_function, ("clip", "round", "mean", "std", "var"))
    take, searchsorted, dot = map(_function, ("take", "searchsorted", "dot"))
    partition, argpartition = map(_function, ("partition", "argpartition"))


def unknowns(count: int) -> list[Any]:
    """New Symbols that stand for any finite floats."""
    return [Symbol() for _ in range(count)]


def kind_of(value: Any) -> int:
    """The kind of a Symbol or a plain number. Any other value is refused."""
    if type(value) is Symbol:
        return value.kind
    if kind := kinds.KINDS.get(type(value)):
        return kind
    if isinstance(value, (int, np.integer)):
        return kinds.INT if isinstance(value, int) else kinds.NP_INT
    if isinstance(value, np.ndarray):
        raise unsupported("this use of an array")
    raise Untraceable(f"it computes with a {type(value).__name__}", "use ordinary floats")


def kind_of_array(array: Any) -> int:
    """The kind of the elements that the array would have in Python, where it is no object array."""
    if array.dtype != object:
        return kind_of(array.dtype.type(0))
    kind = NP_BOOL if array.size else NP_FLOAT
    for item in array.flat:
        # NumPy pads object arrays with None or Python's 0. An array of integers holds np.int64.
        padding = item is None or type(item) is int
        kind = NP_FLOAT if padding else kinds.promoted(kind, kind_of(item))
        if kind == NP_FLOAT:
            break
    return kind


def retyped(value: Any, kind: int) -> Any:
    """The same value with another kind, which must be able to hold it. Nothing is rounded."""
    if type(value) is not Symbol:
        return kinds.TYPES[kind & -kind](value)  # the lowest bit of the kind
    if value.kind == kind:
        return value
    if kind & kinds.BOOL:
        PATH.get().made_bool = True
    span = (0, 1) if value.truth else value.span
    return Symbol("same", (value,), False, value.may_be_nan, kind, span)


def converted(array: Any, kind: int) -> SymbolArray:
    """A copy of the array with every element retyped to `kind`."""
    copy = np.array(array, dtype=object)
    flat = copy.ravel("K")
    for index, item in enumerate(flat.tolist()):
        if type(item) is not float or kind != NP_FLOAT:
            kind_of(item)  # refuses what is no real number
            flat[index] = item = retyped(item, kind)
            if kind & (kind - 1) and type(item) is not Symbol:
                # A plain number has one type, and would hide that the array may be of integers.
                span = ZERO if item == 0 else (float(item), float(item))
                flat[index] = Symbol("same", (float(item),), False, item - item != 0, kind, span)
    return copy.view(SymbolArray)


def as_symbols(values: Any) -> SymbolArray:
    """A copy of the values as a SymbolArray, into which Symbols can be assigned."""
    return np.array(values, dtype=object).view(SymbolArray)


def is_number(value: Any) -> bool:
    """Whether the value is a Symbol, or a plain number of a type that a Symbol can stand for."""
    return type(value) is Symbol or type(value) in kinds.KINDS


def is_symbolic(value: Any) -> bool:
    """Whether the value is a Symbol, or an array, list or tuple with a Symbol inside."""
    if isinstance(value, np.ndarray):
        return value.dtype == object and Symbol in map(type, value.flat)
    if isinstance(value, (list, tuple)):
        return any(map(is_symbolic, value))
    return isinstance(value, Symbol)


def as_plain(value: Any) -> Any:
    """A value without Symbols, with its object arrays turned back into numeric arrays."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        kind = kind_of_array(value)
        return np.array(objects(value), dtype=kinds.TYPES[kind & -kind])
    if isinstance(value, (list, tuple)):
        return (list if isinstance(value, list) else tuple)(map(as_plain, value))
    return value


def as_traced(value: Any) -> Any:
    """A result of NumPy as traced code must see it: an array of floats becomes a SymbolArray."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value if type(value) is SymbolArray else value.view(SymbolArray)
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return as_symbols(value)
    return value


def elementwise(operation: Callable[..., Any], *operands: Any) -> Any:
    """Apply a scalar operation with NumPy's broadcasting."""
    if not any(isinstance(operand, (np.ndarray, list, tuple)) for operand in operands):
        return operation(*operands)
    return as_traced(np.frompyfunc(operation, len(operands), 1)(*map(objects, operands)))


def objects(value: Any) -> Any:
    """The value as a plain object array, on whose elements NumPy uses Python's operators."""
    return np.asarray(value, dtype=object)
