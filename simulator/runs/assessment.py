"""Adds the diagram's own metrics and the stability margins to a run, and checks requirements."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from erocket.errors import UsageError, describe, location_of
from erocket.plotting.labels import axis_label
from erocket.runs.record import Run
from erocket.runs.requirements import MARGINS, Requirement
from erocket.runs.rockets import fall_of
from erocket.wiring.definition import Diagram

LIMIT_TIME = "time_on_limits"


def extra_labels(
    diagram: Diagram, cut: str | Sequence[str] | None, has_limits: bool
) -> dict[str, str]:
    """The axis label of each metric that cannot be worked out from the logged signals alone."""
    own = {name: axis_label(name, _unit_of(function)) for name, function in diagram.metrics.items()}
    limits = {LIMIT_TIME: "time on actuator limits [s]"} if has_limits else {}
    return limits | (MARGINS if cut else {}) | own


def _unit_of(function: Callable[..., Any]) -> str:
    """A metric's unit, which is the first text in square brackets in the function's docstring."""
    found = re.search(r"\s\[([^\]\n]+)\]", getattr(function, "__doc__", None) or "")
    return found[1] if found else ""


def margins_at(
    diagram: Diagram, changes: Mapping[str, Any], cut: str | Sequence[str], time: float
) -> tuple[dict[str, float], list[str]]:
    """The stability margins of the loop opened at `cut`, as metrics, and notes for the user.

    With several cuts, each margin is the worst of its kind. A margin with no limit is inf. All
    margins are 0 unless the loop is found to be stable.
    """
    # Imported here, since python-control is slow to import.
    from erocket.analysis.analyze import analyze
    from erocket.analysis.trim import NoOperatingPoint

    try:
        found = analyze(diagram, cut=cut, time=time, set=changes)
    except NoOperatingPoint as error:
        return {}, [f"There are no margins. {error}"]
    if not found.loops_are_stable or found.margins is None:
        # These notes say that the trim may be at a point which the flight does not reach.
        doubts = [note for note in found.notes if "--at" in note]
        return dict.fromkeys(MARGINS, 0.0), [f"The margins count as zero. {found.verdict}", *doubts]
    margins = found.margins
    kinds = margins.gain_up, margins.gain_down, margins.phase, margins.delay, found.disk_margin
    up, down, *others = (math.inf if margin is None else abs(margin.value) for margin in kinds)
    notes = found.notes
    if len(found.cuts) > 1:
        notes = [f"Each margin is the worst of those at {', '.join(found.cuts)}.", *notes]
    return dict(zip(MARGINS, (min(up, down), up, down, *others), strict=True)), notes


def add_own_metrics(run: Run, diagram: Diagram) -> None:
    """Add the diagram's own metrics to the run in order, so that each can read earlier ones."""
    for name, function in diagram.metrics.items():
        try:
            with np.errstate(all="ignore"):
                value = function(run)
        except Exception as error:
            # A flight that was cut short may lack the rows that the metric looks for.
            if not run.status.sound:
                continue
            raise UsageError(
                f"{location_of(error)}the metric '{name}' failed: {describe(error)}\n"
                "Mend it. Where it does not apply to a flight, it may return None."
            ) from error
        value = (
            value.item()
            if isinstance(value, np.ndarray | np.generic) and value.size == 1
            else value
        )
        if value is not None and not isinstance(value, numbers.Real):
            raise UsageError(
                f"The metric '{name}' must return one number or None, not {type(value).__name__}."
            )
        run.extra_metrics[name] = math.nan if value is None else float(value)


def notes_of(run: Run) -> list[str]:
    """The run's notes, and a note if the rocket fell over, which a stored run may lack."""
    fall = fall_of(run.blocks, run)
    return list(dict.fromkeys([*run.notes, *([fall.note] if fall else [])]))


def failure_of(run: Run) -> str:
    """Why the flight fails every requirement, such as a blow-up or a fall. Empty if it does not."""
    if not run.status.sound:
        return run.reason
    fall = fall_of(run.blocks, run)
    return fall.reason if fall else ""


def judged(run: Run, requirements: list[Requirement]) -> dict[str, bool]:
    """Whether the run meets each requirement, by the requirement's text."""
    metrics = run.metrics if requirements and not failure_of(run) else {}
    return {str(each): each.is_met(metrics) for each in requirements}
