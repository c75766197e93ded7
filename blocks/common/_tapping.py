"""Finds the name and the unit under which a scope logs each output that it is given."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bdsim import blocks
from bdsim.block import Block
from bdsim.connect import Plug

from erocket.bdsim_internals import port_names
from erocket.contracts import described
from erocket.errors import UsageError
from erocket.signals import PORT_UNITS

Output = Block | Plug
_KEEP_UNITS = (blocks.Sum, blocks.Clip, blocks.ZOH, blocks.Abs)


def named_panels(
    panels: Iterable[Any], keywords: Mapping[str, Output]
) -> tuple[list[list[str]], dict[str, Plug]]:
    """Returns the signal names in each panel, and the output that each name stands for.

    A keyword gives its name to an output that is in a panel. A keyword whose output is in no panel
    makes a panel of its own. Outputs that would share a name get their block's name in front.
    """
    given = {name: _only_port(name, output) for name, output in keywords.items()}
    listed = [[part for item in _items(panel) for part in _ports(item)] for panel in panels]
    plugs = {_identity(part): part for panel in listed for part in panel if isinstance(part, Plug)}
    names = {key: _default_name(plug) for key, plug in plugs.items()}
    chosen = {_identity(plug): name for name, plug in reversed(given.items())}
    wanted = [*(names[key] for key in names if key not in chosen), *given]
    for key, name in names.items():
        is_taken = wanted.count(name) > 1 or name == "t"
        names[key] = chosen.get(key) or (f"{plugs[key].block.name}.{name}" if is_taken else name)
    named = [[names[_identity(p)] if isinstance(p, Plug) else p for p in panel] for panel in listed]
    outputs = {names[key]: plug for key, plug in plugs.items()}
    return [*named, *([name] for name in given if name not in outputs)], outputs | given


def _items(panel: Any) -> Iterable[Any]:
    """A panel as a sequence, also if it was given as a single signal."""
    return panel if isinstance(panel, Iterable) and not isinstance(panel, str | Output) else [panel]


def _ports(item: Any) -> list[Any]:
    """One plug for each output of a block or of a slice. Any other item is returned alone."""
    if isinstance(item, Block):
        return [Plug(item, port) for port in range(item.nout)]
    if isinstance(item, Plug) and isinstance(item.port, slice):
        return [Plug(item.block, port) for port in range(item.block.nout)[item.port]]
    return [item]


def _only_port(name: str, output: Output) -> Any:
    ports = _ports(output)
    if len(ports) != 1:
        raise UsageError(f"{name}= takes one output, not {len(ports)}. Name one port.")
    return ports[0]


def _identity(plug: Any) -> tuple[Any, ...]:
    """A key that is equal for two plugs of the same output."""
    return plug.block, _port_label(plug) or int(plug.port)


def _port_label(plug: Any) -> str:
    """The port's name as the user wrote it, or an empty string. A misspelt name is kept, so that
    the mistake is reported only once, when its wire is made."""
    if written := vars(plug).get("written") or getattr(plug.port, "name", ""):
        return str(written)
    if isinstance(plug.port, str):
        return plug.port
    names = port_names(plug.block)[1]
    return names[plug.port] if -len(names) <= plug.port < len(names) else ""


def _default_name(plug: Any) -> str:
    """The name of the port, or of its block if the port has no name or is just called "out"."""
    if (label := _port_label(plug)) not in ("", "out"):
        return label
    return f"{plug.block.name}{f'.{plug.port}' * (plug.block.nout > 1)}"


def unit_at(
    plug: Any, feeders: Mapping[Block, list[Plug]] | None = None, ambiguous: Collection[str] = ()
) -> str:
    """The unit of an output, or an empty string if it is not known.

    The search goes upstream through blocks that keep their input's unit, such as sums. For a
    diagram that is not compiled yet, pass `feeders`: the outputs that are wired to each block.
    A port name in `ambiguous` is not taken as a sign of a unit.
    """
    pending, seen = [plug], set()
    for plug in pending:
        block, label = plug.block, _port_label(plug)
        if (units := described(block, "units")) and label in units:
            return str(units[label])
        if label in PORT_UNITS and label not in ambiguous:
            return PORT_UNITS[label]
        if block not in seen:
            seen.add(block)
            if isinstance(block, blocks.InPort | blocks.OutPort) and feeders is None:
                pending += block.inports[plug.port : plug.port + 1]
            elif isinstance(block, _KEEP_UNITS) or described(block, "keeps_unit"):
                pending += block.inports if feeders is None else feeders[block]
    return ""
