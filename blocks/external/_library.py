"""Builds an export into a shared library, with a few functions through which Python calls it."""

import _ctypes
import ctypes
import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path

from erocket.blocks.external._header import Header, elements_of
from erocket.c_compiler import installed_compiler
from erocket.errors import UsageError

# Fusing a product and a sum would change the last bits. A call from Python takes longer than the
# code does, so optimising it would only lengthen the build.
_FLAGS = ("-O0", "-ffp-contract=off", "-fPIC", "-fvisibility=hidden", "-shared")
# Members are copied by name, so their order and their types are the compiler's business.
_BRIDGE = """\
#include "{name}.h"
#ifdef _WIN32
#define EROCKET_API __declspec(dllexport)
#else
#define EROCKET_API __attribute__((visibility("default")))
#endif
static {name}_state erocket_s;
static {name}_parameters erocket_p;
static {name}_inputs erocket_u;
static {name}_outputs erocket_y;

EROCKET_API void erocket_start(const double *given)
{{
    {name}_init(&erocket_s, &erocket_p);
{parameters}
}}

EROCKET_API int erocket_tick(const double *given, double *results)
{{
{inputs}
    int status = {name}_step(&erocket_s, &erocket_p, &erocket_u, &erocket_y);
{outputs}
    return status;
}}
"""


def load(header: Header, sources: Sequence[Path], cleanup: ExitStack) -> ctypes.CDLL:
    """Build the code, and load a private copy, so that even its static variables start afresh."""
    files = (header.path.with_suffix(".c"), *sources)
    nearby = {path for file in files for path in file.parent.glob("*.[ch]")}
    try:
        edition = hashlib.sha256(b"\0".join(p.read_bytes() for p in sorted({*nearby, *files})))
    except OSError as error:
        raise UsageError(f"Cannot read {error.filename}: {error.strerror}.") from None
    binary = _built(_compiler(), files, _bridge(header), edition.digest())
    folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="erocket-"))
    (path := Path(folder, "code.dll")).write_bytes(binary)
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise UsageError(
            f"{files[0].name} was built, but does not load: {str(error).removeprefix(f'{path}: ')}"
            ". If it calls other C files, name them in sources=[...]."
        ) from None
    if sys.platform == "win32":
        cleanup.callback(_ctypes.FreeLibrary, library._handle)
    else:
        cleanup.callback(_ctypes.dlclose, library._handle)
    return library


def _compiler() -> tuple[str, ...]:
    if compiler := installed_compiler():
        return compiler
    raise UsageError(
        "There is no C compiler. Install gcc or clang, or name one in the variable CC."
    )


@lru_cache(maxsize=8)
def _built(
    compiler: tuple[str, ...], files: tuple[Path, ...], bridge: str, edition: bytes
) -> bytes:
    """The library's bytes. `edition` changes when a file does, and so is a new key in the cache."""
    with tempfile.TemporaryDirectory(prefix="erocket-") as folder:
        source, library = Path(folder, "bridge.c"), Path(folder, "code.dll")
        source.write_text(bridge, "utf-8")
        places = [word for file in files for word in ("-iquote", file.parent)]
        command = [*compiler, *_FLAGS, *places, *files, source, "-lm", "-o", library]
        done = subprocess.run(list(map(str, command)), capture_output=True, check=False)
        if done.returncode:
            lines = done.stderr.decode(errors="replace").splitlines()
            errors = [line for line in lines if "error" in line or "undefined" in line] or lines
            raise UsageError("\n".join([f"{files[0].name} does not compile:", *errors[:3]]))
        return library.read_bytes()


def _bridge(header: Header) -> str:
    parameters, inputs, outputs = (
        enumerate(elements_of(part)) for part in (header.parameters, header.inputs, header.outputs)
    )
    # A NaN stands for a parameter that keeps the value which the code gave it.
    keep = "    if (given[{0}] == given[{0}]) erocket_p.{1} = given[{0}];"
    return _BRIDGE.format(
        name=header.name,
        parameters="\n".join(keep.format(i, element) for i, element in parameters),
        inputs="\n".join(f"    erocket_u.{element} = given[{i}];" for i, element in inputs),
        outputs="\n".join(f"    results[{i}] = erocket_y.{element};" for i, element in outputs),
    )
