"""The `@diagram` decorator."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from erocket.errors import UsageError
from erocket.wiring.files.local_modules import LocalModules
from erocket.wiring.values import is_number


@dataclass(frozen=True)
class Diagram:
    """A wiring function, with its parameters and its default way of flying.

    `@erocket.diagram` makes one. Call it with any bdsim diagram, as `my_loop(bd, k=2)`, to add its
    blocks and wires to that diagram.
    """

    wire: Callable[..., Any]
    """The function that makes and connects the blocks."""
    name: str
    """The name of that function."""
    time: float
    """The default end time, in seconds."""
    dt: float
    """The default step, in seconds."""
    solver: str
    """The name of the default solver."""
    limit: float
    """The size of a state or a logged signal beyond which a run counts as blown up."""
    description: str = ""
    """The first line of the function's docstring, or else of its file's."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """The default value of each parameter, by name."""
    neighbours: LocalModules = field(default_factory=LocalModules, repr=False, compare=False)
    metrics: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict, repr=False)
    """The diagram's own metrics, as functions of the run, by name."""
    require: tuple[str, ...] = ()
    """The diagram's own requirements, such as "overshoot<5"."""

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
    metrics: Mapping[str, Callable[[Any], Any]] | None = None,
    require: Iterable[str] = (),
) -> Any:
    """Mark a function that wires blocks as a diagram. Its keywords are the diagram's parameters.

        @erocket.diagram(time=5)
        def my_loop(bd, *, k=1.0):
            plant = bd.LTI_SISO(1, [1, 1], name="plant")
            bd.connect(k * (bd.STEP(T=1) - plant), plant)
            erocket.blocks.TimeScope(y=plant)

        run = erocket.run(my_loop, k=10)

    - `time`, `dt` and `solver` are the diagram's own end time, step and solver, which a run may
      override.
    - `limit` is the size of a state or a logged signal beyond which a run counts as blown up.
    - `metrics` adds metrics of your own. It maps each name to a function that takes the run and
      returns a number.
    - `require` lists bounds on metrics, such as `["overshoot<5"]`. See docs/requirements.md.
    """

    if not (wire is None or callable(wire)) or not all(map(is_number, (time, dt, limit))):
        raise UsageError("@diagram takes numbers by name, as in @diagram(time=60, dt=1e-3).")
    own = metrics or {}
    if not isinstance(own, Mapping) or not all(map(callable, own.values())):
        raise UsageError('metrics= takes functions by name: {"apex": lambda run: run["y"].max()}.')
    for name in own:
        if not str(name).isidentifier() or name in ("index", "seed", "status", "reason", "run"):
            raise UsageError(
                f"A metric cannot be named '{name}'. Use another name, with no spaces."
            )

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
            metrics=dict(own),
            require=(require,) if isinstance(require, str) else tuple(require),
        )

    return define if wire is None else define(wire)
