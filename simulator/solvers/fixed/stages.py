"""A compiled step cut into stages, so that a batch runs a large tick only when it is due."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.engine.batch import Copy, Stage
from erocket.engine.formula import Formula
from erocket.model.routine import Routine
from erocket.solvers.fixed.chunk import DelayBuffer
from erocket.solvers.fixed.step import Step


class Stages:
    """The formulas of a step: the digital blocks' sampling, the step itself, then each large tick.

    They are made once for a model, and `tasks` ties them to the arrays of one flight.
    """

    def __init__(self, step: Step, digital_states: slice, sampling_due: slice) -> None:
        """`sampling_due` is the column of the feed that says when samples are taken."""
        self._step, self._digital, self._sampling_due = step, digital_states, sampling_due
        self.guards = len(step.first_levels)
        checks = [*step.first_levels, *step.last_levels]
        checks += [step.graph.failure()] if step.graph.failures else []
        self._own_checks = len(checks)

        arguments, next_state = step.inputs, list(step.next_state)
        self._written = list(step.written)
        if step.sampling is not None:
            # The digital states come last in the state. The sampling stage writes them into the
            # next row, and the later stages read them from there.
            first, last = digital_states.start, self._written[-1].start
            self._written[-1], next_state[-1] = slice(last, first), next_state[-1][: first - last]
            arguments = [step.state[:first], step.state[digital_states], *step.inputs[1:]]
        self._main = Formula(arguments, [*next_state, step.row, *step.line_inputs, checks])
        self.operations = len(self._main.tape)
        """The size of the part that runs at every step."""
        self._ticks = [
            Routine(tick.routine.graph, [step.moved, *arguments], tick.routine.outputs)
            for tick in step.ticks
        ]
        apart = [*self._ticks, *filter(None, [step.sampling])]
        self.checks = len(checks) + sum(bool(routine.graph.failures) for routine in apart)
        """The number of columns that say if a step was plain: the guards' levels at its start,
        those at its end, and then for each stage whether a block would have raised an error."""

    @property
    def formulas(self) -> list[Formula]:
        """The formulas, in the order of the `tasks`."""
        sampling = [] if self._step.sampling is None else [self._step.sampling.formula]
        return [*sampling, self._main, *(routine.formula for routine in self._ticks)]

    def is_like(self, other: "Stages") -> bool:
        """Whether two steps differ at most in the values of their constants."""
        return other is self or self._form() == other._form()

    def _form(self) -> list[Any]:
        ticks = [(tick.due, tick.states) for tick in self._step.ticks]
        places = self._digital, self._sampling_due, self._written, ticks
        return [places, *(formula.structure for formula in self.formulas)]

    def tasks(
        self,
        feeds: Array,
        rows: Array,
        lines: Sequence[DelayBuffer],
        checks: Array,
        states: Array,
        in_place: bool = False,
    ) -> list[Stage | Copy]:
        """They go from each row of the `states` to the next. Or, `in_place`, the `states` are two
        copies of one state, and the tasks move both on by a step."""
        step, digital = self._step, self._digital
        before, after = states if in_place else (states[:-1], states[1:])
        known = [feeds, *(line.due for line in lines)]
        spare_checks = iter(range(self._own_checks, self.checks))
        tasks: list[Stage | Copy] = []

        def add(routine: Routine, reads: list[Array], states: slice, due: Array | None) -> None:
            """Renew some states when that is due, and otherwise carry them on."""
            writes = [after[..., states]]
            writes += [checks[:, next(spare_checks), None]] if routine.graph.failures else []
            tasks.append(Stage(routine.formula, reads, writes, due))
            if due is not None and not in_place:
                olds = before[:, states], np.zeros(1)
                tasks.extend(Copy(*pair, due, False) for pair in zip(olds, writes, strict=False))

        reads, sampling_due = [before, *known], feeds[:, self._sampling_due]
        if step.sampling is not None:
            add(step.sampling, reads, digital, sampling_due)
            reads = [before[..., : digital.start], after[..., digital], *known]
        writes = [*(after[..., part] for part in self._written), rows]
        writes += [line.values[line.steps :] for line in lines]
        tasks.append(Stage(self._main, reads, [*writes, checks[:, : self._own_checks]]))
        for tick, routine in zip(step.ticks, self._ticks, strict=True):
            flag = None if tick.due is None else feeds[:, tick.due, None]
            add(routine, [after[..., : len(step.moved)], *reads], tick.states, flag)
        if in_place:
            tasks.append(Copy(after[: digital.start], before[: digital.start]))
            tasks.append(Copy(after[digital], before[digital], sampling_due))
        return tasks
