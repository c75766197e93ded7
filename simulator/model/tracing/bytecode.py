"""What a function's bytecode says it may do, before it is ever called."""

import dis
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType


@dataclass
class Habits:
    """The names that a function, and the functions written inside it, load and store."""

    globals_read: set[str] = field(default_factory=set)
    attributes_read: set[str] = field(default_factory=set)
    imports: set[str] = field(default_factory=set)
    stored: dict[str, int] = field(default_factory=dict)
    """Attributes, globals and outer variables that it assigns, with the line."""
    assigns_items: bool = False
    catches_at: int | None = None
    """The line of a try, a with or a match on types."""


@lru_cache(maxsize=4096)
def habits_of(code: CodeType) -> Habits:
    habits = Habits()
    _read(code, set(code.co_freevars), habits)
    return habits


def _read(code: CodeType, outer: set[str], habits: Habits) -> None:
    line = code.co_firstlineno
    for instruction in dis.get_instructions(code):
        line = (instruction.positions and instruction.positions.lineno) or line
        op, name = instruction.opname, instruction.argval
        if op in ("LOAD_GLOBAL", "LOAD_NAME"):
            habits.globals_read.add(name)
        elif op in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"):
            habits.attributes_read.add(name)
        elif op == "IMPORT_NAME":
            habits.imports.add(name)
        elif op in ("STORE_ATTR", "DELETE_ATTR", "STORE_GLOBAL", "DELETE_GLOBAL") or (
            op in ("STORE_DEREF", "DELETE_DEREF") and name in outer
        ):
            habits.stored.setdefault(name, line)
        elif op in ("STORE_SUBSCR", "STORE_SLICE"):
            habits.assigns_items = True
        elif op in ("PUSH_EXC_INFO", "MATCH_CLASS"):
            habits.catches_at = habits.catches_at or line
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            _read(constant, outer & set(constant.co_freevars), habits)
