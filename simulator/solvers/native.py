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
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from erocket.contracts import Array
from erocket.solvers.batch import Batch, Stage
from erocket.solvers.c_source import translate

# No fused multiply-add and no substitutes for libm: either would round unlike CasADi's machine.
_FLAGS = ("-O2", "-shared", "-fPIC", "-ffp-contract=off", "-fno-builtin", "-fno-math-errno")
# In instructions of CasADi's machine: looking a binary up, and making one.
_COST_OF_LOOKUP = 1_000_000
_COST_OF_COMPILING = 60_000_000
_COST_PER_INSTRUCTION = 100_000
_COST_OF_WRITING = 5_000  # one instruction as C
_ROWS_CHECKED = 16
_CHECKED_EVERY = 8  # calls; so many of the first are all checked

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


class NativeBatch:
    """A batch that runs as machine code, if that pays, can be had, and gives the same numbers."""

    def __init__(
        self,
        stages: list[Stage],
        inputs: list[Array],
        outputs: list[Array],
        steps: int,
        work: float,
    ) -> None:
        """`work` is the mean number of instructions in one of the run's `steps`."""
        self._batch, self._outputs = Batch(stages, inputs, outputs, steps), outputs
        found = _load(stages, inputs, outputs, steps, work)
        self._key = found[0] if found else ""
        self._constants = found[1] if found else np.empty(0)
        self._arrays = _pointers(inputs), _pointers(outputs)
        self._calls = 0

    def run(self, start: int, stop: int) -> None:
        if _loaded.get(self._key) is not None:
            rows = ctypes.c_longlong(start), ctypes.c_longlong(stop)
            constants = self._constants.ctypes.data_as(ctypes.c_void_p)
            _loaded[self._key](*rows, *self._arrays, constants)
            self._calls += 1
            if self._calls > _CHECKED_EVERY and self._calls % _CHECKED_EVERY:
                return
            # A compiler's options can change the rounding, so CasADi does the last rows again.
            again = max(start, stop - _ROWS_CHECKED)
            theirs = np.hstack([array[again:stop] for array in self._outputs])
            self._batch.run(again, stop)
            ours = np.hstack([array[again:stop] for array in self._outputs])
            if np.array_equal(ours, theirs, equal_nan=True):
                return
            _loaded[self._key] = None
        self._batch.run(start, stop)


def _load(
    stages: list[Stage], inputs: list[Array], outputs: list[Array], steps: int, work: float
) -> tuple[str, Array] | None:
    """The key of a loaded binary, and the constants to call it with.

    It pays once the steps taken with this shape of diagram, over all runs of this process, cost
    more than compiling it.
    """
    compiler = _compiler()
    if compiler is None or steps * work < _COST_OF_LOOKUP:
        return None
    # Writing the source of a large function takes time too, so a short run does not ask.
    size = sum(stage.function.n_instructions() for stage in stages)
    if not _eager.get() and steps * work < size * _COST_OF_WRITING:
        return None
    widths = ([array.shape[1] for array in arrays] for arrays in (inputs, outputs))
    source, constants = translate(stages, *widths)
    key = _digest(repr((source, compiler, _FLAGS, platform.machine(), platform.system())).encode())
    if key not in _loaded:
        _work_so_far[key] += round(steps * work)
        pays = _eager.get() or _work_so_far[key] > _COST_OF_COMPILING + size * _COST_PER_INSTRUCTION
        run = None
        with suppress(OSError, AttributeError, subprocess.SubprocessError):
            library = _cached(key) or (_build(key, source, compiler) if pays else None)
            run = library and library.run
        if run is None and not pays:
            return None
        _loaded[key] = run  # None after a failure, which is not tried again
    return None if _loaded[key] is None else (key, np.array(constants))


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
