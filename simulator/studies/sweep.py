"""Flies a study, or goes on with a stored one, and sums it up."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import InitVar, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from scipy.special import betaincinv

from erocket.contracts import Array
from erocket.errors import FlightWarning, UsageError
from erocket.files import expanded
from erocket.plotting.publishing import html_of, paragraphs, save_figure
from erocket.runs.folders import OutputFolder
from erocket.runs.options import Options
from erocket.runs.storage import plain, save_figures
from erocket.solvers.checks.accuracy import TOLERATED
from erocket.studies import figures
from erocket.studies.corrections import Corrections
from erocket.studies.design import Design, checked_flights, design_of
from erocket.studies.journal import Journal
from erocket.studies.notes import Notes
from erocket.studies.ranking import best_and_worst, failed_flights
from erocket.studies.resuming import check_rows
from erocket.studies.sameness import model_digest, text_digest
from erocket.studies.tabulating import table_of
from erocket.studies.workers.dispatch import Dispatcher, check_workers
from erocket.studies.workers.job import Job, make_job, texts_of
from erocket.studies.workers.worker import Plan
from erocket.tables.writing import save_tables
from erocket.wiring.files.loading import Source
from erocket.wiring.values import as_text

Progress = Callable[[str, int, int], None]
"""A function that is told the name of a stage, the flights done in it, and their total."""


class _Flown(NamedTuple):
    """What a study's pictures are drawn from, besides its table of flights."""

    job: Job
    varied: list[str]
    traces: Array


@dataclass(frozen=True, eq=False)
class Study:
    """A finished study."""

    folder: Path
    """The folder that holds the study's files."""
    runs: dict[str, Array] = field(repr=False)
    """The table in runs.csv, as an array for each column, with one element for each flight."""
    failures: int
    """The number of flights that diverged, raised an error, or missed a requirement."""
    failure_rate: float
    """The share of the flights that failed, from 0 to 1."""
    interval: tuple[float, float]
    """The exact (Clopper-Pearson) 95 % confidence interval of the failure rate."""
    worst: int
    """The index of the first flight that diverged or raised an error. If none did, the flight that
    did worst on the requirements, or else the one with the largest RMS error.
    """
    best: int | None = None
    """The index of the flight that did best on the requirements, or else of the one with the
    smallest RMS error. None if every flight diverged or raised an error.
    """
    notes: list[str] = field(default_factory=list, repr=False)
    """The warnings about the study and its flights."""
    accuracy: float | None = None
    """The step's error, as in `Run.accuracy`. It is the largest among the flights that this call
    checked, and None if it checked none.
    """
    # This is no field, so that `dataclasses.asdict` gives plain data.
    _flown: InitVar[_Flown | None] = None

    def __post_init__(self, _flown: _Flown | None) -> None:
        object.__setattr__(self, "_flown", _flown)

    @property
    def _source(self) -> _Flown:
        if (flown := vars(self).get("_flown")) is None:
            raise UsageError("This study has no pictures or table. Open it with erocket.sweep.")
        return cast(_Flown, flown)

    def figures(self) -> dict[str, Any]:
        """The pictures as Matplotlib figures, by name.

        They are those of "bands", "histograms", "touchdowns", "trends" and "map" that apply.
        """
        job, varied, traces = self._source
        return figures.figures_of(job, self.runs, varied, traces)

    def save_figure(self, path: str | os.PathLike[str], width: str = "8.8cm") -> list[Path]:
        """Save the pictures for print, as a .pdf, .svg or .png file that is `width` wide.

        The first figure goes to `path`, and any others beside it. Returns the files' paths.
        See docs/publishing.md.
        """
        return save_figure(self.figures, path, width)

    def save_table(self, path: str | os.PathLike[str]) -> Path:
        """Save the spread of each metric as a .csv, .md or .tex file. Returns its path."""
        return save_tables(path, table_of(self._source.job, self.runs))

    def _repr_html_(self) -> str:
        """Jupyter shows the failure rate, table and pictures of a study that ends a cell."""
        table = table_of(self._source.job, self.runs)
        return paragraphs(failure_line(self)) + table.html() + html_of(self.figures())


def failure_line(study: Study) -> str:
    """The failure rate and its confidence interval, as text."""
    low, high = (100 * bound for bound in study.interval)
    return (
        f"Failure rate: {100 * study.failure_rate:.3g} % "
        f"(95 % confidence interval {low:.3g} to {high:.3g} %)"
    )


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
    require: Iterable[str] = (),
    cut: str | list[str] | None = None,
    accuracy: bool = True,
) -> Study:
    """Fly a study into the folder `out`, or go on with the study that is there.

        study = erocket.sweep("inner_outer", vary={"k_x": [0.2, 0.5]}, out="gains")
        print(study.runs["k_x"], study.runs["settling_time"], study.failure_rate)

    - `vary` maps each parameter's name to a list of values, or to text as for `--vary`, such as
      "normal(2,0.1)". Lists form a grid.
    - `runs` is the number of flights at each point of the grid, each with its own noise.
    - `jobs` is the number of worker processes, by default one for each core. `scheduler` is the
      address of a Dask scheduler, to fly on a cluster instead.
    - `diagram` and the other keywords are as for `erocket.run`. Give fixed parameters in `set`.

    It returns a `Study`. See docs/studies.md.
    """
    asked = require if isinstance(require, str) else tuple(require)
    options = Options(
        time, dt, solver, engine, seed, noise, log_every, set or {}, asked, cut, accuracy
    )
    planned = Sweep(diagram, options, design_of(vary or {}, runs, seed), out)
    study = planned.fly(jobs, scheduler)
    for note in [*planned.job.notes, *study.notes]:
        warnings.warn(note, FlightWarning, stacklevel=2)
    return study


class Sweep:
    """A study that is ready to fly. Making one checks the diagram, and writes no file."""

    def __init__(
        self, source: Source, options: Options, design: Design, out: str | os.PathLike[str]
    ) -> None:
        self.design, self._out = design, expanded(out)
        own_files = [self._out / "runs.csv", self._out / "study.json"]
        self.job, self._diagram = job, diagram = make_job(source, options, design, own_files)
        settings, texts = options.settings(diagram), texts_of(job, diagram)
        identity = {
            "diagram": diagram.name,
            "files": sorted(map(text_digest, texts)),
            "design": {name: getattr(design, name) for name in ("grid", "draws", "runs", "seed")},
            "columns": design.names,
            "set": {name: as_text(value) for name, value in options.changes.items()},
            **{n: getattr(settings, n) for n in "end dt solver engine noise log_every".split()},
            "require": sorted(map(str, job.requirements)),
            "cut": options.cut,
        }
        texts += [job.source] if isinstance(job.source, bytes) else []
        self._about = {
            "erocket": job.version,
            "study": plain(identity),
            "model": model_digest(job.code, texts, job.model),
            "metrics": list(job.labels),
            "bands": job.banded,
        }

    def fly(
        self, jobs: int | None, scheduler: str | None, on_progress: Progress = lambda *_: None
    ) -> Study:
        """Fly the flights that have no row yet, draw the pictures, and return the whole study."""
        job, design, total = self.job, self.design, len(self.design)
        check_workers(jobs, scheduler)
        journal = Journal(self._out, design, self._about)
        pictures = OutputFolder(self._out, "sweep")
        pictures.check(f"{name}.png" for name in figures.names_of(job, design))
        with journal.opened():
            # A stored study keeps the banded signals that it began with.
            job = replace(job, banded=journal.about["bands"])
            with closing(Dispatcher(job, self._diagram, jobs, scheduler, total)) as dispatcher:
                notes, accuracy = self._fly_the_rest(journal, dispatcher, on_progress)
            table, flown = journal.table(), _Flown(job, journal.varied, journal.traces())
            with pictures.replacing() as stage:
                save_figures(figures.figures_of(job, table, flown.varied, flown.traces), stage)
        if added := [n for n in job.labels if n not in table and n in self._diagram.metrics]:
            notes.append(f"The study began without {', '.join(added)}, so it has no such column.")
        count = int(failed_flights(table).sum())
        # This is the exact (Clopper-Pearson) 95 % confidence interval of the failure rate.
        low = betaincinv(count, total - count + 1, 0.025) if count else 0.0
        high = betaincinv(count + 1, total - count, 0.975) if count < total else 1.0
        best, worst = best_and_worst(table, job.requirements)
        interval = float(low), float(high)
        rate = count / total
        return Study(
            journal.folder, table, count, rate, interval, worst, best, notes, accuracy, flown
        )

    def _fly_the_rest(
        self, journal: Journal, dispatcher: Dispatcher, on_progress: Progress
    ) -> tuple[list[str], float | None]:
        """Check the stored flights, replace any lost traces, and fly the rest.

        Returns the notes, and the step's largest error among the flights that were checked.
        """
        design, total = self.design, len(self.design)

        def checking(done: int, count: int) -> None:
            on_progress("checking the stored flights", done, count)

        has_fixed_step = self.job.options.settings(self._diagram).fixed_step
        corrections = Corrections(
            journal.edition, self._diagram.metrics, journal.has_same_files, has_fixed_step
        )
        notes = check_rows(journal, design, dispatcher, corrections, checking)
        journal.tidy()
        lost = journal.untraced
        for results in dispatcher.batches(len(lost), lambda n: design.flight(lost[n])):
            journal.append_traces(results)
            on_progress("flying again for the bands", len(lost) - len(journal.untraced), len(lost))
        first, of_flights = journal.done, Notes(self.job.notes)
        on_progress(what := f"{total:,} flights", first, total)
        checked, errors = checked_flights(total), []

        def plan(number: int) -> Plan:
            return *design.flight(first + number), first + number in checked

        for results in dispatcher.batches(total - first, plan):
            errors += [result.accuracy for result in results if result.accuracy is not None]
            for index, result in enumerate(results, journal.done):
                of_flights.add(index, result.notes)
            journal.append(results)
            on_progress(what, journal.done, total)
        if max(errors, default=0.0) > TOLERATED:
            notes.append(
                f"The step's error is large in {sum(error > TOLERATED for error in errors)} of the "
                f"{len(errors)} flights that were checked, so it may be large in others too."
            )
        notes = [*journal.correction_notes(), *notes, *of_flights.texts()]
        return notes, max(errors, default=None)
