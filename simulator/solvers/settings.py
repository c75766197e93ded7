"""What a run is asked to do, and what it says about itself afterwards."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bdsim import BlockDiagram
from bdsim.connect import Plug
from bdsim.exceptions import BlockRuntimeError

from erocket.contracts import Alarmed, Conditions, Prepared, SignalLog
from erocket.errors import UsageError, block_failure, suggest
from erocket.solvers.tableaux import SOLVERS

ENGINES = ("auto", "compiled", "python")
BDSIM_SOLVERS = ("RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")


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
        if self.engine == "compiled" and not self.fixed_step:
            raise UsageError(
                f"The solver {self.solver} is bdsim's own and runs in Python. "
                "Use euler or rk4 with the compiled engine."
            )

    @property
    def fixed_step(self) -> bool:
        return self.solver in SOLVERS


def prepare(bd: BlockDiagram, conditions: Conditions) -> None:
    """Tell the blocks the seed and the step."""
    for block in bd.blocklist:
        if isinstance(block, Prepared):
            block.prepare(conditions)


def start_blocks(bd: BlockDiagram, simstate: Any) -> None:
    """As `bd.start`, but a failure is ours to report, and the engine counts the ticks."""
    for hook in ("reset", "configure", "start", "validate_start"):
        for block in bd.blocklist:
            try:
                getattr(block, f"{hook}_safe")(*([simstate] if hook == "start" else []))
            except BlockRuntimeError as error:
                raise block_failure(str(block.name), 0.0, error.cause) from error.cause


def named_signals(bd: BlockDiagram) -> dict[str, Plug]:
    """The outputs that go to erocket's scopes and logs."""
    return {
        name: plug
        for block in bd.blocklist
        if isinstance(block, SignalLog)
        for name, plug in zip(block.signals, block.inports, strict=True)
    }


def alarm_note(block: Any, t: float) -> str:
    assert isinstance(block, Alarmed)
    return f"At t = {t:.10g} s '{getattr(block, 'name', '')}' {block.alarm_text}."
