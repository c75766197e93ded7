"""A block-diagram testbed for the control and navigation of an electric rocket.

The names in `__all__`, `erocket.blocks`, `erocket.diagrams` and `erocket.contracts` are the public
interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from erocket.analysis.analyze import analyze
    from erocket.analysis.result import Analysis
    from erocket.cli.app import main
    from erocket.errors import Diverged, UsageError
    from erocket.exporting.export import export
    from erocket.runs.comparing.comparison import Comparison, compare
    from erocket.runs.flight import run
    from erocket.runs.landing import landing_metrics
    from erocket.runs.record import Run
    from erocket.runs.storage import load
    from erocket.simulink.importing import import_simulink
    from erocket.studies.optimizing.optimizer import optimize
    from erocket.studies.optimizing.optimum import Optimum
    from erocket.studies.sweep import Study, sweep
    from erocket.tables.log import read_log
    from erocket.wiring.definition import Diagram, diagram
    from erocket.wiring.groups import group
    from erocket.wiring.scripts.simulator import Simulator

__all__ = [
    "Analysis",
    "Comparison",
    "Diagram",
    "Diverged",
    "Optimum",
    "Run",
    "Simulator",
    "Study",
    "UsageError",
    "analyze",
    "compare",
    "diagram",
    "export",
    "group",
    "import_simulink",
    "landing_metrics",
    "load",
    "main",
    "optimize",
    "read_log",
    "run",
    "sweep",
]

# Each public name is imported on first use, so that `erocket --help` does not wait for bdsim.
_MODULE_OF = {
    "Analysis": "analysis.result",
    "Comparison": "runs.comparing.comparison",
    "Diagram": "wiring.definition",
    "Diverged": "errors",
    "Optimum": "studies.optimizing.optimum",
    "Run": "runs.record",
    "Simulator": "wiring.scripts.simulator",
    "Study": "studies.sweep",
    "UsageError": "errors",
    "analyze": "analysis.analyze",
    "compare": "runs.comparing.comparison",
    "diagram": "wiring.definition",
    "export": "exporting.export",
    "group": "wiring.groups",
    "import_simulink": "simulink.importing",
    "landing_metrics": "runs.landing",
    "load": "runs.storage",
    "main": "cli.app",
    "optimize": "studies.optimizing.optimizer",
    "read_log": "tables.log",
    "run": "runs.flight",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("erocket")
    if name == "blocks":
        return import_module("erocket.blocks")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'erocket' has no attribute {name!r}", name=name)
    return getattr(import_module(f"erocket.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
