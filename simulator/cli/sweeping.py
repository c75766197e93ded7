"""`erocket sweep`: flies a study with progress bars, and prints its statistics."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from erocket.cli.publishing import Publication
from erocket.cli.shell import run_command
from erocket.cli.summary import accuracy_line
from erocket.cli.terminal import print_table, progress, warn
from erocket.runs.options import Options
from erocket.studies.design import design_of
from erocket.studies.ranking import failed_flights, sound_flights
from erocket.studies.sweep import Study, Sweep, failure_line
from erocket.studies.tabulating import table_of
from erocket.studies.workers.job import Job
from erocket.wiring.values import split_assignments


def run_study(
    source: str,
    options: Options,
    vary: list[str],
    runs: int,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    publication: Publication,
) -> None:
    design = design_of(split_assignments(vary, "--vary"), runs, options.seed)
    sweep = Sweep(source, options, design, out)
    for note in sweep.job.notes:
        warn(f"Note: {note}")
    bars: dict[str, Any] = {}

    def show(what: str, done: int, total: int) -> None:
        """Show the progress of the phase `what`. A new phase closes the bar of the one before."""
        if what not in bars:
            stack.close()
            bars[what] = stack.enter_context(progress(what))
        bars[what](done / total)

    try:
        with ExitStack() as stack:
            study = sweep.fly(jobs, scheduler, show)
    except KeyboardInterrupt:
        warn("Stopped. The same command goes on from here.")
        raise
    for note in study.notes:
        warn(f"Note: {note}")
    _summarise(study, sweep.job)
    for which, index in (("Best", study.best), ("Worst", study.worst)):
        if index is not None:
            print(f"{which} flight: index {index}. To fly it again:")
            print(" ", run_command(source, options, *design.flight(index)))
    print(f"Saved in {out}: runs.csv, study.json and the pictures")
    publication.save(study)


def _summarise(study: Study, job: Job) -> None:
    """Print the failure rate, how often each requirement was met, and each metric's spread."""
    table, total = study.runs, len(study.runs["index"])
    counts = ", ".join(f"{n:,} {status}" for status, n in Counter(table["status"]).most_common())
    print(f"{job.name}: {total:,} flights, {counts}")
    print(failure_line(study))
    if study.accuracy is not None:
        print(f"{accuracy_line(study.accuracy)}, at worst in a sample of the flights")
    sound = sound_flights(table)
    for each in job.requirements:
        met = sum(each.is_met({each.metric: value}) for value in table[each.metric][sound])
        print(f"  {each}: met in {met:,} of {total:,}")
    if not job.requirements:
        print(
            '  Only a blow-up, a fall or an error counts. Say more with --require "METRIC<VALUE".'
        )
    spreads = table_of(job, table, with_names=True)
    if len(spreads.rows) > 1:
        print_table(spreads.texts(), spreads.numeric)
    if study.failures:
        # A blow-up, a fall or an error is reported in preference to a missed requirement.
        first = int(np.argmax(failed_flights(table) if sound.all() else ~sound))
        print(f"First failure: {table['reason'][first]}")
