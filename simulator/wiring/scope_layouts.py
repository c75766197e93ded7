"""Finds what a diagram logs and plots, from erocket's scopes and logs and from bdsim's."""

from dataclasses import dataclass, field
from typing import Any

from bdsim import BlockDiagram, blocks
from bdsim.connect import Plug

from erocket.blocks.common._tapping import unit_at
from erocket.blocks.common.scopes import Log
from erocket.contracts import SignalLog
from erocket.model.structure.nodes import port_name
from erocket.signals import TEXTBOOK_SIGNALS, UNITS, Layout


@dataclass
class Displayed:
    """A diagram's logged signals, their units, the layouts of its scopes, and notes on them."""

    signals: dict[str, Plug] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    layouts: list[Layout] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stated: set[str] = field(default_factory=set)
    """The signals whose unit a scope or a log was told."""

    def drop_rocket_units(self) -> None:
        """Give u and y only a unit that a block or a scope states, and not that of a rocket."""
        for name in (self.signals.keys() & TEXTBOOK_SIGNALS) - self.stated:
            self.units[name] = unit_at(self.signals[name], ambiguous=TEXTBOOK_SIGNALS)

    def add(self, plug: Any, label: str | None) -> str:
        """Log an output, and return its name: the label, with the port added if that is taken."""
        source = port_name(plug.block, plug.port)
        name = label or source
        taken = self.signals.get(name)
        if name == "t" or (taken and (taken.block, taken.port) != (plug.block, plug.port)):
            name = f"{name} ({source})"
        self.signals[name] = plug
        if name not in UNITS and (unit := unit_at(plug)):
            self.units.setdefault(name, unit)
        return name


def displayed_by(bd: BlockDiagram) -> Displayed:
    """What a compiled diagram logs and plots."""
    shown = Displayed()
    block: Any
    for block in bd.blocklist:
        if isinstance(block, SignalLog):
            log: Any = block
            units = block.known_units() if isinstance(block, Log) else log.units
            shown.signals.update(zip(log.signals, log.inports, strict=True))
            shown.units.update({name: unit for name, unit in units.items() if unit})
            shown.stated.update(log._with_stated_units() if isinstance(block, Log) else units)
            shown.layouts += [log.layout] if log.layout else []
    for block in bd.blocklist:
        if isinstance(block, blocks.Watch):
            for plug in block.inports:
                shown.add(plug, None)
        elif isinstance(block, (blocks.Scope, blocks.ScopeXY)):
            shown.layouts.append(_stock_layout(shown, block))
        elif block.isgraphics:
            shown.notes.append(
                f"'{block.name}' draws only in a script with erocket.Simulator, and is left out."
            )
    return shown


def _stock_layout(shown: Displayed, scope: Any) -> Layout:
    """Log the inputs of one of bdsim's scopes, and return a layout that plots them."""
    plugs = scope.inports
    is_path = isinstance(scope, blocks.ScopeXY)
    labels = scope.labels if scope.labels and len(scope.labels) == len(plugs) else None
    names = [shown.add(plug, labels[i] if labels else None) for i, plug in enumerate(plugs)]
    picked = scope.indices if isinstance(scope, blocks.ScopeXY1) else getattr(scope, "vector", None)
    if isinstance(picked, list):
        names = [f"{names[0]}[{index}]" for index in picked]
    return Layout(str(scope.name_tex), "path" if is_path else "time", [names])
