"""`erocket.group`, which names a set of blocks, and can run it at a rate or on a signal."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bdsim import BlockDiagram

from erocket.blocks.common._gate import Gate
from erocket.blocks.common.digital import Group
from erocket.errors import UsageError


@contextmanager
def group(
    bd: BlockDiagram,
    name: str,
    rate: float | None = None,
    *,
    enable: Any = None,
    trigger: Any = None,
    edge: str = "rising",
    states: str = "held",
    outputs: str = "held",
) -> Iterator[Group]:
    """Gather the blocks that are made in a `with` statement into a named group.

        with erocket.group(bd, "computer", rate=50):
            attitude = erocket.blocks.AttitudeLQR(bd=bd, name="attitude")

    With a `rate` in Hz, the group is a digital computer. At t = 0 and at each tick, it samples its
    inputs, computes its outputs and holds them. Its states advance over the period with those
    inputs held. `--set computer:rate=100` changes the rate. See docs/digital.md.

    `enable` and `trigger` each take an output of some block. With `enable`, the group runs only
    while that signal is above zero. `states` and `outputs` say whether its states and its outputs
    are "held" or "reset" while it is off. With `trigger`, the group runs once at each `edge` of
    that signal, which is "rising", "falling" or "either". An output is zero until the group has
    first run, and when it is reset. See docs/modes.md.
    """
    for option, value, choices in (
        ("edge", edge, ("rising", "falling", "either")),
        ("states", states, ("held", "reset")),
        ("outputs", outputs, ("held", "reset")),
    ):
        if value not in choices:
            raise UsageError(
                f"The group '{name}' has {option}={value!r}. Use {' or '.join(map(repr, choices))}."
            )
    if enable is not None and trigger is not None:
        raise UsageError(
            f"The group '{name}' has both enable and trigger. Put one group inside another."
        )
    if (enable is None and "reset" in (states, outputs)) or (trigger is None and edge != "rising"):
        raise UsageError(
            f"In the group '{name}', states and outputs go with enable, and edge with trigger."
        )
    frame = Group(rate, bd=bd, name=name)
    first = len(bd.blocklist)
    if enable is not None or trigger is not None:
        kind, signal = ("enable", enable) if trigger is None else ("trigger", trigger)
        frame.gate = Gate(None if trigger is None else edge, bd=bd, name=f"{name}_{kind}")
        frame.resets_states, frame.resets_outputs = states == "reset", outputs == "reset"
        bd.connect(signal, frame.gate)
    yield frame
    frame.members = bd.blocklist[first:]
