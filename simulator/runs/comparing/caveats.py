"""Finds the ways in which runs are unlike, so that a comparison does not mislead its reader."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.runs.assessment import notes_of
from erocket.runs.measuring import leading
from erocket.runs.metrics import pairs, until
from erocket.runs.record import Run
from erocket.runs.requirements import MARGINS, requirements_from
from erocket.runs.rockets import rocket_in
from erocket.runs.storage import plain

_VEHICLE = ("mass", "arm", "inertia", "gravity")
# Two references differ if they are this share of their size apart, for this share of the time.
_APART, _SHARE_OF_TIME = 0.01, 0.02
_FEW_ROWS = 200  # Below this, the gap between rows shows in the figures of a step.


def common_units(runs: Mapping[str, Run]) -> dict[str, str]:
    """The unit of every signal of the runs. It is empty where the runs do not agree on it."""
    units = _by_name({label: run.units for label, run in runs.items()})
    return {
        name: "" if _differ(each) else next(iter(each.values())) for name, each in units.items()
    }


def stepped_signals(
    runs: Mapping[str, Run], metrics: Mapping[str, Mapping[str, float]]
) -> dict[str, str]:
    """For each run with a step, the signal that gives its plain overshoot and other figures."""
    stepped = {
        label: [name for name in pairs(run, "_d") if f"overshoot_{name}" in metrics[label]]
        for label, run in runs.items()
    }
    return {label: leading(names) for label, names in stepped.items() if names}


def caveats(
    runs: Mapping[str, Run],
    metrics: Mapping[str, Mapping[str, float]],
    shown: Collection[str],
    end: float,
) -> Iterator[str]:
    """Notes on each run, and on figures that stand side by side but do not measure the same thing.

    `metrics` has each run's metrics up to the time `end`. The table has those named in `shown`.
    """
    noises = {k: f"from seed {run.seed}" if run.noise else "off" for k, run in runs.items()}
    if _differ(noises) and any(map(_has_noise_source, runs.values())):
        yield f"These runs do not all have the same noise. Any noise is {_listing(noises)}."
    for label, run in runs.items():
        yield from (f"{label}: {note}" for note in [*notes_of(run), run.reason] if note)
    yield from _unlike_units(runs)
    yield from _unlike_vehicles(runs)
    sound = {label: run for label, run in runs.items() if run.status.sound}
    yield from _unlike_references(sound, shown, end)
    yield from _unlike_rows(sound, end)
    yield from _missing_margins(sound)
    if _differ(steps := stepped_signals(sound, metrics)):
        yield f"The step figures are of different signals: {_listing(steps)}."
    for label, run in sound.items():
        whole = [*run.extra_metrics, *run.requirements]
        if run["t"][-1] > end + 1e-9 and whole:
            yield f"{label}: these cover all its {run['t'][-1]:g} s of flight: {', '.join(whole)}."


def _has_noise_source(run: Run) -> bool:
    """Whether a block of the run may draw noise. Each such block is recorded with a seed."""
    return any("seed" in parameters for parameters in run.blocks.values())


def _unlike_rows(runs: Mapping[str, Run], end: float) -> Iterator[str]:
    """A note for each run whose `log_every` leaves it few rows, and fewer than another run has."""
    gaps = {label: run.dt * run.log_every for label, run in runs.items()}
    for label, run in runs.items():
        if run.log_every > 1 and gaps[label] > max(min(gaps.values()), end / _FEW_ROWS) + 1e-12:
            yield (
                f"{label} is logged only every {gaps[label]:g} s, so its metrics are coarser than "
                "those of the other runs. Log all the runs equally often."
            )


def _missing_margins(runs: Mapping[str, Run]) -> Iterator[str]:
    """A note for each requirement that a run misses only because it has no margins."""
    for label, run in runs.items():
        for each in requirements_from(run.requirements):
            if each.metric in MARGINS and each.metric not in run.extra_labels:
                yield f"{label} misses {each} since it has no margins. Fly it again with a cut."


def _unlike_units(runs: Mapping[str, Run]) -> Iterator[str]:
    for name, units in _by_name({label: run.units for label, run in runs.items()}).items():
        if _differ(units):
            each = _listing({k: f"in {u}" if u else "without a unit" for k, u in units.items()})
            yield f"'{name}' is {each}, so its figures mix units. Log it in one unit."
    for name, labels in _by_name({label: run.extra_labels for label, run in runs.items()}).items():
        if _differ(labels):
            yield f"The metric '{name}' has different units: {_listing(labels)}."


def _unlike_vehicles(runs: Mapping[str, Run]) -> Iterator[str]:
    rockets = {label: rocket for label, run in runs.items() if (rocket := rocket_in(run.blocks))}
    parameters = _by_name({label: plain(rocket.parameters) for label, rocket in rockets.items()})
    unlike = [name for name in _VEHICLE if _differ(parameters.get(name, {}))]
    if unlike:
        each = "; ".join(f"{name} is {_listing(parameters[name])}" for name in unlike)
        yield f"These runs do not all fly the same rocket: {each}."


def _unlike_references(
    runs: Mapping[str, Run], shown: Collection[str], end: float
) -> Iterator[str]:
    """A note for each RMS error in the table whose reference is not the same in all runs."""
    for name, goals in _by_name({label: pairs(run, "_d") for label, run in runs.items()}).items():
        if f"rms_{name}" not in shown:
            continue
        curves = {k: until({"t": runs[k]["t"], "r": runs[k][g]}, end) for k, g in goals.items()}
        first, *others = curves
        if unlike := [label for label in others if _are_apart(curves[first], curves[label])]:
            yield (
                f"The reference {goals[first]} in {', '.join(unlike)} is not that in {first}, so "
                f"the errors of {name} are those of different tasks."
            )


def _are_apart(*references: Mapping[str, Array]) -> bool:
    """Whether two references differ. Each has its times as "t", and its values as "r".

    A log does not tell where between two rows a step was. So each row of the coarser log need only
    lie between the two rows around it in the finer log.
    """
    coarse, fine = sorted(references, key=lambda reference: len(reference["t"]))
    after = np.searchsorted(fine["t"], coarse["t"])
    around = fine["r"].take([after - 1, after], mode="clip")
    distance = np.abs(coarse["r"] - coarse["r"].clip(around.min(axis=0), around.max(axis=0)))
    tolerance = _APART * max(np.abs(reference["r"]).max() for reference in references)
    return bool((distance > tolerance)[coarse["t"] <= fine["t"][-1]].mean() > _SHARE_OF_TIME)


def _by_name(by_run: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Turn values by run and then by name into values by name and then by run."""
    names = dict.fromkeys(name for values in by_run.values() for name in values)
    return {n: {k: values[n] for k, values in by_run.items() if n in values} for n in names}


def _differ(by_run: Mapping[str, Any]) -> bool:
    values = list(by_run.values())
    return any(value != values[0] for value in values[1:])


def _listing(by_run: Mapping[str, Any]) -> str:
    """Each distinct value with the runs that have it, as in "2 in a, b and 3 in c"."""
    groups: dict[str, list[str]] = {}
    for label, value in by_run.items():
        text = f"{value:g}" if isinstance(value, float) else str(value)
        groups.setdefault(text, []).append(label)
    return " and ".join(f"{value} in {', '.join(labels)}" for value, labels in groups.items())
