"""The summary of one run that is printed in the terminal, and the run's exit status."""

from erocket.cli.terminal import warn
from erocket.errors import Diverged
from erocket.plotting.labels import shown_unit, unit_in
from erocket.runs.assessment import LIMIT_TIME, failure_of, notes_of
from erocket.runs.metrics import differences, metric_text, pairs, rms
from erocket.runs.record import Run, Status
from erocket.runs.requirements import MARGINS, requirements_from
from erocket.solvers.checks.accuracy import percent

_EXIT_STATUS = {Status.OK: 0, Status.STOPPED: 0, Status.DIVERGED: 1, Status.TOO_COARSE: 2}


def exit_status(run: Run) -> int:
    """2 if the step was too coarse; 1 if the run diverged or missed a requirement; or else 0."""
    return _EXIT_STATUS[run.status] or int(not run.met)


def summarise(run: Run, seconds: float | None = None) -> None:
    """Print the run's settings, errors, metrics and notes. `seconds` is the wall time it took."""
    noise = f"seed {run.seed}" if run.noise else "no noise"
    flown = run["t"][-1] if len(run["t"]) else 0.0
    took = "" if seconds is None else f", took {seconds:.2f} s"
    print(
        f"{run.diagram}: {flown:.10g} s flown by {run.solver} at dt = {run.dt:g} s, {noise}; "
        f"engine {run.engine}{took}"
    )
    lines = [*_error_lines(run), *_metric_lines(run)] if flown and run.blow_up is None else []
    lines.append(accuracy_line(run.accuracy, run.why_unchecked))
    for line in [*lines, *verdicts(run)]:
        print(f"  {line}", flush=True)
    for note in notes_of(run):
        warn(f"Note: {note}")
    if not run.scopes:
        warn("Note: the diagram has no scope. Wire signals into a TimeScope to see them.")
    if run.status is Status.DIVERGED:
        message = f"Diverged: {run.reason.removesuffix('.')}."
        # Only a blow-up needs this hint. Every other reason already says what to do.
        if "blew up" in run.reason:
            message += " `erocket analyze` can show which mode is unstable."
        warn(message)
    elif run.status is Status.TOO_COARSE:
        blow_up = f"{Diverged(*run.blow_up)}. " if run.blow_up else ""
        warn(f"Error: {blow_up}{run.reason}")
    elif run.status is Status.STOPPED:
        print(f"  {run.reason}")


def accuracy_line(accuracy: float | None, why_unchecked: str = "") -> str:
    """The line that says how large the step's error is."""
    if accuracy is None:
        return f"Error of the step: not checked{why_unchecked and f', since {why_unchecked}'}"
    return f"Error of the step: {percent(accuracy)} of a signal's range"


def _error_lines(run: Run) -> list[str]:
    """A line of RMS tracking errors and a line of RMS estimation errors, if the run has them."""
    lines = []
    for what, suffix in (("tracking", "_d"), ("estimation", "_hat")):
        errors = differences(run, suffix)
        sizes = [(name, rms(error), *shown_unit(run.units[name])) for name, error in errors.items()]
        parts = [f"{name} {size * scale:.3g} {unit}".strip() for name, size, unit, scale in sizes]
        lines += [f"RMS {what} error: {', '.join(parts)}"] if parts else []
    return lines


def _metric_lines(run: Run) -> list[str]:
    """Lines for the step responses, the stability margins, and the run's extra metrics."""
    metrics, lines = run.metrics, []

    def phrase(word: str, name: str, unit: str) -> str:
        text = metric_text(metrics.get(name), name)
        return f"{word} {text} {unit if text[-1].isdigit() else ''}".strip()

    for name in (name for name in pairs(run, "_d") if f"overshoot_{name}" in metrics):
        figures = [("rise_time", "s"), ("settling_time", "s"), ("overshoot", "%")]
        # A peak or an undershoot under 1 % of the step is mostly noise, and would crowd the line.
        figures += [("peak_time", "s")] * (metrics[f"overshoot_{name}"] >= 1)
        figures += [("undershoot", "%")] * (metrics.get(f"undershoot_{name}", 0) >= 1)
        parts = (phrase(word.replace("_", " "), f"{word}_{name}", unit) for word, unit in figures)
        lines.append(f"Step of {name}: {', '.join(parts)}")
    extra = {n: unit_in(label) for n, label in run.extra_labels.items() if n != LIMIT_TIME}
    for heading, names in (
        ("Margins", [name for name in extra if name in MARGINS]),
        ("Metrics", [name for name in extra if name not in MARGINS]),
    ):
        lines += [f"{heading}: {', '.join(phrase(n, n, extra[n]) for n in names)}"] if names else []
    return lines


def verdicts(run: Run) -> list[str]:
    """A line for each requirement: whether it is met, and the value that was found."""
    metrics, failure = run.metrics, failure_of(run)
    return [
        f"{'Met' if met else 'MISSED'}: {each} "
        f"({'the flight failed' if failure else each.finding(metrics)})"
        for text, met in run.requirements.items()
        for each in requirements_from([text])
    ]
