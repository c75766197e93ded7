"""Scopes and logs. Each input is named after a signal, and is logged under that name."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from bdsim.block import SinkBlock
from bdsim.connect import Plug

from erocket.contracts import Array, SignalLog, Signals
from erocket.errors import UsageError, suggest
from erocket.signals import UNITS, Layout, flatten


class Log(SignalLog, SinkBlock):
    """Logs signals without plotting them: `Log("u", "v", bd=bd)`.

    Inputs: one for each name. Wire a name that is no Python name as `log["my name"]`.
    Parameters: the names; units, a dict for names that are not shared ones.
    """

    layout: Layout | None = None

    def __init__(
        self, *signals: str, units: Mapping[str, str] | None = None, **blockargs: Any
    ) -> None:
        _check_names(signals)
        # Set first: once bdsim knows the ports, setting an attribute of that name wires it.
        self.signals = list(signals)
        self.units = {name: (units or {}).get(name, UNITS.get(name, "")) for name in signals}
        ports = [name if self._can_name_port(name) else f"in{i}" for i, name in enumerate(signals)]
        super().__init__(nin=len(ports), inames=ports, **blockargs)

    def _can_name_port(self, name: str) -> bool:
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
        """Log some signals under new names. With `retitle`, the block's path is its title."""
        self.signals = [names.get(name, name) for name in self.signals]
        self.units = {names.get(name, name): unit for name, unit in self.units.items()}
        if self.layout is not None:
            panels = [[names.get(name, name) for name in panel] for panel in self.layout.panels]
            title = str(self.name) if retitle else self.layout.title
            self.layout = Layout(title, self.layout.kind, panels)

    def step(self, t: float, inputs: Signals) -> None:
        pass


class _ScopeBlock(Log):
    """Under bdsim's own runner a scope gathers its samples, and draws when the run ends."""

    _blockclass = "sink"
    figure: Any = None

    def __init__(self, kind: str, panels: Iterable[Sequence[str]], **blockargs: Any) -> None:
        listed = [[panel] if isinstance(panel, str) else list(panel) for panel in panels]
        for panel in listed:
            _check_names(panel)
        super().__init__(*dict.fromkeys(name for panel in listed for name in panel), **blockargs)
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
        if self._draw_samples():  # the run stopped early, after bdsim showed its windows
            import matplotlib.pyplot as plt

            plt.show(block=self._simstate.options.hold)

    def _draw_samples(self) -> bool:
        if self.figure is not None or not self._samples:
            return False
        times, *values = map(np.array, zip(*self._samples, strict=True))
        self.replay(times, values)
        return True

    def replay(self, times: Array, values: list[Array]) -> None:
        from erocket.plotting.scopes import ScopeSet

        assert self.layout is not None
        signals, units = flatten(dict(zip(self.signals, values, strict=True)), self.units)
        scopes = ScopeSet(windows=True)
        scopes.show([self.layout], {"t": times, **signals}, units)
        (self.figure,) = scopes.figures.values()


class TimeScope(_ScopeBlock):
    """Stacked panels against time: `TimeScope(["x_d", "x"], "thrust", bd=bd, name="flight")`.

    Each argument is a panel: one name, or a list of names drawn together. Names that end in _d
    are dashed, those in _m are faint, and radians are shown as degrees.

    Inputs: one for each name. Parameters: the panels; units, as for Log.
    """

    def __init__(self, *panels: Sequence[str], **blockargs: Any) -> None:
        super().__init__("time", panels, **blockargs)


class PathScope(_ScopeBlock):
    """Curves in a plane: `PathScope(("x_d", "y_d"), ("x", "y"), bd=bd, name="path")`.

    Inputs: one for each name. Parameters: a pair of names for each curve; units, as for Log.
    """

    def __init__(self, *curves: Sequence[str], **blockargs: Any) -> None:
        if any(isinstance(curve, str) or len(curve) != 2 for curve in curves):
            raise UsageError('PathScope takes pairs of names, as in PathScope(("x", "y"), bd=bd).')
        super().__init__("path", curves or [("x", "y")], **blockargs)


def _check_names(names: Sequence[str]) -> None:
    if not names or not all(
        isinstance(name, str) and name.isprintable() and name for name in names
    ):
        raise UsageError(f'Give the names of the signals, as in "x", "y", not {names!r}.')
    for name in names:
        if name == "t" or names.count(name) > 1:
            taken = "the time column" if name == "t" else "another signal"
            raise UsageError(f"The signal name '{name}' is taken by {taken}. Choose another.")
