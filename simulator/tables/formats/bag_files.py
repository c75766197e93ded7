"""Opens the files of a ROS bag, and finds the definitions of its messages."""

import os
import struct
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from erocket.errors import UsageError

_MCAP_MAGIC = b"\x89MCAP0\r\n"
# An MCAP record is a byte for its kind, the length of its content, and that content.
_RECORD = struct.Struct("<BQ")
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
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
    with path.open("rb") as file:
        start = file.read(len(_MCAP_MAGIC))
        file.seek(-len(start), os.SEEK_END)
        end = file.read()
    reader: Any
    if start.startswith(b"#ROSBAG"):
        try:
            return stack.enter_context(rosbag1.Reader(path))
        except rosbag1.ReaderError as error:
            if "index" not in str(error):
                raise
            raise UsageError(
                f"{path.name} is a ROS 1 bag without its index, as after a power loss. "
                "Mend it with `rosbag reindex`."
            ) from error
    if start != _MCAP_MAGIC:
        reader = Sqlite3Reader(path)
    elif end == _MCAP_MAGIC:
        reader = McapReader(path)
    else:
        mended = Path(stack.enter_context(TemporaryDirectory()), path.name)
        with path.open("rb") as source, mended.open("wb") as target:
            target.write(source.read(len(_MCAP_MAGIC)))
            _copy_whole_records(source, target, path.stat().st_size)
            target.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + _MCAP_MAGIC)
        notes.append(f"{path.name} is cut off, as by a power loss. It is read up to there.")
        reader = _UnindexedMcap(mended)
    reader.open()
    stack.callback(reader.close)
    return reader


def _copy_whole_records(source: BinaryIO, target: BinaryIO, size: int) -> None:
    """Copy the records of an MCAP file of `size` bytes, up to the first that is not whole."""
    while len(head := source.read(_RECORD.size)) == _RECORD.size:
        kind, length = _RECORD.unpack(head)
        if kind in (0, _DATA_END):
            return
        if length <= size - source.tell():
            target.write(head + source.read(length))
        # A chunk has 40 bytes before its own records if the name of its compression is empty.
        elif kind != _CHUNK or source.read(40)[28:32] != bytes(4):
            return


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
