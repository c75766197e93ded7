"""Compiles LLVM's assembly language into machine code for this computer, with llvmlite."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import Any

from erocket.engine.assembly import LIBRARY_FUNCTIONS, library_name

_many_flights = ContextVar("many_flights", default=False)


@contextmanager
def many_flights() -> Iterator[None]:
    """Within this block, the code of a step is optimised. It gives the very same numbers. It runs
    up to twice as fast, but takes eight times as long to compile, which many flights repay."""
    token = _many_flights.set(True)
    try:
        yield
    finally:
        _many_flights.reset(token)


def optimising_pays() -> bool:
    return _many_flights.get()


class MachineCode:
    """The compiled function `run` of some assembly. The code is freed with this object."""

    def __init__(self, assembly: str, optimised: bool) -> None:
        from llvmlite import binding as llvm

        with llvm.parse_assembly(assembly, llvm.create_context()) as module:
            compiler = _compiler(optimised)
            module.triple, module.data_layout = compiler.triple, str(compiler.target_data)
            code = compiler.emit_object(module)
        # This engine only loads the code. One that compiled it too would keep a megabyte of tables.
        with llvm.parse_assembly("") as nothing:
            self._engine = llvm.create_mcjit_compiler(nothing, _target(optimised))
            self._engine.remove_module(nothing)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("run")


def _target(optimised: bool) -> Any:
    from llvmlite import binding as llvm

    # The assembly never allows LLVM to reorder or fuse arithmetic, so neither the processor nor the
    # level of optimisation changes a result.
    cpu, features = _set_up()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=int(optimised), jit=True)


_compiler = cache(_target)


@lru_cache(maxsize=128)
def compiled(assembly: str, optimised: bool) -> MachineCode:
    """The assembly holds no constants, so the same code serves when only parameters differ."""
    return MachineCode(assembly, optimised)


@cache
def _set_up() -> tuple[str, str]:
    """Start LLVM. Returns the name of this processor, and its features."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    # These are the C functions that Python's own `math` calls.
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in LIBRARY_FUNCTIONS:
        llvm.add_symbol(library_name(name), ctypes.cast(library[name], ctypes.c_void_p).value)
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask every kind of processor, and plain code runs on all
        return "", ""


@cache
def why_unavailable() -> str | None:
    """Why machine code cannot be run here, or None if it can."""
    try:
        code = MachineCode("define i32 @run() { ret i32 1 }", optimised=False)
        ctypes.CFUNCTYPE(ctypes.c_int32)(code.address)()
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        return f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
    return None
