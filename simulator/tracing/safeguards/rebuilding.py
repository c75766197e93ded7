"""Makes the copies of functions and named tuples that the sandbox uses for the originals."""

import builtins
import sys
from collections import namedtuple
from functools import lru_cache
from types import CellType, FunctionType
from typing import Any, NamedTuple

from erocket.errors import is_user_code, source_name
from erocket.tracing.refusals import PYTHON_VERSION, Untraceable
from erocket.tracing.rules.builtin_functions import build_class
from erocket.tracing.safeguards.bytecode import summary_of
from erocket.tracing.safeguards.stand_ins import assignment_refusal
from erocket.tracing.walker import cells_of, members_of

# These attributes of a traced value differ from those of the real one, so reading them is refused.
_REVEALING = frozenset(
    """
    dtype tobytes nbytes itemsize setflags tofile dump writeable strides __class__ __globals__
    """.split()
)


@lru_cache(maxsize=1024)
def is_installed(module: str) -> bool:
    """Whether the module of this name is a library, and not the user's own."""
    if module in sys.builtin_module_names:
        return True
    return not is_user_code(module or "", getattr(sys.modules.get(module), "__file__", None) or "")


class _GuardedGlobals(dict[str, Any]):
    """The globals and built-ins that a rebuilt function sees, each guarded when it is first used.

    This dict is installed as the function's built-ins. The function's own globals then start empty,
    so any name that appears there was assigned by the function.
    """

    def __init__(self, space: dict[str, Any], sandbox: Any) -> None:
        super().__init__(__import__=self._import, __build_class__=build_class)
        self._space, self._sandbox = space, sandbox

    def __missing__(self, name: str) -> Any:
        source = self._space if name in self._space else vars(builtins)
        self._sandbox.watch_global(self._space, name)
        self[name] = self._sandbox.guard(source[name])
        return self[name]

    def _import(self, name: str, _g: Any, _l: Any, fromlist: Any, level: int) -> Any:
        """An `import` inside an equation. It may only name a module that is already loaded."""
        if level or name not in sys.modules:
            raise Untraceable(f"it imports {name} while running", "import it at the top")
        return self._sandbox.guard(sys.modules[name if fromlist else name.partition(".")[0]])


class Rebuilt:
    """A copy of a function: the same code, with guarded globals, closure and defaults."""

    def __init__(self, original: FunctionType, sandbox: Any) -> None:
        self._original = original
        self._check_code()
        cells, reads = cells_of(original), sandbox.reads
        for name, cell in cells.items():
            reads.variables.add((id(cell), name))
            if name != "__class__":
                reads.watch(cell, "cell_contents", by_attribute=True)
        for name in ("__defaults__", "__kwdefaults__"):
            if getattr(original, name):
                reads.watch(original, name, by_attribute=True)
        self._closure = {name: sandbox.guard(cell.cell_contents) for name, cell in cells.items()}
        outside = _GuardedGlobals(original.__globals__, sandbox)
        self._globals = {"__name__": original.__module__, "__builtins__": outside}
        defaults = sandbox.guard(original.__defaults__)
        code, closure = original.__code__, tuple(map(CellType, self._closure.values()))
        self.function = FunctionType(code, self._globals, original.__name__, defaults, closure)
        self.function.__kwdefaults__ = dict(sandbox.guard(original.__kwdefaults__) or {})

    def check_variables(self) -> None:
        """Refuse the function if the copy has assigned to a global or a closure variable."""
        code = self._original.__code__
        assigned = self._globals.keys() - {"__name__", "__builtins__", "__warningregistry__"}
        for name, cell in cells_of(self.function).items():
            if cell.cell_contents is not self._closure[name]:
                assigned.add(name)
        if assigned:
            line = summary_of(code).stored.get(min(assigned), code.co_firstlineno)
            raise assignment_refusal(min(assigned), self._place(line))

    def _check_code(self) -> None:
        """Refuse, before it runs, code that does something which the sandbox cannot intercept."""
        code = self._original.__code__
        summary = summary_of(code)
        if summary.refused:
            construct, line = summary.refused
            raise Untraceable(f"it uses {construct}", "use if instead", place=self._place(line))
        if summary.unknown:
            instruction, line = summary.unknown
            raise Untraceable(
                f"erocket does not know the instruction {instruction} of {PYTHON_VERSION}",
                "write that line in a plainer way, or use another version of Python",
                place=self._place(line),
            )
        if revealing := summary.attributes_read & _REVEALING:
            reason, place = f"it reads .{min(revealing)}", self._place(code.co_firstlineno)
            raise Untraceable(reason, "treat every signal as floats", place=place)

    def _place(self, line: int) -> str:
        """The line as 'file:line: ' if the function is the user's, and otherwise ''."""
        module, file = self._original.__module__ or "", self._original.__code__.co_filename
        return f"{source_name(file)}:{line}: " if is_user_code(module, file) else ""


def is_rebuilt(frame: Any) -> bool:
    """Whether the frame runs an equation's own code, and not the tracer's or a library's."""
    return type(frame.f_builtins) is _GuardedGlobals


@lru_cache(maxsize=256)
def record_like(cls: Any) -> Any:
    """A bare named tuple with the fields of `cls`, to use in its place during tracing.

    The methods of `cls` are left out, since they would run unguarded. The result is None if `cls`
    is no named tuple, or if it changes how a named tuple behaves, as by defining `__add__`.
    """
    if not (issubclass(cls, tuple) and hasattr(cls, "_fields")):
        return None

    class PlainRecord(NamedTuple):
        """Shows which methods the running Python gives to any named tuple."""

        annotated: int

    make_class: Any = namedtuple  # mypy accepts only literal names and fields
    record = make_class(cls.__name__, cls._fields, rename=True)
    for base in cls.__mro__[: cls.__mro__.index(tuple)]:
        own = {name for name, value in members_of(base).items() if callable(value)}
        if "_fields" in vars(base):
            own -= vars(PlainRecord).keys()
        if any(hasattr(record, name) or name.startswith("__") for name in own):
            return None
    record._stands_for = cls
    return record
