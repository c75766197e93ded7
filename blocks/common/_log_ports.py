"""Opens a log for a Recording, and turns the names of its columns into ports."""

import keyword
import math
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.files import expanded
from erocket.signals import split_element
from erocket.tables.log import OpenLog, open_log

LATEST_START = 0.02  # s; a logger may write its first row one sample after t = 0
# A file system's clock is coarse, so a file this new could change again and keep its time.
_SETTLED = 2.0  # s


def open_once(file: str, columns: Any, start: float | None) -> OpenLog:
    """Open a log, or reuse it if it is unchanged. A study wires its diagram for every flight."""
    path = expanded(file).absolute()
    is_renamed = isinstance(columns, Mapping)
    chosen = tuple(columns.items()) if is_renamed else columns and tuple(columns)
    key = None
    with suppress(OSError, TypeError):  # The reader names a missing file or a wrong argument.
        states = [each.stat() for each in (sorted(path.iterdir()) if path.is_dir() else [path])]
        if all(abs(time.time() - state.st_mtime) > _SETTLED for state in states):
            hash((chosen, start))
            key = tuple((s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in states)
    if key is None:
        return open_log(file, columns, start, LATEST_START)
    return _open_cached(path, key, chosen, is_renamed, start)


@lru_cache(maxsize=8)
def _open_cached(
    path: Path, edition: object, chosen: Any, is_renamed: bool, start: float | None
) -> OpenLog:
    """`edition` changes when the file does, which makes it a new key in the cache."""
    columns = dict(chosen) if is_renamed else chosen and list(chosen)
    return open_log(path, columns, start, LATEST_START)


def port_name(column: str, is_taken: Callable[[str], bool]) -> str:
    """A column's name, changed so that `block.name` is valid Python and hides no attribute."""
    name = column if column.isidentifier() else re.sub(r"\W+", "_", column).strip("_")
    name = name if name[:1].isalpha() else f"column_{name}"
    return f"{name}_" if is_taken(name) or keyword.iskeyword(name) else name


def ports_of(log: OpenLog, name_of: Callable[[str], str]) -> dict[str, Array]:
    """For each port that a log offers, its column names, in an array of the signal's shape."""
    groups: dict[str, dict[tuple[int, ...], str]] = {}
    for name in log.columns:
        signal, index = split_element(name)
        groups.setdefault(signal, {})[index] = name
    ports: dict[str, Array] = {}
    for signal, elements in groups.items():
        shape = tuple(last + 1 for last in max(elements))
        if math.prod(shape) == len(elements) and set(np.ndindex(shape)) == set(elements):
            parts = {signal: np.reshape([elements[index] for index in sorted(elements)], shape)}
        else:
            parts = {name: np.array(name) for name in elements.values()}
        for name, names in parts.items():
            if ports.setdefault(name_of(name), names) is not names:
                raise UsageError(
                    f"{log.name}: two columns make the port {name_of(name)}. Rename one, "
                    'with columns={"new": "name in the log"}.'
                )
    return ports
