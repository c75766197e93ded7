"""Runs a study to its end."""

import os
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import betaincinv

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.runs.flight import Options
from erocket.runs.folders import OutputFolder
from erocket.runs.names import expanded
from erocket.runs.record import Status
from erocket.runs.rockets import badness
from erocket.runs.storage import save_figures
from erocket.studies import figures
from erocket.studies.design import design_of
from erocket.studies.job import Job, make_job
from erocket.studies.journal import Journal
from erocket.studies.pools import ClusterPool, LocalPool, Pool, WorkerDied
from erocket.studies.worker import Result
from erocket.wiring.loading import Source

_BATCH_SECONDS = 0.3  # long enough to hide the hand-over, short enough to lose little
_BATCHES_AHEAD = 4  # for each worker


@dataclass(frozen=True, eq=False)
class Study:
    """A finished study."""

    folder: Path
    runs: dict[str, Array] = field(repr=False)
    """runs.csv, by column."""
    failures: int
    """Flights that diverged or raised."""
    failure_rate: float
    interval: tuple[float, float]
    """The exact (Clopper-Pearson) 95 % confidence interval of the failure rate."""
    worst: int
    """The index of the first failed flight, or else of the one with the largest RMS error."""


def sweep(
    diagram: Source,
    /,
    *,
    out: str | os.PathLike[str],
    vary: Mapping[str, Any] | None = None,
    runs: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    time: float | None = None,
    dt: float | None = None,
    solver: str | None = None,
    engine: str = "auto",
    noise: bool = True,
    log_every: int = 1,
    set: Mapping[str, Any] | None = None,
) -> Study:
    """Fly a study into the folder `out`, or go on with it. The keywords are the command's options.

    `vary` maps each name to a list of values, or to text such as "normal(2,0.1)".
    """
    options = Options(time, dt, solver, engine, seed, noise, log_every, set or {})
    job = make_job(diagram, options, design_of(vary or {}, runs, seed), expanded(out))
    return carry_out(job, out, jobs, scheduler, lambda done, total: None)


def carry_out(
    job: Job,
    out: str | os.PathLike[str],
    jobs: int | None,
    scheduler: str | None,
    on_progress: Callable[[int, int], None],
) -> Study:
    if jobs is not None and (jobs < 1 or scheduler):
        raise UsageError("--jobs takes 1 or more, and is for this machine alone, not --scheduler.")
    journal = Journal(out, job)
    pictures = OutputFolder(out, "sweep")
    pictures.check(f"{name}.png" for name in figures.names_of(job))
    with journal.opened():
        total = len(job.design)
        on_progress(journal.done, total)
        if journal.done < total:
            pool: Pool = ClusterPool(job, scheduler) if scheduler else LocalPool(job, jobs)
            with closing(pool):
                _fly_the_rest(pool, journal, total, on_progress)
        table = journal.table()
        failed = ~sound_flights(table)
        varied = journal.columns[2 : 2 + len(job.design.names)]
        with pictures.replacing() as stage:
            save_figures(figures.figures_of(job, table, varied, failed, journal.traces()), stage)
    count = int(failed.sum())
    low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
    high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
    worst = int(np.argmax(failed if count else badness(table)))
    return Study(journal.folder, table, count, count / total, (float(low), float(high)), worst)


def sound_flights(table: Mapping[str, Array]) -> Array:
    """A mask of the rows of runs.csv that did not fail."""
    return np.isin(table["status"], [status for status in Status if status.sound])


def _fly_the_rest(
    pool: Pool, journal: Journal, total: int, on_progress: Callable[[int, int], None]
) -> None:
    """Keep the workers busy a little way ahead, and take their results in order."""
    ahead: deque[tuple[range, Any]] = deque()
    size = 1
    while journal.done < total:
        first = ahead[-1][0].stop if ahead else journal.done
        if first < total and len(ahead) < _BATCHES_AHEAD * pool.workers:
            indices = range(first, min(first + size, total))
            ahead.append((indices, pool.submit(indices)))
            continue
        indices, future = ahead.popleft()
        try:
            results, seconds = pool.result(future)
            size = max(1, min(round(_BATCH_SECONDS / seconds), 2 * size))
        except WorkerDied:
            pool.reset([future for _, future in ahead])
            ahead.clear()
            results, size = [_fly_alone(pool, indices.start)], 1
        journal.append(results)
        on_progress(journal.done, total)


def _fly_alone(pool: Pool, index: int) -> Result:
    """A flight is blamed for a worker's death only if it keeps killing them on its own."""
    for _ in range(2):
        try:
            return pool.result(pool.submit(range(index, index + 1)))[0][0]
        except WorkerDied:
            pool.reset([])
    return Result(Status.ERROR, "the flight crashed its worker process", {})
