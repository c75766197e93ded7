"""Puts a `CCode` block in the place of the group that it replaces, and moves the wires to it."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from bdsim.block import SinkBlock
from bdsim.connect import Plug

from erocket.bdsim_internals import clock_of
from erocket.blocks.external._base import Variable
from erocket.blocks.external.c_code import CCode
from erocket.contracts import Grouping
from erocket.errors import FlightWarning, UsageError, suggest
from erocket.model.structure.nodes import port_name

_BY_HAND = "Export the group again, or leave out replaces= and wire the block yourself."


def replace_groups(bd: Any, changed: Sequence[str]) -> None:
    """`changed` are the user's changes that the wiring saw, and that the group might have used."""
    for code in [block for block in bd.blocklist if isinstance(block, CCode) and block.replaces]:
        try:
            _replace(bd, code)
        except UsageError as error:
            raise UsageError(f"{bd.places.get(code, '')}{error}") from None
        if changed:
            message = (
                f"'{code.name}' keeps the values that it was exported with, so a change of "
                f"{', '.join(changed)} reaches only the rest of the diagram. To change the code's "
                f"own, use {code.name}:NAME."
            )
            warnings.warn(message, FlightWarning, stacklevel=2)


def _replace(bd: Any, code: Any) -> None:
    listed: list[Any] = [block for block in bd.blocklist if isinstance(block, Grouping)]
    groups = {group.name: group for group in listed}
    if code.replaces not in groups:
        cure = suggest(str(code.replaces), groups, "groups")
        raise UsageError(f"There is no group '{code.replaces}' to replace. {cure}")
    group, header = groups[code.replaces], code.header
    if group.sample_time and not math.isclose(group.sample_time, header.period, rel_tol=1e-6):
        raise UsageError(
            f"'{group.name}' runs at {1 / group.sample_time:g} Hz, but {header.path.name} at "
            f"{1 / header.period:g} Hz. {_BY_HAND}"
        )
    # A scope that was made in the group is no part of the export, and stays.
    gone = {b for b in group.members if not (isinstance(b, SinkBlock) and b.nin)} - {code} | {group}
    wires, fed = [], set()
    for wire in bd.wirelist:
        leaves, enters = wire.start.block in gone, wire.end.block in gone
        if leaves and enters:
            continue
        if leaves:
            wire.start = Plug(code, _port_for(wire.start, header.outputs, "output", code), "start")
        if enters:
            wire.end = Plug(code, _port_for(wire.start, header.inputs, "input", code), "end")
            if wire.end.port in fed:  # the signal went to several blocks of the group
                continue
            fed.add(wire.end.port)
        wires.append(wire)
    bd.wirelist[:] = wires
    bd.blocklist[:] = [block for block in bd.blocklist if block not in gone]
    for other in groups.values():
        other.members = [block for block in other.members if block not in gone]
    for block in gone:
        bd.blocknames.pop(block.name, None)
        if clock := clock_of(block):
            clock.blocklist.remove(block)
            if not clock.blocklist and clock in bd.clocklist:
                bd.clocklist.remove(clock)


def _port_for(source: Any, members: list[Variable], side: str, code: Any) -> int:
    """The port for the signal from `source`. The header's comments give the signals' names."""
    signal = port_name(source.block, source.port)
    comment = re.compile(re.escape(signal) + r"($| \[|[:,;]|\. )")
    ports = [port for port, member in enumerate(members) if comment.match(member.about)]
    plain = re.sub(r"\W+", "_", signal).strip("_")
    ports = ports or [port for port, member in enumerate(members) if member.name == plain]
    if len(ports) != 1:
        raise UsageError(f"{code.header.path.name} has no {side} for {signal}. {_BY_HAND}")
    return ports[0]
