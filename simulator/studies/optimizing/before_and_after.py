"""Sets the design that a search started from beside the best one, in a table and in a picture."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.runs.flight import fly
from erocket.runs.measuring import worth_showing
from erocket.runs.metrics import metric_text
from erocket.runs.requirements import Requirement
from erocket.runs.rockets import POSE_AND_CONTROLS, while_upright
from erocket.studies.optimizing.scoring import Score
from erocket.tables.writing import Cell, Number, Table

if TYPE_CHECKING:
    from erocket.studies.optimizing.optimizer import Search


class BeforeAndAfter:
    """What there is to show of a search, once it has scored both designs on its final flights."""

    def __init__(self, search: "Search") -> None:
        self.table = _table(search)
        self._name, self._diagram = search.job.name, search.diagram
        options, (seed, varied) = search.job.options, search.fresh[0]
        first = replace(options, seed=seed, require=(), cut=None, accuracy=False)
        self._options = {
            label: replace(first, changes={**options.changes, **varied, **values})
            for label, values in (("before", {}), ("after", search.best))
        }

    @cached_property
    def _flights(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Each design's signals on the first of the final flights, and the signals' units."""
        signals: dict[str, dict[str, Array]] = {}
        units: dict[str, str] = {}
        for label, options in self._options.items():
            # The starting design may be one that cannot fly.
            with suppress(UsageError):
                run = fly(self._diagram, options)
                signals[label], units = dict(while_upright(run.blocks, run)), run.units
        return signals, units

    def figures(self, windows: bool = False) -> dict[str, Any]:
        """The overlay of the two designs. There is none unless both can fly."""
        from erocket.plotting.overlay import overlay

        signals, units = self._flights
        if len(signals) < 2:
            return {}
        table = self.table.texts()
        drawn = overlay(signals, units, POSE_AND_CONTROLS, table, {}, windows, most_pages=1)
        if (figure := drawn.get("compare")) is None:
            return {}
        figure.suptitle(f"{self._name}, before and after", parse_math=False)
        return {"before_and_after": figure}

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds the two flights in place of the diagram, which pickle may not take."""
        return {"table": self.table, "_name": self._name, "_flights": self._flights}


def _table(search: "Search") -> Table:
    """The parameters, metrics and requirements, in a column for before and one for after."""
    scores, goal, count = (search.before, search.after), search.goal, len(search.fresh)
    rows: list[list[Cell]] = [
        [f"mean of {count} fresh flights" if search.is_spread else "", "before", "after"]
    ]
    for span in search.spans:
        best = search.best[span.name]
        rows.append([span.name, Number(span.start, f"{span.start:.5g}"), Number(float(best), best)])
    asked = [goal.metric, *(each.metric for each in goal.requirements)]
    for name in worth_showing(search.job.labels, asked):
        if any(name in score.means for score in scores):
            means = [score.means.get(name) for score in scores]
            rows.append(
                [search.job.labels[name], *(Number(m, metric_text(m, name)) for m in means)]
            )
    for each in goal.requirements:
        cells = [_verdict(score, each) for score in scores]
        rows.append([f"{each}{', worst' * search.is_spread}", *cells])
    rows.append(["failed flights", *(f"{score.failures} of {count}" for score in scores)])
    if any(score.unsound for score in scores):
        left_out = "fell, blew up or raised: left out above"
        rows.append([left_out, *(f"{score.unsound} of {count}" for score in scores)])
    return Table(rows)


def _verdict(score: Score, requirement: Requirement) -> str:
    """A cell of the table: whether the requirement is met, with the worst value of its metric."""
    value = (
        "" if score.unsound else f" ({metric_text(score.worst[requirement], requirement.metric)})"
    )
    return ("met" if score.meets(requirement) else "MISSED") + value
