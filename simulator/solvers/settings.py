"""The settings of a run, and how they reach the blocks."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bdsim import BlockDiagram
from bdsim.connect import Plug

from erocket.contracts import Conditions, Prepared, SignalLog, alarm_texts
from erocket.errors import UsageError, suggest
from erocket.solvers.fixed.tableaux import SOLVERS

ENGINES = ("auto", "compiled", "python")
VARIABLE_STEP = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")


@dataclass(frozen=True)
class Settings:
    end: float
    dt: float | None
    solver: str
    engine: str = "auto"
    seed: int = 0
    noise: bool = True
    log_every: int = 1
    limit: float = math.inf
    """A state or a logged signal larger than this has blown up."""
    log_states: bool = True
    signals: dict[str, Plug] = field(default_factory=dict)
    """The outputs to log by name."""
    tolerance: float = 1.0
    """A factor on a variable-step solver's tolerances. Its fifth root scales the longest step."""
    slope_factor: float = 1.0
    """A factor on how far a fixed step moves the states. The test for chaos changes it a little."""
    check_accuracy: bool = True
    """Whether to measure the step's error. The cause of a blow-up is looked for in any case."""
    verify: bool = True
    """Whether to compare compiled blocks with their Python text. Off if an earlier run has."""
    in_python: Mapping[str, str] = field(default_factory=dict)
    """The blocks that an earlier try has shown must not be compiled, by name, and why."""
    probed: frozenset[str] = frozenset()
    """The blocks whose outputs proved not to be single numbers in an earlier try. They must be
    called before they start, to learn the shapes."""
    fold_sources: bool = True
    """Whether a wire that never changes may be compiled in as a constant."""
    can_start_over: bool = False
    """Whether the caller can wire the diagram afresh, if this run proves to be spoilt."""
    on_progress: Callable[[float], None] | None = None
    """Called now and then with the fraction of the run that is done."""

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            cure = suggest(self.engine, ENGINES, "engines")
            raise UsageError(f"There is no engine '{self.engine}'. {cure}")
        for name, least in (("seed", 0), ("log_every", 1)):
            value = getattr(self, name)
            if not isinstance(value, numbers.Integral) or int(value) < least:
                raise UsageError(f"{name} must be a whole number from {least} up, not {value!r}.")

    @property
    def largest(self) -> float:
        """`limit` as a finite number, so that an infinity always counts as a blow-up."""
        return min(self.limit, sys.float_info.max)

    @property
    def fixed_step(self) -> bool:
        return self.solver in SOLVERS


def prepare(bd: BlockDiagram, conditions: Conditions) -> None:
    """Tell the blocks the seed and the step."""
    for block in bd.blocklist:
        if isinstance(block, Prepared):
            block.prepare(conditions)


def named_signals(bd: BlockDiagram) -> dict[str, Plug]:
    """The outputs that go to erocket's scopes and logs."""
    return {
        name: plug
        for block in bd.blocklist
        if isinstance(block, SignalLog)
        for name, plug in zip(block.signals, block.inports, strict=True)
    }


def alarm_note(block: Any, t: float, condition: int = 0) -> str:
    return f"At t = {t:.10g} s '{getattr(block, 'name', '')}' {alarm_texts(block)[condition]}."
