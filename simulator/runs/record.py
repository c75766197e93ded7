"""The result of a flight."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Any

from erocket.contracts import Array
from erocket.errors import suggest
from erocket.runs.measuring import measure
from erocket.signals import Layout
from erocket.tables.writing import save_tables


class Status(StrEnum):
    """How a flight ended. Each member equals its text, which users read and files store."""

    OK = "ok"
    """"ok". The flight reached its end time."""
    STOPPED = "stopped"
    """"stopped". A STOP block ended the flight early."""
    DIVERGED = "diverged"
    """"diverged". A signal blew up, or the solver could not advance in time. In a study, a rocket
    that fell over has this status too.
    """
    TOO_COARSE = "too coarse"
    """"too coarse". The step was too large for the diagram."""
    ERROR = "error"
    """"error". The flight raised an exception. Only a study has this status, since it carries on.
    """
    MISSED = "missed"
    """"missed". The flight ended normally, but missed a requirement. Only a study has this status.
    """

    @property
    def sound(self) -> bool:
        """Whether the flight's data can be trusted."""
        return self in (Status.OK, Status.STOPPED, Status.MISSED)

    def __repr__(self) -> str:
        return repr(self.value)


def let_yaml_write_statuses() -> None:
    """Have PyYAML, if it is installed, write a status as its text.

    A status must work both as plain text and as an enum. PyYAML chooses how to write a value by
    its exact type, so it refuses a subclass of str that it has not been told of.
    """
    with suppress(ImportError):
        yaml = import_module("yaml")
        for dumper in (yaml.SafeDumper, yaml.Dumper):
            # add_representer would copy the table, and the C dumpers would then miss the entry.
            dumper.yaml_representers[Status] = lambda self, status: self.represent_str(str(status))


@dataclass(eq=False, kw_only=True)
class Run(Mapping[str, Array]):
    """The logged signals of one flight, by name, with all that it takes to fly it again.

    A run is a mapping from each signal's name to its array, and "t" is the time. So
    `pandas.DataFrame(dict(run))` makes a table of it. As the last line of a notebook cell, a run
    shows its scopes.

        run = erocket.run("attitude_step")
        print(run["t"][-1], run["theta"][-1], run.units["theta"], run.metrics["overshoot"])
    """

    diagram: str
    """The name of the diagram."""
    signals: dict[str, Array] = field(repr=False)
    """The array of each signal by name, in SI units and radians. `run["x"]` reads it."""
    units: dict[str, str] = field(repr=False)
    """The unit of each signal, by name."""
    scopes: list[Layout] = field(repr=False)
    parameters: dict[str, Any]
    """The values of the diagram's parameters in this flight."""
    blocks: dict[str, dict[str, Any]] = field(repr=False)
    """The values of each block's parameters, by the block's name."""
    time: float
    """The end time that was asked for, in seconds."""
    dt: float
    """The step, in seconds."""
    solver: str
    """The name of the solver."""
    engine: str
    """How the blocks ran: "compiled", "mixed" or "python". A stored run may also say "bdsim"."""
    seed: int
    """The seed of the noise."""
    noise: bool
    """False if the noise was turned off."""
    log_every: int
    """The number of steps from one logged row to the next."""
    status: Status
    """How the flight ended. It equals its text, so you can write `run.status == "ok"`."""
    reason: str
    """Why the status is not "ok". Empty if it is."""
    blow_up: tuple[str, float] | None
    """The name of the first signal to blow up, and the time when it did."""
    notes: list[str]
    """The warnings about this flight, such as an actuator on its limit."""
    extra_metrics: dict[str, float] = field(default_factory=dict, repr=False)
    """The metrics that cannot be worked out from the signals alone. NaN if one does not apply."""
    extra_labels: dict[str, str] = field(default_factory=dict, repr=False)
    requirements: dict[str, bool] = field(default_factory=dict)
    """Whether each requirement was met, by the requirement's text."""
    accuracy: float | None = None
    """The estimated error of the step, as a share of a signal's range. None if not checked."""
    why_unchecked: str = field(default="", repr=False)
    """Why `accuracy` is None. It is empty in a run that an earlier release stored."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __getitem__(self, name: str) -> Array:
        if name not in self.signals:
            raise KeyError(f"No signal {name}. {suggest(str(name), self.signals, 'signals')}")
        return self.signals[name]

    def __contains__(self, name: object) -> bool:
        return name in self.signals

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)

    @property
    def metrics(self) -> dict[str, float]:
        """The figures of merit that apply to this flight, by name."""
        every = measure(self.signals) | self.extra_metrics
        return {name: value for name, value in every.items() if not math.isnan(value)}

    @property
    def met(self) -> bool:
        """Whether every requirement was met."""
        return all(self.requirements.values())

    def figures(self, windows: bool = False) -> dict[str, Any]:
        """The scopes as Matplotlib figures, by title. With `windows`, pyplot manages them."""
        from erocket.plotting.scopes import ScopeSet

        scopes = ScopeSet(windows)
        scopes.show(self.scopes, self.signals, self.units, heading=self.diagram)
        return scopes.figures

    def show(self) -> None:
        """Open the scopes: in windows, or inline in Jupyter."""
        import matplotlib.pyplot as plt

        self.figures(windows=True)
        plt.show()

    def save(self, folder: str | os.PathLike[str], *, mat: bool = False) -> None:
        """Save the run in a folder, as `--out` does. `erocket.load` reads it back."""
        from erocket.runs.storage import save

        save(self, folder, mat=mat)

    def save_figure(self, path: str | os.PathLike[str], width: str = "8.8cm") -> list[Path]:
        """Save the scopes for print, as a .pdf, .svg or .png file that is `width` wide.

        The first figure goes to `path`, and any others beside it. Returns the files' paths.
        See docs/publishing.md.
        """
        from erocket.plotting.publishing import save_figure

        return save_figure(self.figures, path, width)

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Save the metrics and requirements as a .csv, .md or .tex file. Returns its path."""
        from erocket.runs.tabulating import NO_METRICS, table_of

        if len((table := table_of(self)).rows) == 1:
            warnings.warn(f"The table in {path} is empty. {NO_METRICS}", stacklevel=2)
        return save_tables(path, table)

    def _repr_html_(self) -> str:
        """Jupyter shows the scopes and the metrics of a run that ends a cell."""
        from erocket.plotting.publishing import html_of
        from erocket.runs.tabulating import html_of_metrics, table_of

        return html_of(self.figures()) + html_of_metrics(table_of(self))
