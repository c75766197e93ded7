"""Recognises a landing, which has no operating point, before a long search for one begins."""

from collections import defaultdict

from erocket.analysis.kinks import loop_numbers
from erocket.analysis.trim import NoOperatingPoint
from erocket.blocks import ErrorStateEKF, Legs, Sequencer
from erocket.model.structure.network import Network


def refuse_landing(network: Network, t: float) -> None:
    """Raise NoOperatingPoint if a Sequencer, an ErrorStateEKF and Legs are in one feedback loop.

    The search would take minutes to fail, on the filter's Jacobians. The rule asks for all three,
    and leaves out groups that may be off, since a sequencer or a filter alone can be trimmed.
    """
    loops = defaultdict[int, dict[type, str]](dict)
    for node, number in loop_numbers(network).items():
        if not node.gates:
            loops[number][type(node.block)] = node.name
    for names in loops.values():
        if names.keys() >= {Sequencer, ErrorStateEKF, Legs}:
            raise NoOperatingPoint(
                f"There is no operating point at t = {t:g} s: '{names[Sequencer]}' leads the "
                f"rocket from lift-off to landing on the estimates of '{names[ErrorStateEKF]}', so "
                "only a flight can tell its mode. `erocket analyze --at T` takes a moment of the "
                "flight instead. For the poles of the controller, analyse tracking_3d."
            )
