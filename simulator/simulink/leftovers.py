"""Finds the blocks that an author has left lying unplugged beside the model.

They compute a constant from open inputs, often 0/0. Simulink lets such a NaN pass, but it would end
a flight here.
"""

from erocket.simulink.netlist import Leaf
from erocket.simulink.settling import Node
from erocket.simulink.signals import CONSTANT


def leftovers(nodes: dict[Leaf, Node]) -> list[Leaf]:
    """The blocks of each island that has an open input and never changes, unless that is all."""
    found: list[Leaf] = []
    seen: set[Leaf] = set()
    for start in nodes:
        if start in seen:
            continue
        island = [start]
        seen.add(start)
        for leaf in island:
            feeders = [source.leaf for source in leaf.inputs if source]
            for other in (*feeders, *(user.leaf for user, _ in nodes[leaf].users)):
                if other not in seen:
                    seen.add(other)
                    island.append(other)
        is_open = any(None in leaf.inputs for leaf in island)
        if is_open and all(_is_idle(nodes[leaf]) for leaf in island):
            found += island
    return found if len(found) < len(nodes) else []


def _is_idle(node: Node) -> bool:
    """Whether a block is understood, and is a scope or gives a constant. A log is never idle."""
    leaf = node.leaf
    if node.gap or leaf.is_switched:
        return False
    if leaf.outputs:
        return node.period == CONSTANT
    return leaf.block.kind in ("Scope", "Display", "Terminator")
