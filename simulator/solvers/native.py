"""Machine code for a compiled step: an optional speed-up that gives the very same numbers."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from erocket.contracts import Array
from erocket.solvers.c_source import translate

# No fused multiply-add and no substitutes for libm: either would round unlike CasADi's machine.
_FLAGS = ("-O2", "-shared", "-fPIC", "-ffp-contract=off", "-fno-builtin", "-fno-math-errno")
# In instructions of CasADi's machine: looking a binary up, and making one.
_COST_OF_LOOKUP = 1_000_000
_COST_OF_COMPILING = 60_000_000
_COST_PER_INSTRUCTION = 100_000

_loaded: dict[str, Any] = {}
_work_so_far: Counter[str] = Counter()


_eager = ContextVar("eager", default=False)


@contextmanager
def eagerly() -> Iterator[None]:
    """Compile at once, for a caller who knows that many runs will follow."""
    token = _eager.set(True)
    try:
        yield
    finally:
        _eager.reset(token)


def loop_for(
    function: Any, inputs: list[Array], outputs: list[Array], steps: int
) -> Callable[[int], None] | None:
    """A function that takes so many steps, if native code pays and can be had.

    It pays once the steps taken with this shape of diagram, over all runs of this process, cost
    more than compiling it.
    """
    size = function.n_instructions()
    compiler = _compiler()
    if compiler is None or steps * size < _COST_OF_LOOKUP:
        return None
    translation = translate(function)
    if translation is None:
        return None
    source, constants = translation
    key = _digest(repr((source, compiler, _FLAGS, platform.machine(), platform.system())).encode())
    if key not in _loaded:
        _work_so_far[key] += steps * size
        pays = _eager.get() or _work_so_far[key] > _COST_OF_COMPILING + size * _COST_PER_INSTRUCTION
        library = None
        with suppress(OSError, subprocess.SubprocessError):
            library = _cached(key) or (_build(key, source, compiler) if pays else None)
        if library is None and not pays:
            return None
        _loaded[key] = library  # None after a failure, which is not tried again
    if _loaded[key] is None:
        return None
    values = np.array(constants)
    arguments = (_pointers(inputs), _pointers(outputs), values.ctypes.data_as(ctypes.c_void_p))
    return lambda count: _loaded[key].run(ctypes.c_longlong(count), *arguments)


def _compiler() -> list[str] | None:
    if os.environ.get("EROCKET_NATIVE") == "0" or os.name != "posix":
        return None
    with suppress(ValueError):
        name, *options = shlex.split(os.environ.get("CC") or "cc")
        if found := shutil.which(name):
            return [str(Path(found).absolute()), *options]
    return None


def _folder() -> Path | None:
    """The cache, unless someone else could put code into it."""
    folder = Path(os.environ.get("EROCKET_CACHE") or platformdirs.user_cache_dir("erocket"))
    folder = folder.absolute() / "native"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    private = status.st_uid == os.getuid() and not status.st_mode & 0o022
    return folder if private and os.access(folder, os.W_OK) else None


def _cached(key: str) -> ctypes.CDLL | None:
    folder = _folder()
    for path in folder.glob(f"{key}-*.so") if folder else ():
        # Loading a damaged library would crash the process, so its name holds its digest.
        if path.stem == f"{key}-{_digest(path.read_bytes())}":
            return ctypes.CDLL(str(path))
    return None


def _build(key: str, source: str, compiler: list[str]) -> ctypes.CDLL:
    folder = _folder()
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, "step.c").write_text(source)
        command = [*compiler, *_FLAGS, "step.c", "-o", "step.so", "-lm"]
        subprocess.run(command, cwd=scratch, check=True, capture_output=True, timeout=300)
        built = Path(scratch, "step.so")
        path = (folder or Path(scratch)) / f"{key}-{_digest(built.read_bytes())}.so"
        return ctypes.CDLL(str(built.replace(path)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _pointers(arrays: list[Array]) -> Any:
    return (ctypes.c_void_p * len(arrays))(*(array.ctypes.data for array in arrays))
