"""The `@diagram` decorator."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from erocket.errors import UsageError
from erocket.wiring.local_modules import LocalModules
from erocket.wiring.values import is_number


@dataclass(frozen=True)
class Diagram:
    """A wiring function with its usual way of running. Call it to wire any bdsim diagram."""

    wire: Callable[..., Any]
    name: str
    time: float
    dt: float
    solver: str
    limit: float
    description: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    neighbours: LocalModules = field(default_factory=LocalModules, repr=False, compare=False)

    def __call__(self, bd: Any, /, **parameters: Any) -> None:
        self.wire(bd, **parameters)


def diagram(
    wire: Callable[..., Any] | None = None,
    /,
    *,
    time: float = 10.0,
    dt: float = 1e-3,
    solver: str = "euler",
    limit: float = 1e12,
) -> Any:
    """Mark `def name(bd, *, parameter=default, ...)` as a diagram.

    `time`, `dt` and `solver` are its defaults. A run has blown up when a state or a logged
    signal passes `limit` in size.
    """

    if not (wire is None or callable(wire)) or not all(map(is_number, (time, dt, limit))):
        raise UsageError("@diagram takes numbers by name, as in @diagram(time=60, dt=1e-3).")

    def define(wire: Callable[..., Any]) -> Diagram:
        declared = list(inspect.signature(wire).parameters.values())
        if not declared or any(p.default is p.empty for p in declared[1:]):
            raise UsageError(
                "A diagram takes bd, then parameters with defaults: "
                f"def {wire.__name__}(bd, *, k=1.0)."
            )
        about = wire.__doc__ or wire.__globals__.get("__doc__") or ""
        return Diagram(
            wire,
            wire.__name__,
            time,
            dt,
            solver,
            limit,
            description=about.strip().partition("\n")[0],
            parameters={p.name: p.default for p in declared[1:]},
        )

    return define if wire is None else define(wire)
