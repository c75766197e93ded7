"""Finds a diagram by its shipped name or its path, and loads it."""

import ast
import codecs
import hashlib
import linecache
import os
import re
import shlex
import sys
from dataclasses import replace
from functools import lru_cache
from importlib import resources
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType

from erocket import blocks
from erocket.errors import UsageError, describe, location_of, suggest
from erocket.files import expanded
from erocket.wiring.definition import Diagram
from erocket.wiring.files.bdedit import diagram_from
from erocket.wiring.files.local_modules import LocalModules

Source = str | os.PathLike[str] | Diagram
_DATA_SUFFIXES = ".csv .tsv .tab .txt .dat .log .prn .xls .xlsx .ods .json .mat .npy .npz".split()
_DATA_SUFFIXES += ".ulg .bag .mcap .db3 .gz".split()
_IMPORT = re.compile(rb"\bimport(\s+[\w*\\]|\s*\()|\b__import__\(")


def shipped() -> dict[str, Path]:
    """The files of the shipped diagrams, by name."""
    files = sorted(Path(str(resources.files("erocket.diagrams"))).glob("[a-z]*.py"))
    return {path.stem: path for path in files}


def is_data_file(source: str | os.PathLike[str]) -> bool:
    """Whether a file holds data, and so must never be run.

    A diagram may have any suffix, but it must import something. A log may hold the word "import"
    too, so a file with a suffix such as .txt or .csv is a diagram only if it is valid Python.
    """
    path = expanded(source)
    if not path.is_file() or path.suffix.lower() in (".py", ".bd"):
        return False
    has_data_suffix = path.suffix.lower() in _DATA_SUFFIXES
    try:
        with path.open("rb") as file:
            start = file.read(2**20)
    except OSError:
        return has_data_suffix  # Whichever reader gets the file says why it cannot be read.
    if not _IMPORT.search(start.replace(b"\0", b"")):  # UTF-16 has a zero beside each letter.
        return True
    return has_data_suffix and not _has_import_statement(path)


def _has_import_statement(path: Path) -> bool:
    try:
        tree = ast.parse(read_source(path))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    return any(isinstance(node, (ast.Import, ast.ImportFrom)) for node in ast.walk(tree))


def split_source(source: str | os.PathLike[str]) -> tuple[str, str | None]:
    """Split "file.py:name" into the file and the name of a diagram in it. The name may be None.

    A colon that is part of a path, as after a Windows drive or in a file's own name, stays there.
    """
    text = os.fspath(source)
    file, _, name = text.rpartition(":")
    if name.isidentifier() and not expanded(text).exists():
        is_file = len(file) > 1 and expanded(file).is_file()
        if is_file or file.lower().endswith(".py") or file in shipped():
            return file, name
    return text, None


def with_name(path: Path, name: str | None) -> str:
    """The opposite of `split_source`."""
    return f"{path}:{name}" if name else str(path)


def locate(source: str | os.PathLike[str]) -> Path:
    """The path of a diagram. A file in the working folder wins over a shipped one of that name."""
    source = split_source(source)[0]
    path, known = expanded(source), shipped()
    if path.suffix.lower() in (".slx", ".mdl"):
        raise UsageError(
            f"{path.name} is a Simulink model. Make a diagram of it first: "
            f"erocket import {shlex.quote(str(source))} --out {shlex.quote(path.stem + '.py')}"
        )
    if is_data_file(path):
        if str(source) in known:
            return known[str(source)]
        raise UsageError(
            f"{path.name} is a data file, and a diagram is a .py or .bd file. Overlay it with "
            f"`erocket compare DIAGRAM {path.name}`, or play it with a Recording block."
        )
    if path.is_file():
        return path.absolute()
    if str(source) in known:
        return known[str(source)]
    if path.is_dir():
        raise UsageError(f"'{source}' is a folder. Name a diagram file, or see `erocket show`.")
    beside = [str(Path(source).with_name(p.name)) for p in sorted(path.parent.glob("*.py"))]
    if path.suffix.lower() in _DATA_SUFFIXES:
        raise UsageError(f"There is no file '{source}'. Check the path.")
    cure = suggest(str(source), [*known, *beside[:10]], "diagrams")
    raise UsageError(f"There is no file or shipped diagram '{source}'. {cure}")


def load_diagram(source: Source) -> Diagram:
    """Load a diagram. Its file is read and run again at each call, so that edits take effect."""
    if isinstance(source, Diagram):
        return source
    path, name = locate(source), split_source(source)[1]
    if path.suffix.lower() == ".bd":
        if name:
            raise UsageError(f"A .bd file holds one diagram. Leave out ':{name}'.")
        return diagram_from(path)
    return load_text(read_source(path), path, name)


def load_text(text: str, path: Path, name: str | None = None) -> Diagram:
    """Load a diagram from `text`, as if that were the content of the file at `path`.

    `name` picks one diagram of several.
    """
    neighbours = LocalModules(path.parent)
    module = ModuleType(f"_diagram_{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    try:
        code = _compiled(text, path)
        linecache.checkcache()
        with neighbours.importable():
            neighbours.adopt(module)
            sys.modules[module.__name__] = module
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        raise import_failure(error) from error
    return replace(_pick(module, path, name), neighbours=neighbours)


@lru_cache(maxsize=32)
def _compiled(text: str, path: Path) -> CodeType:
    tree = ast.parse(text, str(path))
    _refuse_plain_script(tree, path)
    return compile(tree, str(path), "exec", dont_inherit=True)


def read_source(path: Path) -> str:
    """The text of a Python file, which may be in UTF-16 or in any encoding that Python reads."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UsageError(f"Cannot read {path.name}: {error.strerror}.") from error
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16").replace("\r\n", "\n")
    try:
        return decode_source(content)
    except (UnicodeDecodeError, SyntaxError) as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UsageError(f"{path.name}:{line}: the file is not UTF-8. Save it as UTF-8.") from error


def import_failure(error: BaseException) -> UsageError:
    """A UsageError for an exception in a user's file, with its line and a likely cure."""
    if isinstance(error, SyntaxError):
        text = f"\n    {error.text.strip()}" if error.text else ""
        where = f"{Path(error.filename or '').name}:{error.lineno}"
        return UsageError(f"{where}: syntax error: {error.msg}{text}")
    cure = ""
    if isinstance(error, ModuleNotFoundError):
        cure = f"\nInstall it, or put {error.name}.py beside the diagram."
    elif wanted := _missing_block(error):
        cure = suggest(wanted, blocks.__all__, "blocks")
        return UsageError(f"{location_of(error)}erocket has no block '{wanted}'. {cure}")
    elif "non-causal" in str(error):
        cure = "\nAdd a fast pole for each extra zero, as in 1/(0.01 s + 1), or use erocket's PID."
    elif isinstance(error, NameError):
        cure = "\nCheck its spelling, and that it is imported or made before this line."
    return UsageError(f"{location_of(error)}{describe(error)}{cure}")


def _missing_block(error: BaseException) -> str | None:
    """The name that was not found in `erocket.blocks`, if that is what the error is about."""
    if isinstance(error, ImportError) and error.name == blocks.__name__:
        return str(error).split("'")[1]
    return error.name if isinstance(error, AttributeError) and error.obj is blocks else None


def _refuse_plain_script(tree: ast.Module, path: Path) -> None:
    """Refuse a plain bdsim script, since importing it would run its whole simulation."""
    names = {
        getattr(node, "attr", None) or getattr(node, "id", None): node.lineno
        for node in ast.walk(tree)
        if isinstance(node, (ast.Attribute, ast.Name))
    }
    decorators = (d for node in ast.walk(tree) for d in getattr(node, "decorator_list", ()))
    line = names.get("BDSim") or names.get("Simulator")
    if line and not any("diagram" in ast.unparse(decorator) for decorator in decorators):
        raise UsageError(
            f"{path.name}:{line}: this is a plain bdsim script, not a diagram file.\n"
            f"Run it with `python {path.name}`; erocket.Simulator in place of bdsim.BDSim, with "
            'solver="rk4", makes it fast.\n'
            "Or move its wiring into a function under @erocket.diagram."
        )


def _pick(module: ModuleType, path: Path, name: str | None) -> Diagram:
    """The diagram called `name`, or the module's only one, or the one named after the file."""
    if name and isinstance(vars(module).get(name), Diagram):
        return vars(module)[name]
    found = {id(v): v for v in vars(module).values() if isinstance(v, Diagram)}.values()
    own = [d for d in found if d.wire.__module__ == module.__name__] or list(found)
    names = [key for key, value in vars(module).items() if any(value is d for d in own)]
    if name and own:
        cure = suggest(name, names, "diagrams")
        raise UsageError(f"{path.name} holds no diagram '{name}'. {cure}")
    named = own if len(own) == 1 else [d for d in own if d.name == path.stem]
    if named:
        return named[0]
    if own:
        raise UsageError(
            f"{path.name} holds several diagrams: {', '.join(names)}. "
            f"Pick one, as in {path.name}:{names[-1]}."
        )
    raise UsageError(
        f"{path.name} holds no diagram. Put @diagram above the function that wires it, "
        "or start from `erocket new FILE --from tracking_2d`."
    )
