"""Finds the names of an equation's Python variables, so that the C code can use them too."""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

import numpy as np

from erocket.tracing.safeguards.rebuilding import is_rebuilt
from erocket.tracing.symbols import Symbol, objects
from erocket.tracing.tracer import Trace, trace


def named_trace(*arguments: Any) -> Trace:
    """Call `trace`, watching the equation's variables line by line as a debugger does.

    Each value on the tape is named after the first variable that held it.
    """
    names: dict[int, str] = {}

    def on_call(frame: FrameType, *_: Any) -> Any:
        # The variable of a comprehension says nothing about the values that pass through it.
        if not is_rebuilt(frame) or frame.f_code.co_name.startswith("<"):
            return None
        seen = dict(frame.f_locals)

        def on_line(frame: FrameType, *_: Any) -> Any:
            for name, value in frame.f_locals.items():
                if seen.get(name) is not value and name != "_":
                    seen[name] = value
                    for label, symbol in _symbols_in(name, value):
                        names.setdefault(symbol.serial, label)
            return on_line

        return on_line

    debugger = sys.gettrace()
    sys.settrace(on_call)
    try:
        options: dict[str, Any] = {"names": names, "whole_tables": True}
        return trace(*arguments, **options)
    finally:
        sys.settrace(debugger)


def _symbols_in(name: str, value: Any) -> Iterator[tuple[str, Symbol]]:
    """The Symbols in a variable, each with the variable's name and its own index or key."""
    if type(value) is Symbol:
        yield name, value
    elif issubclass(type(value), np.ndarray) and value.dtype == object:
        for index, item in np.ndenumerate(objects(value)):
            if type(item) is Symbol:
                yield " ".join([name.lower(), *map(str, index)]), item
    elif type(value) is dict:
        for key, item in value.items():
            if type(item) is Symbol and type(key) is str:
                yield key, item
