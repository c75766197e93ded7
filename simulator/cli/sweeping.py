"""`erocket sweep`."""

from collections import Counter
from pathlib import Path

import numpy as np

from erocket.cli.shell import command_line, set_options
from erocket.cli.terminal import print_table, progress, warn
from erocket.runs.flight import Options
from erocket.runs.metrics import metric_text
from erocket.runs.rockets import METRICS
from erocket.studies.design import design_of
from erocket.studies.job import Job, make_job
from erocket.studies.sweep import Study, carry_out, sound_flights
from erocket.wiring.values import split_assignments


def run_study(
    source: str,
    options: Options,
    vary: list[str],
    runs: int,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    design = design_of(split_assignments(vary, "--vary"), runs, options.seed)
    job = make_job(source, options, design, out)
    for note in job.notes:
        warn(f"Note: {note}")
    try:
        with progress(f"{len(design):,} flights") as report:
            study = carry_out(job, out, jobs, scheduler, lambda done, total: report(done / total))
    except KeyboardInterrupt:
        warn("Stopped. The same command goes on from here.")
        raise
    _summarise(study, job)
    print(f"Worst flight: index {study.worst}. To fly it again:")
    print(" ", _command(source, job, study.worst))
    print(f"Saved in {out}: runs.csv, study.json and the pictures")


def _summarise(study: Study, job: Job) -> None:
    statuses = Counter(study.runs["status"])
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    low, high = (100 * bound for bound in study.interval)
    print(f"{job.name}: {len(job.design):,} flights, {counts}")
    print(
        f"Failure rate: {100 * study.failure_rate:.3g} % "
        f"(95 % confidence interval {low:.3g} to {high:.3g} %)"
    )
    sound = sound_flights(study.runs)
    rows = [["flights that did not fail", "median", "95 % below", "largest"]]
    for name, heading in METRICS.items():
        values = study.runs[name][sound & ~np.isnan(study.runs[name])]
        if len(values):
            levels = np.percentile(values, (50, 95, 100), method="inverted_cdf")
            rows.append([heading, *map(metric_text, levels)])
    if len(rows) > 1:
        print_table(rows, (1, 2, 3))
    if study.failures:
        print(f"First failure: {study.runs['reason'][study.worst]}")


def _command(source: str, job: Job, index: int) -> str:
    seed, varied = job.design.flight(index)
    options, defaults = job.options, Options()
    words = ["erocket", "run", source, "--seed", str(seed)]
    for name in ("time", "dt", "solver", "engine", "log_every"):
        if getattr(options, name) != getattr(defaults, name):
            words += [f"--{name.replace('_', '-')}", str(getattr(options, name))]
    words += [] if options.noise else ["--no-noise"]
    return command_line([*words, *set_options({**options.changes, **varied})])
