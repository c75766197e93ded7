"""Runs a block's equations where they can do nothing but arithmetic.

Each function is rebuilt around read-only stand-ins for its globals, closure and `self`. Calls
that are not known to be pure are refused before they happen. So a traced block is the same
function at every step, and a refused one is left with its state and generators untouched.
This guards against honest mistakes. It is no defence against hostile code.
"""

import builtins
import enum
import functools
import inspect
import numbers
import sys
from collections import namedtuple
from collections.abc import Callable
from pathlib import Path
from types import (
    BuiltinFunctionType,
    CellType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NoReturn

import numpy as np

from erocket.bdsim_internals import LIVE_ATTRIBUTES, LIVE_TYPES
from erocket.errors import is_users
from erocket.model.tracing.bytecode import habits_of
from erocket.model.tracing.numpy_functions import Concatenator, traceable
from erocket.model.tracing.reads import Reads
from erocket.model.tracing.symbols import Symbol, Untraceable, lifted

_ATOMS = (numbers.Number, np.generic, str, bytes, slice, range, enum.Enum, type(None), type(...))
_PURE_BUILTINS = frozenset(
    getattr(builtins, name)
    for name in """
        abs all any bool callable dict enumerate filter float int len list map max min pow range
        reversed round slice sorted sum tuple zip
    """.split()
)
_PLAIN_TYPES = (np.ndarray, np.float64, np.floating, np.integer, np.bool_, str, numbers.Number)
# What these give for a traced value is not what they give for a number.
_REVEALING = {"dtype", "tobytes", "nbytes", "itemsize", "setflags", "tofile", "dump", "__class__"}
_KEEP_STATE = "keep state in a SampledBlock or ContinuousBlock"


class Refused(Untraceable):
    """A refusal whose place is known before the function runs."""

    place = ""


def _changes_state(*_: Any, **__: Any) -> NoReturn:
    raise Untraceable("it changes a list or dict that outlives the call", _KEEP_STATE)


class _FrozenList(list[Any]):
    append = extend = insert = pop = remove = clear = sort = reverse = _changes_state
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _changes_state


class _FrozenDict(dict[Any, Any]):
    setdefault = pop = popitem = update = clear = _changes_state
    __setitem__ = __delitem__ = __ior__ = _changes_state


class _StandIn:
    """Any other object: its attributes can be read, and its pure functions called."""

    __slots__ = ("parts",)

    def __init__(self, sandbox: "Sandbox", target: Any, after: type | None = None) -> None:
        object.__setattr__(self, "parts", (sandbox, target, after))

    def __getattribute__(self, name: str) -> Any:
        sandbox, target, after = _parts(self)
        return sandbox.attribute(target, name, after)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        sandbox, target, _ = _parts(self)
        return sandbox.callable_for(target)(*args, **kwargs)

    def _unknown(self, *_: Any) -> NoReturn:
        kind = type(_parts(self)[1]).__name__
        raise Untraceable(f"it computes with a {kind}", "use numbers and NumPy arrays")

    __bool__ = __eq__ = __ne__ = __getitem__ = __setitem__ = __iter__ = __repr__ = _unknown


def _parts(stand_in: _StandIn) -> Any:
    return object.__getattribute__(stand_in, "parts")


class Sandbox:
    """Guards the code of one block, and notes which changeable things it reads."""

    def __init__(self) -> None:
        self.reads = Reads()
        self._guarded: dict[int, tuple[Any, Any]] = {}
        self._rebuilt: dict[FunctionType, FunctionType] = {}

    @property
    def fills_arrays(self) -> bool:
        """Whether the code that has run may put values into an array of a given type."""
        habits = [habits_of(function.__code__) for function in self._rebuilt]
        return any(
            h.assigns_items or "full_like" in h.attributes_read | h.globals_read for h in habits
        )

    def guard(self, value: Any) -> Any:
        """A stand-in for `value` that cannot change it."""
        if isinstance(value, _ATOMS):
            return value
        if id(value) not in self._guarded:
            self._guarded[id(value)] = (value, _StandIn(self, value))  # ends a cycle
            self._guarded[id(value)] = (value, self._guard(value))
        return self._guarded[id(value)][1]

    def _guard(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray and value.dtype != object:
            self.reads.containers.add(id(value if value.base is None else value.base))
            frozen = value.view()
            frozen.flags.writeable = False
            return frozen
        if kind in (list, dict, set):
            self.reads.containers.add(id(value))
        if kind in (list, tuple):
            return (_FrozenList if kind is list else tuple)(map(self.guard, value))
        if kind is dict:
            return _FrozenDict({key: self.guard(item) for key, item in value.items()})
        if kind in (set, frozenset):
            return frozenset(value)
        if isinstance(value, tuple) and hasattr(kind, "_fields"):
            plain: Any = namedtuple
            return plain(kind.__name__, kind._fields)(*map(self.guard, value))
        if value is np.r_:
            return Concatenator()
        if isinstance(value, type) and (value in _PLAIN_TYPES or issubclass(value, Exception)):
            return value
        if kind in (type, BuiltinFunctionType) and value in _PURE_BUILTINS:
            return value
        return _StandIn(self, value)

    def attribute(self, owner: Any, name: str, after: type | None = None) -> Any:
        """`owner.name`, or `super(after, owner).name`, without running unguarded code."""
        if name == "__class__":  # isinstance asks for it; traced code itself may not
            return _StandIn
        if isinstance(owner, LIVE_TYPES) or name in LIVE_ATTRIBUTES:
            raise Untraceable("it reads the diagram past its wires", "take the value as an input")
        if isinstance(owner, ModuleType):
            self.reads.variables.add((id(vars(owner)), name))
            return self.guard(getattr(owner, name))
        self.reads.owners[id(owner)] = owner
        if after is None and name in getattr(owner, "__dict__", ()) and not isinstance(owner, type):
            return self.guard(vars(owner)[name])
        classes = (owner if isinstance(owner, type) else type(owner)).__mro__
        for cls in classes[classes.index(after) + 1 if after else 0 :]:
            if name in vars(cls):
                return self._class_attribute(owner, cls, name)
        raise Untraceable(f"it reads '{name}', which is not a plain attribute", "store the value")

    def _class_attribute(self, owner: Any, cls: type, name: str) -> Any:
        found = vars(cls)[name]
        if isinstance(found, property) and not isinstance(owner, type):
            return self.guard(found.fget)(self.guard(owner))
        if isinstance(found, (FunctionType, staticmethod, classmethod, MemberDescriptorType)):
            on_class = isinstance(owner, type)
            return self.guard(found.__get__(*((None, owner) if on_class else (owner, type(owner)))))
        if hasattr(type(found), "__get__"):
            raise _impure(owner, f"{type(owner).__name__}.{name}")
        self.reads.owners[id(cls)] = cls
        return self.guard(found)

    def callable_for(self, target: Any) -> Callable[..., Any]:
        """What runs when guarded code calls `target`."""
        module = getattr(target, "__module__", None) or ""
        if isinstance(target, np.ufunc) or module.partition(".")[0] == "numpy":
            traced = traceable(target)
            if traced is not None:
                return traced
        elif isinstance(target, MethodType):
            return functools.partial(self.guard(target.__func__), self.guard(target.__self__))
        elif isinstance(target, FunctionType) and module != "random":
            return self._rebuild(target)
        elif isinstance(target, functools.partial):
            function, args = self.guard(target.func), self.guard(target.args)
            return functools.partial(function, *args, **self.guard(target.keywords))
        elif isinstance(target, BuiltinFunctionType) and module == "math":
            return target  # right for constants; a Symbol refuses to become a float
        elif target is isinstance:
            return _isinstance
        elif target is super:
            return self._super
        elif isinstance(inspect.getattr_static(type(target), "__call__", None), FunctionType):
            return self.attribute(target, "__call__")
        raise _impure(target, getattr(target, "__name__", type(target).__name__))

    def _super(self, *args: Any) -> _StandIn:
        if args:
            cls, instance = args
        else:
            frame = sys._getframe(2)  # past _StandIn.__call__
            cls, instance = frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]]
        return _StandIn(self, _parts(instance)[1], after=_parts(cls)[1])

    def _import(self, name: str, _g: Any, _l: Any, fromlist: Any, level: int) -> Any:
        if level or name not in sys.modules:
            raise Untraceable(f"it imports {name} while running", "import it at the top")
        return self.guard(sys.modules[name if fromlist else name.partition(".")[0]])

    def _rebuild(self, function: FunctionType) -> FunctionType:
        if function in self._rebuilt:
            return self._rebuilt[function]
        _check_bytecode(function)
        space = {"__name__": function.__module__, "__builtins__": {"__import__": self._import}}
        for name in habits_of(function.__code__).globals_read:
            self.reads.variables.add((id(function.__globals__), name))
            for source in (function.__globals__, vars(builtins)):
                if name in source:
                    space[name] = self.guard(source[name])
                    break
        cells = function.__closure__ or ()
        self.reads.variables.update(zip(map(id, cells), function.__code__.co_freevars, strict=True))
        closure = tuple(CellType(self.guard(cell.cell_contents)) for cell in cells)
        defaults = self.guard(function.__defaults__)
        rebuilt = FunctionType(function.__code__, space, function.__name__, defaults, closure)
        rebuilt.__kwdefaults__ = dict(self.guard(function.__kwdefaults__ or {}))
        self._rebuilt[function] = rebuilt
        return rebuilt


def _check_bytecode(function: FunctionType) -> None:
    code = function.__code__
    habits = habits_of(code)
    if habits.stored:
        name, line = next(iter(habits.stored.items()))
        refusal = Refused(f"it assigns to '{name}', which outlives the call", _KEEP_STATE)
    elif habits.catches_at:
        line = habits.catches_at
        refusal = Refused("it uses try, with or match", "use np.where")
    elif revealing := habits.attributes_read & _REVEALING:
        line = code.co_firstlineno
        refusal = Refused(f"it reads .{min(revealing)}", "treat every signal as floats")
    else:
        return
    if is_users(function.__module__ or "", code.co_filename):
        refusal.place = f"{Path(code.co_filename).name}:{line}: "
    raise refusal


def _impure(target: Any, name: str) -> Untraceable:
    home = getattr(target, "__self__", target)
    homes = f"{getattr(target, '__module__', '')} {type(home).__module__}"
    if "random" in homes:
        return Untraceable("it draws random numbers", "wire a WhiteNoise block into it instead")
    return Untraceable(f"it calls {name}, which cannot be compiled", "use elementary NumPy")


def _isinstance(value: Any, kinds: Any) -> bool:
    listed = kinds if isinstance(kinds, tuple) else (kinds,)
    containers = all(kind in (np.ndarray, list, tuple, dict, str) for kind in listed)
    hidden = isinstance(value, (Symbol, _StandIn)) and not containers
    if hidden or any(type(kind) is _StandIn for kind in listed):
        raise Untraceable("it asks for the type of a signal", "treat every signal as floats")
    return isinstance(lifted(value), kinds)
