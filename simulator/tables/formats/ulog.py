"""Reads PX4's ULog, with a column for each field of each instance of a topic."""

import io
from collections.abc import Collection
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from erocket.errors import UsageError
from erocket.tables.formats.failures import reading
from erocket.tables.raw import RawColumn, RawLog

_FILE_HEADER, _MESSAGE_HEADER = 16, 3  # bytes
# The logger begins with the latest message of each topic, which may date from the boot. One that
# is older than this, when logging starts, does not count as the log's first sample.
_STALE = 10**6  # µs


def read(path: Path, wanted: Collection[str] | None) -> RawLog:
    """Every topic is read, whatever is `wanted`, since any of them may have the first sample."""
    with reading(path, "a PX4 ULog"), redirect_stdout(io.StringIO()):  # pyulog prints warnings
        from pyulog import ULog

        content = path.read_bytes()
        log = ULog(io.BytesIO(content))
    columns, firsts, untimed = {}, [], []
    for topic in log.data_list:
        name = f"{topic.name}:{topic.multi_id}" if topic.multi_id else topic.name
        stamps = topic.data.get("timestamp", np.zeros(1)).astype(np.int64)
        if not stamps.any() or (len(stamps) > 1 and np.ptp(stamps) == 0):
            if wanted is None or any(each.startswith(f"{name}.") for each in wanted):
                untimed.append(name)
            continue
        firsts += stamps[(stamps > 0) & (stamps >= log.start_timestamp - _STALE)][:1].tolist()
        rows = slice(None) if stamps.all() else stamps != 0
        times = stamps[rows] * 1000
        for field in topic.field_data:
            is_number = field.type_str != "char" and "_padding" not in field.field_name
            if is_number and field.field_name != "timestamp":
                values = topic.data[field.field_name][rows]
                columns[f"{name}.{field.field_name}"] = RawColumn(times, values)
    if not columns:
        raise UsageError(f"{path.name} is a PX4 ULog that ends before its first sample.")
    first = min(firsts, default=log.start_timestamp)
    notes = _losses(path.name, log, content, first)
    if untimed:
        notes.append(
            f"{path.name}: left out, as their timestamps never move: {', '.join(untimed)}."
        )
    return RawLog(columns, first * 1000, notes)


def _losses(name: str, log: Any, content: bytes, first: int) -> list[str]:
    """Notes on the data that the file lacks. `first` is the timestamp of its first sample."""
    notes = []
    if log.file_corruption:
        notes.append(f"{name} is damaged in places. The messages there are left out.")
    elif not log.has_data_appended and _is_cut_off(content):
        notes.append(f"{name} is cut off, as by a power loss. It is read up to there.")
    if dropouts := [dropout for dropout in log.dropouts if dropout.duration]:
        longest = max(dropouts, key=lambda dropout: dropout.duration)
        notes.append(
            f"{name}: the logger dropped data {len(dropouts)} time(s), at most for "
            f"{longest.duration} ms, {(longest.timestamp - first) / 1e6:.1f} s into the log."
        )
    return notes


def _is_cut_off(content: bytes) -> bool:
    """Whether the file ends within a message. Each begins with its length, in two bytes."""
    at, size = _FILE_HEADER, len(content)
    while at + _MESSAGE_HEADER <= size:
        at += _MESSAGE_HEADER + content[at] + 256 * content[at + 1]
    return at != size
