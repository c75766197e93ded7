"""Flies a study's flights in a worker process, on this machine or on a cluster."""

import contextlib
import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from erocket.contracts import Array
from erocket.engine.machine import many_flights
from erocket.errors import UsageError, describe
from erocket.runs.flight import check_flight
from erocket.runs.options import Options
from erocket.runs.record import Run, Status
from erocket.runs.rockets import fall_of
from erocket.studies.reuse.checkpoint import unchanged
from erocket.studies.reuse.fingerprint import fingerprint
from erocket.studies.reuse.series import NotRepeatable, Series
from erocket.studies.sameness import own_code
from erocket.studies.workers.job import Job
from erocket.studies.workers.mirror import Mirror, Originals
from erocket.wiring.files.loading import load_diagram, with_name

BAND_POINTS = 301

Plan = tuple[int, dict[str, str]] | tuple[int, dict[str, str], bool]
"""A flight's seed, the parameters that it changes, and perhaps whether to check its accuracy."""

# A flight changes the working folder and the import path, which all threads of a process share.
_one_at_a_time = threading.Lock()
_latest: dict[str, "_Worker"] = {}


@dataclass(frozen=True)
class Result:
    """What a study keeps of one flight."""

    status: Status
    reason: str
    metrics: dict[str, float]
    traces: Array | None = None
    """The banded signals at BAND_POINTS evenly spaced times. NaN after the flight has ended."""
    notes: list[str] = field(default_factory=list)
    accuracy: float | None = None
    lasted: float = 0.0
    """The share of the flight's time that passed before it fell, blew up or ended."""


def fly_batch(
    key: str, pickled_job: bytes, plans: Sequence[Plan], remote: bool
) -> tuple[list[Result], float]:
    """Fly some flights of the job named `key`. Returns the results and the seconds per flight.

    A flight that fails is a result. Any other fault, such as a missing package, raises.
    """
    with _one_at_a_time:
        if key not in _latest:
            # This pickle comes from the running client, and never from a stored file.
            _latest[key] = _Worker(pickle.loads(pickled_job), remote)
            # A cluster outlives its studies, so it keeps only the latest few.
            while len(_latest) > 4:
                del _latest[next(iter(_latest))]
        return _latest[key].fly(plans)


class _Worker:
    """One job, loaded in this process and checked against the client's code and model."""

    def __init__(self, job: Job, remote: bool) -> None:
        self._job, self._remote = job, remote
        here = own_code(job.code)
        if others := [name for name, digest in job.code.items() if here.get(name) != digest]:
            raise UsageError(
                f"A worker's erocket differs from this one, in {', '.join(others[:3])}. "
                + ("Install this very copy on the workers." if remote else "Run this again.")
            )
        self._files = Mirror(job) if remote else Originals(job)
        self._files.check()
        try:
            with contextlib.chdir(self._files.folder):
                self._load()
        except (Exception, SystemExit) as error:
            raise UsageError(
                f"A worker cannot build the diagram as this machine does: {describe(error)}\n"
                "Give the workers the same Python and packages, and keep the diagram's modules "
                "and data beside it."
            ) from None
        self._series = Series(self._diagram)

    def _load(self) -> None:
        job, files = self._job, self._files
        if isinstance(job.source, bytes):
            self._diagram = pickle.loads(job.source)
        else:
            self._diagram = load_diagram(with_name(files.path(job.source), job.picked))
        if self._remote:
            trial = replace(job.trial, changes=files.redirected(job.trial.changes))
            with unchanged(self._diagram):
                model = fingerprint(check_flight(self._diagram, trial).simulation.model, job.end)
            if job.model is not None and not job.model.is_near(model):
                raise UsageError("its blocks, wires or numbers differ there.")

    def fly(self, plans: Sequence[Plan]) -> tuple[list[Result], float]:
        self._files.check()
        began = time.perf_counter()
        with (
            contextlib.chdir(self._files.folder),
            self._diagram.neighbours.importable(),
            many_flights() if self._job.many else contextlib.nullcontext(),
        ):
            flights, results = [self._options(*plan) for plan in plans], []
            while flights:
                runs = self._series.fly_abreast(flights) if self._job.many else []
                for run in runs or [None]:
                    options = flights.pop(0)
                    results.append(self._fly(options) if run is None else _result(run, self._job))
        return results, (time.perf_counter() - began) / max(len(plans), 1)

    def _options(self, seed: int, varied: dict[str, str], checked: bool = False) -> Options:
        options = self._job.options
        changes = self._files.redirected({**options.changes, **varied})
        accuracy = checked and options.accuracy
        return replace(options, seed=seed, changes=changes, accuracy=accuracy, in_study=True)

    def _fly(self, options: Options) -> Result:
        try:
            run = self._series.fly(options)
        except NotRepeatable:
            raise
        except (Exception, SystemExit) as error:
            reason = self._files.as_on_the_client(describe(error).partition("\n")[0])
            if _is_fault_of_the_machine(error, self._remote):
                raise UsageError(f"A worker could not fly: {reason} Mend its machine.") from None
            return Result(Status.ERROR, reason, {})
        return _result(run, self._job)


def _is_fault_of_the_machine(error: BaseException | None, remote: bool) -> bool:
    """Whether the machine, and not the flight, caused an error.

    Any worker may run out of memory. A remote one may also lack a file or a package.
    """
    kinds = (MemoryError, OSError, ImportError) if remote else (MemoryError,)
    return error is not None and (
        isinstance(error, kinds) or _is_fault_of_the_machine(error.__cause__, remote)
    )


def _result(run: Run, job: Job) -> Result:
    """Reduce a run to a Result. A fall counts as diverged, and a missed requirement as missed."""
    status, reason, t, notes, metrics = run.status, run.reason, run["t"], run.notes, run.metrics
    if fall := fall_of(run.blocks, run):
        t, notes = t[t <= fall.time], [note for note in notes if note != fall.note]
        if status.sound:
            status, reason = Status.DIVERGED, fall.reason
    if status.sound and (missed := [r for r in job.requirements if not r.is_met(metrics)]):
        findings = [f"{each} was missed: {each.finding(metrics)}" for each in missed]
        status, reason = Status.MISSED, "; ".join(filter(None, [*findings, reason]))
    rows = np.searchsorted(t, np.linspace(0, run.time, BAND_POINTS) - 1e-9)
    rows = rows[rows < len(t)]
    traces = np.full((len(job.banded), BAND_POINTS), np.nan)
    for trace, name in zip(traces, job.banded, strict=True):
        if name in run:
            trace[: len(rows)] = run[name][rows]
    lasted = float(t[-1] / run.time) if len(t) else 0.0
    return Result(status, reason, metrics, traces, notes, run.accuracy, lasted)
