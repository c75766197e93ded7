"""One flight in the worker. Its signals are sent at once, and its results once it is checked."""

from dataclasses import asdict, replace
from numbers import Real
from typing import Any

import numpy as np

from erocket.blocks import Log
from erocket.editor.outline import Json
from erocket.editor.process import OnNews
from erocket.errors import UsageError
from erocket.runs.assessment import failure_of
from erocket.runs.flight import Flight, fly_verified
from erocket.runs.measuring import labels_of, worth_showing
from erocket.runs.metrics import metric_text
from erocket.runs.options import Options
from erocket.runs.record import Run
from erocket.runs.requirements import requirements_from
from erocket.runs.rockets import motion_of, rocket_in
from erocket.signals import flatten
from erocket.solvers.simulation import History
from erocket.wiring.definition import Diagram


def probed(diagram: Diagram, probes: list[tuple[str, int, str]]) -> Diagram:
    """The diagram with a Log on each probe. A probe is a block's name, a port, and a log name."""

    def wire(bd: Any, /, **parameters: Any) -> None:
        diagram.wire(bd, **parameters)
        for block, port, name in probes:
            Log(**{name: bd.blocknames[block][port]}, bd=bd)

    return replace(diagram, wire=wire) if probes else diagram


def flown_results(diagram: Diagram, options: Options, send_news: OnNews) -> Json:
    """Fly as `runs.flight.fly` does, and return the `Results` of static/flights.d.ts.

    The check of accuracy takes longer than the flight itself. So the signals go to `send_news`
    before it begins, end to end in the order of their units, and the page plots them meanwhile.
    """

    def before_check(flight: Flight, history: History) -> None:
        # `Flight.result` refuses a signal that is not made of real numbers.
        if all(values.dtype.kind in "fib" for values in history.signals.values()):
            signals, units = flatten({"t": history.times, **history.signals}, flight.shown.units)
            scopes = [asdict(layout) for layout in flight.shown.layouts]
            data = np.array(list(signals.values()), dtype=float).tobytes()
            send_news({"units": units, "scopes": scopes}, data)

    settings = replace(
        options.settings(diagram),
        on_progress=lambda fraction: send_news({"progress": fraction}, b""),
    )
    with diagram.neighbours.importable():
        history, notes, flight = fly_verified(diagram, options, settings, before_check=before_check)
        return _results(flight.result(history, notes, options))


def _results(run: Run) -> Json:
    metrics, labels, failure = run.metrics, labels_of(run.units) | run.extra_labels, failure_of(run)
    required = requirements_from(run.requirements)
    shown = worth_showing(metrics, [each.metric for each in required]) if run.status.sound else []
    texts = {n: metric_text(value, n) for n, value in metrics.items()} if run.status.sound else {}
    return {
        "ending": run.reason if run.status.sound else f"{run.status.capitalize()}: {run.reason}",
        "is_sound": run.status.sound,
        "metrics": [[labels[name], name, texts[name]] for name in shown],
        "all_metrics": texts,
        "requirements": [
            [
                str(each),
                run.requirements[str(each)],
                "the flight failed" if failure else each.finding(metrics),
            ]
            for each in required
        ],
        "notes": run.notes,
        "blocks": _blocks_to_animate(run),
    }


def _blocks_to_animate(run: Run) -> Json:
    """The blocks' parameters as JSON for `motion_of`, or nothing if no rocket can be animated."""
    if rocket_in(run.blocks) is None:
        return {}
    try:
        motion_of(run.blocks, run.signals)
    except UsageError:
        return {}
    return {
        block: {name: float(v) if isinstance(v, Real) else None for name, v in values.items()}
        for block, values in run.blocks.items()
    }
