"""Makes a readable copy of a bag that was cut off before its index was written."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from rosbags import rosbag1
from rosbags.rosbag1.reader import decompressors
from rosbags.typesys.msg import normalize_msgtype

MCAP_MAGIC = b"\x89MCAP0\r\n"
# An MCAP record is a byte for its kind, the length of its content, and that content.
_RECORD = struct.Struct("<BQ")
_FOOTER, _CHUNK, _DATA_END = 0x02, 0x06, 0x0F
# The kinds of record in a ROS 1 bag.
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


def mend_mcap(path: Path, copy: Path) -> None:
    """Copy the records of an MCAP file up to the first that is not whole, and end it properly."""
    size = path.stat().st_size
    with path.open("rb") as source, copy.open("wb") as target:
        target.write(source.read(len(MCAP_MAGIC)))
        while len(head := source.read(_RECORD.size)) == _RECORD.size:
            kind, length = _RECORD.unpack(head)
            if kind in (0, _DATA_END):
                break
            if length <= size - source.tell():
                target.write(head + source.read(length))
            # A chunk has 40 bytes before its own records if the name of its compression is empty.
            elif kind != _CHUNK or source.read(40)[28:32] != bytes(4):
                break
        target.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + MCAP_MAGIC)


def mend_ros1(path: Path, copy: Path) -> None:
    """Write the whole messages of a ROS 1 bag into a new bag, which gets an index."""
    connections = {}
    with path.open("rb") as source, rosbag1.Writer(copy) as writer:
        source.readline()  # the format's version
        for header, data in _ros1_records(source):
            if header["op"] == _ROS1_CONNECTION and header["conn"] not in connections:
                about = {name: value.decode() for name, value in _fields(data).items()}
                connections[header["conn"]] = writer.add_connection(
                    header["topic"].decode(),
                    normalize_msgtype(about["type"]),
                    msgdef=about["message_definition"],
                    md5sum=about["md5sum"],
                    # The writer refuses two connections that are alike in everything.
                    callerid=header["conn"].hex(),
                )
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                writer.write(connections[header["conn"]], seconds * 10**9 + nanoseconds, data)


def _ros1_records(source: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    """The header and the data of each whole record, with each chunk replaced by its records."""
    while head := _sized(source):
        header = _fields(head)
        if header.get("compression") == b"none":
            source.read(4)  # An unfinished chunk has no true length, but its records follow anyway.
        elif "op" not in header or (data := _sized(source)) is None:
            return
        elif header["op"] != _ROS1_CHUNK:
            yield header, data
        elif not data:
            return
        else:
            unpack = decompressors[header["compression"].decode()]
            yield from _ros1_records(io.BytesIO(unpack(data)))


def _sized(source: BinaryIO) -> bytes | None:
    """Read a length of four bytes, and then that many bytes. None if the source ends first."""
    prefix = source.read(4)
    length = int.from_bytes(prefix, "little")
    content = source.read(length)
    return content if len(prefix) == 4 and len(content) == length else None


def _fields(header: bytes) -> dict[str, bytes]:
    """The fields of a ROS 1 header, each of which is stored as name=value after its length."""
    source, fields = io.BytesIO(header), {}
    while field := _sized(source):
        name, _, value = field.partition(b"=")
        fields[name.decode()] = value
    return fields
