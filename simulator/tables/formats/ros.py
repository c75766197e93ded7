"""Reads the bags of ROS 1 and ROS 2, with a column for each number in each topic's messages."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from erocket.errors import UsageError
from erocket.tables.formats.failures import reading
from erocket.tables.raw import RawColumn, RawLog

# A longer array is a picture, a scan or a cloud of points, and no set of signals.
_LONGEST_ARRAY = 100
# A stamp further than this from the time of recording is on another clock, or was never set.
_MOST_LATENCY = 10**9  # ns


def read(path: Path, wanted: Collection[str] | None) -> RawLog:
    with reading(path, "a ROS bag"), ExitStack() as stack:
        from erocket.tables.formats.bag_files import open_readers, types_of

        notes: list[str] = []
        topics: dict[str, _Topic] = {}
        undefined: dict[str, str] = {}
        firsts: list[int] = []
        for reader in open_readers(path, stack, notes):
            decoders, asked = {}, []
            for connection in (c for c in reader.connections if c.msgcount):
                name = connection.topic
                is_asked = wanted is None or any(w.startswith(f"{name}/") for w in wanted)
                # A topic of ROS 1 has no choice of encoding.
                encoding = getattr(connection.ext, "serialization_format", "ros1")
                folder = path if path.is_dir() else path.parent
                store = types_of(connection, folder) if encoding in ("cdr", "ros1") else None
                _, recorded, data = next(reader.messages([connection]))
                firsts.append(recorded)
                if store is None:
                    undefined |= {name: connection.msgtype} if is_asked else {}
                    continue
                decode = store.deserialize_cdr if encoding == "cdr" else store.deserialize_ros1
                stamp = _stamp_of(decode(data, connection.msgtype))
                if abs(stamp - recorded) <= _MOST_LATENCY:
                    firsts[-1] = stamp
                if is_asked:
                    topics.setdefault(name, _Topic(name, store.fielddefs))
                    decoders[connection.id] = decode
                    asked.append(connection)
            for connection, recorded, data in reader.messages(asked) if asked else ():
                message = decoders[connection.id](data, connection.msgtype)
                topics[connection.topic].add(message, recorded)
    columns = {n: column for topic in topics.values() for n, column in topic.columns().items()}
    if undefined:
        listing = ", ".join(f"{name} ({kind})" for name, kind in undefined.items())
        notes.append(
            f"{path.name} does not define the messages of {listing}, so they cannot be read. "
            "Copy each definition to PACKAGE/msg/NAME.msg in the bag's folder."
        )
        if not columns:
            raise UsageError(notes[-1])
    if not firsts:
        raise UsageError(" ".join([*notes, f"{path.name} holds no messages."]))
    notes += _note_on_stamps(path.name, [topic for topic in topics.values() if topic.fields])
    return RawLog(columns, min(firsts), notes)


class _Topic:
    """Gathers the numbers of one topic's messages."""

    def __init__(self, name: str, definitions: Any) -> None:
        self.name, self._definitions = name, definitions
        self._recorded, self._stamps = array("q"), array("q")
        self.fields: dict[str, tuple[array, array]] = defaultdict(lambda: (array("q"), array("d")))
        """For each column, the indices of the messages that have it, and its values in them."""

    def add(self, message: Any, recorded: int) -> None:
        index = len(self._recorded)
        self._recorded.append(recorded)
        self._stamps.append(_stamp_of(message))
        for name, value in self._numbers_in(message, f"{self.name}/"):
            indices, values = self.fields[name]
            indices.append(index)
            values.append(value)

    def _numbers_in(self, message: Any, prefix: str) -> Iterator[tuple[str, float]]:
        joints = _joints_in(message)
        # The definition lists only the fields, whereas the message has its constants too.
        for field, _ in self._definitions.get(message.__msgtype__, ((), ()))[1]:
            value, name = getattr(message, field), prefix + field
            if isinstance(value, (int, float)):
                yield name, value
            elif isinstance(value, np.ndarray):
                if 0 < len(value) == len(joints):
                    yield from zip((f"{name}.{j}" for j in joints), value.tolist(), strict=True)
                elif len(value) <= _LONGEST_ARRAY:
                    yield from ((f"{name}[{i}]", item) for i, item in enumerate(value.tolist()))
            elif isinstance(value, list):
                for i, item in enumerate(value if len(value) <= _LONGEST_ARRAY else ()):
                    if not isinstance(item, str):
                        # On /tf, any frame may stand at any index, so its name tells it apart.
                        frame = getattr(item, "child_frame_id", "").strip("/")
                        inner = f"{name}.{frame}." if frame else f"{name}[{i}]."
                        yield from self._numbers_in(item, inner)
            elif not isinstance(value, str) and field not in ("header", "stamp"):
                yield from self._numbers_in(value, f"{name}.")

    def has_own_stamps(self) -> bool:
        """Whether the messages' stamps are on the recorder's clock, and mostly move on."""
        stamps = np.asarray(self._stamps)
        is_near = np.abs(stamps - np.asarray(self._recorded)) <= _MOST_LATENCY
        return bool(is_near.all() and 2 * len(np.unique(stamps)) > len(stamps))

    def columns(self) -> dict[str, RawColumn]:
        times = np.asarray(self._stamps if self.has_own_stamps() else self._recorded)
        return {
            name: RawColumn(
                times if len(indices) == len(times) else times[np.asarray(indices)],
                np.asarray(values),
            )
            for name, (indices, values) in self.fields.items()
        }


def _joints_in(message: Any) -> list[str]:
    """The names of a JointState's joints, which may come in any order and from several senders."""
    names = message.name if message.__msgtype__.endswith("/JointState") else []
    return names if isinstance(names, list) and len(set(names)) == len(names) else []


def _stamp_of(message: Any) -> int:
    """A message's `header.stamp` or `stamp` in ns. With neither, a time that no recorder has."""
    stamp: Any = getattr(getattr(message, "header", message), "stamp", None)
    return stamp.sec * 10**9 + stamp.nanosec if hasattr(stamp, "nanosec") else -(2**62)


def _note_on_stamps(name: str, topics: list[_Topic]) -> list[str]:
    unstamped = [topic.name for topic in topics if not topic.has_own_stamps()]
    if not unstamped:
        return [f"{name}: the times are the messages' own stamps."] if topics else []
    others = " The other topics use their own stamps." * (len(unstamped) < len(topics))
    return [
        f"{name}: the times are those of recording for {', '.join(unstamped)}, whose messages "
        f"have no stamps on the recorder's clock.{others}"
    ]
