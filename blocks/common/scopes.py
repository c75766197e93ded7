"""Scopes and logs. Each input is named after a signal, and is logged under that name."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
from bdsim.block import SinkBlock
from bdsim.connect import Plug

from erocket.bdsim_internals import diagram_of
from erocket.blocks._parameters import HasParameters, parameter
from erocket.blocks._sameness import check_not_sameness
from erocket.blocks.common._tapping import Output, named_panels, unit_at
from erocket.contracts import Array, SignalLog, Signals
from erocket.errors import UsageError, suggest
from erocket.signals import UNITS, Layout, flatten

_Panel = str | Output | Sequence[str | Output]


class Log(HasParameters, SignalLog, SinkBlock):
    """Logs signals without plotting them. Give it outputs, and it wires itself to them.

    A signal is logged under its port's name, or under its block's name if the port has none or is
    called `out`. A keyword gives another name. If two ports in one scope have the same name, each
    gets its block's name in front. If they are in different scopes, rename one with a keyword.

    A signal takes its unit from its port, also through sums, limits, holds and delays. Failing
    that, a usual name such as `theta` has its usual unit. For any other signal, give `units`.

    To wire the inputs yourself, give names in quotes, as in `Log("u", bd=bd)`. The input is then
    `log.u`, or `log["my name"]` if the name is not a Python name.

    Inputs: one for each signal.

    Example:
        rocket = blocks.Rocket(bd=bd, name="rocket")
        blocks.Log(rocket.u, rocket.v, height=rocket.y, name="log")
    """

    layout: Layout | None = None

    signals = parameter("The outputs to log, or the names of inputs to make")
    units = parameter(
        'Units by signal name, such as {"height": "m"}, where erocket cannot tell them'
    )

    def __init__(
        self, *signals: str | Output, units: Mapping[str, str] | None = None, **blockargs: Any
    ) -> None:
        if any(isinstance(signal, list | tuple) for signal in signals):
            raise UsageError("Log has no panels. Give it the signals one by one, as Log(a.x, a.y).")
        panels, outputs = named_panels(signals, _take_outputs(blockargs))
        self._make([name for panel in panels for name in panel], outputs, units, blockargs)

    def _make(
        self,
        signals: list[str],
        outputs: dict[str, Plug],
        units: Mapping[str, str] | None,
        blockargs: dict[str, Any],
    ) -> None:
        """Make one input for each name in `signals`, and wire those that have an output in
        `outputs`."""
        _check_names(signals)
        # Attributes come first: once the ports exist, bdsim takes `self.port = x` to be a wire.
        self.signals = signals
        self._self_wired = [name in outputs for name in signals]
        self._stated = [bool((units or {}).get(name)) for name in signals]
        by_name = {name: "" if name in outputs else UNITS.get(name, "") for name in signals}
        self.units = {name: (units or {}).get(name, unit) for name, unit in by_name.items()}
        ports = [name if self._can_name_port(name) else f"in{i}" for i, name in enumerate(signals)]
        if outputs and "bd" not in blockargs:
            homes = (diagram_of(plug.block) for plug in outputs.values())
            blockargs["bd"] = next((bd for bd in homes if bd is not None), None)
            if blockargs["bd"] is None:
                raise UsageError("These blocks are in no diagram yet. Pass bd=bd to each one.")
        super().__init__(nin=len(ports), inames=ports, **blockargs)
        for name, output in outputs.items():
            self.bd.connect(output, self[name])

    def known_units(self) -> dict[str, str]:
        """Each signal's unit. Call it after the diagram is compiled.

        The unit is the one given in `units`, or else that of the output that feeds the signal, or
        else the usual unit for its name.
        """
        pairs = list(zip(self.signals, self.inports, strict=True))
        units = {n: self.units[n] or unit_at(plug) or UNITS.get(n, "") for n, plug in pairs}
        for name, plug in compress(pairs, self._self_wired):
            if unit_at(plug) not in ("", units[name]):
                raise UsageError(
                    f"'{name}' of '{self.name}' is in {unit_at(plug)}, and units= does not convert "
                    f"it to {units[name]}. Leave it out, or scale the signal with a GAIN."
                )
        on_wire = {(plug.block, plug.port): units[n] for n, plug in pairs if units[n]}
        return {n: units[n] or on_wire.get((plug.block, plug.port), "") for n, plug in pairs}

    def _with_stated_units(self) -> list[str]:
        """The signals whose unit was given in `units`."""
        return list(compress(self.signals, self._stated))

    def _can_name_port(self, name: str) -> bool:
        """Whether a signal's name can also be its port's name, without hiding an attribute."""
        taken = name in ("signals", "units") or hasattr(type(self), name)
        return name.isidentifier() and not name.startswith("_") and not taken

    def __getitem__(self, port: Any) -> Plug:
        if isinstance(port, str):
            if port not in self.signals:
                cure = suggest(port, self.signals, "inputs")
                raise UsageError(f"'{self.name}' has no input '{port}'. {cure}")
            port = self.signals.index(port)
        return super().__getitem__(port)

    def rename(self, names: Mapping[str, str], retitle: bool) -> None:
        """Log signals under new names, given as {old: new}. With `retitle`, a scope also takes the
        block's present name, with its subsystem's path, as its title."""
        self.signals = [names.get(name, name) for name in self.signals]
        self.units = {names.get(name, name): unit for name, unit in self.units.items()}
        if self.layout is not None:
            panels = [[names.get(name, name) for name in panel] for panel in self.layout.panels]
            title = str(self.name) if retitle else self.layout.title
            self.layout = Layout(title, self.layout.kind, panels)

    def step(self, t: float, inputs: Signals) -> None:
        pass


class _ScopeBlock(Log):
    """A log that plots. Under bdsim's own solvers it gathers samples, and draws at the end."""

    _blockclass = "sink"
    figure: Any = None

    def __init__(
        self,
        kind: str,
        panels: Iterable[Any],
        units: Mapping[str, str] | None = None,
        **blockargs: Any,
    ) -> None:
        listed, outputs = named_panels(panels, _take_outputs(blockargs))
        if kind == "path" and {len(curve) for curve in listed} not in ({2}, {3}):
            raise UsageError(
                "PathScope takes pairs, as in PathScope((rocket.x, rocket.y)), or triples."
            )
        for panel in listed:
            _check_names(panel)
        names = dict.fromkeys(name for panel in listed for name in panel)
        self._make(list(names), outputs, units, blockargs)
        self.layout = Layout(str(self.name_tex), kind, listed)

    def start(self, simstate: Any) -> None:
        self._simstate = simstate
        self._samples: list[Signals] = []
        self.figure = None

    def record(self, t: float, inputs: Signals) -> None:
        if self._simstate.options.graphics:
            self._samples.append([t, *inputs])
            if t >= self._simstate.tf - 1e-9:
                self._draw_samples()

    def done(self, **options: Any) -> None:
        # If the run stopped early, the plot is drawn only now, after bdsim has shown its windows.
        if self._draw_samples():
            import matplotlib.pyplot as plt

            plt.show(block=self._simstate.options.hold)

    def _draw_samples(self) -> bool:
        """Draw the samples, unless they are drawn already. Returns whether it drew."""
        if self.figure is not None or not self._samples:
            return False
        times, *values = map(np.array, zip(*self._samples, strict=True))
        self.replay(times, values)
        return True

    def replay(self, times: Array, values: list[Array]) -> None:
        from erocket.plotting.scopes import ScopeSet

        assert self.layout is not None
        signals, units = flatten(dict(zip(self.signals, values, strict=True)), self.known_units())
        scopes = ScopeSet(windows=True)
        scopes.show([self.layout], {"t": times, **signals}, units)
        (self.figure,) = scopes.figures.values()


class TimeScope(_ScopeBlock):
    """Plots signals against time, in panels one above another. It wires itself, and logs them too.

    Each argument makes one panel. Signals get their names and units as in Log. A keyword, such as
    `height=rocket.y`, renames that output if it is in a panel, and otherwise adds a panel for it.
    The end of a name sets the style: `_d` is dashed, `_m` is faint, and `_3sigma` is a bound on
    both sides of zero. Angles are shown in degrees, unless a signal in their panel has no unit.

    Inputs: one for each signal.

    Example:
        reference = blocks.ClimbReference(bd=bd, name="reference")
        rocket = blocks.Rocket(bd=bd, name="rocket")
        blocks.TimeScope([reference.x_d, rocket.x], rocket.theta, name="flight")
    """

    panels = parameter("For each panel, one output or a list of outputs to draw together")

    def __init__(self, *panels: _Panel, **blockargs: Any) -> None:
        super().__init__("time", panels, **blockargs)


class PathScope(_ScopeBlock):
    """Plots paths in a plane or in space. It wires itself, and logs its signals too.

    Signals get their names as in Log. Two keywords alone, as in `PathScope(x=a, y=b)`, make one
    curve.

    Inputs: one for each signal.

    Example:
        reference = blocks.ClimbReference(bd=bd, name="reference")
        rocket = blocks.Rocket(bd=bd, name="rocket")
        blocks.PathScope((reference.x_d, reference.y_d), (rocket.x, rocket.y), name="path")
    """

    curves = parameter("For each curve, a pair of outputs, or three for a curve in space")

    def __init__(self, *curves: _Panel, **blockargs: Any) -> None:
        named = tuple(_take_outputs(dict(blockargs)).values())
        super().__init__("path", list[Any](curves) or [named or ("x", "y")], **blockargs)


def _take_outputs(blockargs: dict[str, Any]) -> dict[str, Output]:
    """Remove the keywords whose values are outputs from `blockargs`, and return them."""
    for name, value in blockargs.items():
        is_panel = isinstance(value, list) and any(isinstance(v, Output) for v in value)
        if is_panel and name != "inputs":
            raise UsageError(f"{name}= names one output. Give a panel as a list with no keyword.")
        check_not_sameness(value)
        if isinstance(value, np.ndarray) and any(isinstance(v, Output) for v in value.flat):
            raise UsageError(f"{name}= is an array of wires. Join them with np.hstack([a, b]).")
    names = [n for n, value in blockargs.items() if isinstance(value, Output) and n != "inputs"]
    return {name: blockargs.pop(name) for name in names}


def _check_names(names: Sequence[str]) -> None:
    if not names or not all(
        isinstance(name, str) and name.isprintable() and name for name in names
    ):
        raise UsageError(
            f'Give outputs, as in rocket.x, or the names of the signals, as in "x"; not {names!r}.'
        )
    for name in names:
        if name == "t" or names.count(name) > 1:
            taken = "the time column" if name == "t" else "another signal"
            raise UsageError(f"The signal name '{name}' is taken by {taken}. Choose another.")
