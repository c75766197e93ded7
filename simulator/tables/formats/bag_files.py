"""Opens the files of a ROS bag, and finds the definitions of its messages."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from erocket.tables.formats.mending import MCAP_MAGIC, mend_mcap, mend_ros1

_IDL_SEPARATOR = "=" * 80 + "\nIDL: "


class _UnindexedMcap(McapReader):
    """Gives the messages in the file's order. Its base class would insist on the order of time."""

    def messages(self, connections: Any, start: Any = None, stop: Any = None) -> Any:
        return self.messages_scan(connections, start, stop)


def open_readers(path: Path, stack: ExitStack, notes: list[str]) -> list[Any]:
    """The open readers of a bag, which is a file or a folder. `stack` closes them."""
    if not path.is_dir():
        return [_open_file(path, stack, notes)]
    files = sorted([*path.glob("*.mcap"), *path.glob("*.db3")])
    try:
        return [stack.enter_context(rosbag2.Reader(path))]
    except (rosbag2.ReaderError, FileNotFoundError):
        # The recorder writes metadata.yaml last, so a bag that lost power has only its data files.
        if not files:
            raise
    return [_open_file(file, stack, notes) for file in files]


def _open_file(path: Path, stack: ExitStack, notes: list[str]) -> Any:
    def mended(mend: Callable[[Path, Path], None]) -> Path:
        copy = Path(stack.enter_context(TemporaryDirectory()), path.name)
        mend(path, copy)
        notes.append(f"{path.name} is cut off, as by a power loss. It is read up to there.")
        return copy

    with path.open("rb") as file:
        start = file.read(len(MCAP_MAGIC))
        file.seek(-len(start), os.SEEK_END)
        end = file.read()
    if start.startswith(b"#ROSBAG"):
        try:
            return stack.enter_context(rosbag1.Reader(path))
        except rosbag1.ReaderError as error:
            if "index" not in str(error):
                raise
        return stack.enter_context(rosbag1.Reader(mended(mend_ros1)))
    reader: Any
    if start != MCAP_MAGIC:
        reader = Sqlite3Reader(path)
    else:
        reader = McapReader(path) if end == MCAP_MAGIC else _UnindexedMcap(mended(mend_mcap))
    reader.open()
    stack.callback(reader.close)
    return reader


def types_of(connection: Connection, folder: Path) -> Any:
    """A store of types that can decode a topic's messages, or None if they are not defined.

    Bags of ROS 2 before Iron may hold no definitions. Then a type comes from the file
    PACKAGE/msg/NAME.msg in `folder`, or else from the standard messages of ROS.
    """
    definition, types = connection.msgdef, {}
    if definition.format == MessageDefinitionFormat.MSG:
        types = get_types_from_msg(definition.data, connection.msgtype)
    elif definition.format == MessageDefinitionFormat.IDL:
        first, *others = definition.data.split(_IDL_SEPARATOR)
        for text in filter(str.strip, [first, *(part.partition("\n")[2] for part in others)]):
            types |= get_types_from_idl(text)
    with suppress(KeyError):
        _add_missing(connection.msgtype, types, folder)
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        return store
    return None


def _add_missing(name: str, types: dict[str, Any], folder: Path) -> None:
    """Add a type and the types of its fields to `types`. Raises KeyError if one is unknown."""
    if name not in types:
        file = folder / f"{name}.msg"
        if file.is_file():
            types |= get_types_from_msg(file.read_text(encoding="utf-8"), name)
        else:
            types[name] = _standard_types()[name]
    for _, (_, detail) in types[name][1]:
        # The detail is a type's name, or an array's element and length, or describes a number.
        inner = detail[0][1] if isinstance(detail[0], tuple) else detail
        if isinstance(inner, str):
            _add_missing(inner, types, folder)


@cache
def _standard_types() -> Any:
    return get_typestore(Stores.ROS2_HUMBLE).fielddefs
