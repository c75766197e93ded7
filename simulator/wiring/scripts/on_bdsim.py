"""Runs a diagram on one of bdsim's own solvers, with erocket's seeds, named signals and alarms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bdsim import BlockDiagram
from bdsim.components import BDStruct

from erocket.bdsim_internals import clock_of
from erocket.contracts import Conditions, Digital, Grouping, Switched, offers
from erocket.errors import UsageError, digital_refusal
from erocket.model.stock.noise import seeded_stock_noise
from erocket.solvers.settings import Settings, alarm_note, prepare
from erocket.tracing.safeguards.purity import may_be_impure


def run_on_bdsim(
    bd: BlockDiagram, settings: Settings, watch: Sequence[Any], run: Callable[..., BDStruct]
) -> BDStruct:
    """Call `run(watch=...)`, which is bdsim's own, and add erocket's fields to its result.

    Logged signals and the inputs of alarms are watched too, and are then taken out of `y` again.
    """
    for block in bd.blocklist:
        if isinstance(block, Digital | Grouping) and block.sample_time != 0:
            raise UsageError(digital_refusal(block))
        if isinstance(block, Switched) and block.has_modes:
            raise UsageError(f"'{block.name}' has modes, which bdsim's own solvers lack. Use rk4.")
    conditions = Conditions(settings.seed, settings.noise, settings.dt or Conditions.step)
    prepare(bd, conditions)
    alarmed: list[Any] = [block for block in bd.blocklist if offers(block, "alarm")]
    ours = [*settings.signals.values(), *(plug for block in alarmed for plug in block.inports)]
    with seeded_stock_noise(bd, conditions):
        result = run(watch=[*ours, *watch])
    histories = iter(result.pop(".ywatch", []))
    result[".signals"] = {name: next(histories) for name in settings.signals}
    result[".notes"] = _notes_on_extra_ticks(bd)
    for block in alarmed:
        inputs = zip(*(next(histories) for _ in block.inports), strict=True)
        samples = zip(result.t, inputs, strict=True)
        first_times: dict[int, float] = {}
        for t, u in samples:
            for condition in np.flatnonzero(np.ravel(block.alarm(t, u, None)) > 0).tolist():
                first_times.setdefault(condition, t)
        result[".notes"] += [alarm_note(block, t, number) for number, t in first_times.items()]
    names = result.pop("ynames", [])[len(ours) :]
    result.pop("y", None)
    if theirs := list(histories):
        result.update({"y": np.column_stack(theirs), "ynames": names, ".ywatch": theirs})
    result[".engine"] = "bdsim"
    result[".accuracy"] = None
    result[".stopped_by"] = None
    return result


def _notes_on_extra_ticks(bd: BlockDiagram) -> list[str]:
    """A note for each user's block that may be harmed by running with several clocks.

    bdsim calls every block's `next` at the tick of any clock, and drops the results that are not
    due. A block that keeps state outside its `x` then advances too often.
    """
    sampled: list[Any] = [block for block in bd.blocklist if clock_of(block) is not None]
    if sum(np.isfinite(clock.T) for clock in bd.clocklist if clock.blocklist) < 2:
        return []
    return [
        f"Block '{block.name}' may keep state outside its x, and bdsim's runner also calls its "
        "`next` at the ticks of other clocks. Keep that state in x, or use rk4."
        for block in sampled
        if not block.next.__module__.startswith(("bdsim.", "erocket.blocks."))
        and may_be_impure(block.next)
    ]
