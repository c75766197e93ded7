"""`erocket optimize`: runs the search, and reports the design before and after it."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from erocket.cli.publishing import Publication
from erocket.cli.shell import command_line, run_command, set_options
from erocket.cli.summary import accuracy_line
from erocket.cli.terminal import present, print_table, progress, warn
from erocket.runs.folders import OutputFolder
from erocket.runs.metrics import metric_text
from erocket.runs.storage import plain, save_figures
from erocket.studies.optimizing.optimizer import Search
from erocket.studies.optimizing.optimum import Optimum
from erocket.studies.optimizing.scoring import Score

FORMAT = 1
"""The version of the JSON that `--json` prints and optimum.json holds."""
_INTERRUPTED = 130  # the usual exit status after Ctrl-C


def find_optimum(
    source: str,
    search: Search,
    workers: tuple[int | None, str | None],
    as_json: bool,
    out: Path | None,
    show: bool,
    publication: Publication,
) -> int:
    """Run the search, report its result, and return the exit status.

    `workers` holds the values of `--jobs` and `--scheduler`. The status is 1 if the best design
    misses a requirement.
    """
    if out is not None:
        OutputFolder(out, "optimize").check(["optimum.json", "before_and_after.png"])
    try:
        with search.workers(*workers):
            with progress("optimize") as report:
                search.run(lambda fraction, best: report(fraction, _progress_text(search, best)))
            optimum = search.report()
    # Whatever ends the search early, print the best design so that the work is not lost.
    except BaseException as ending:
        if search.has_flown:
            warn(f"The best so far: {command_line(set_options(search.best))}")
        elif isinstance(ending, KeyboardInterrupt):
            warn("Stopped before any design had flown.")
        raise
    document = json.dumps(plain(_document(search, optimum)), indent=2)
    if as_json:
        print(document)
    # Under --json, the standard output holds nothing but the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        _print_result(source, search, optimum)
        figures = search.designs.figures
        if out is not None:
            with OutputFolder(out, "optimize").replacing() as stage:
                (stage / "optimum.json").write_text(document + "\n", encoding="utf-8")
                save_figures(figures(False), stage)
            print(f"Saved in {out}")
        publication.save(optimum)
        if show and not as_json:
            present(figures, out or publication.figure)
    return _INTERRUPTED if search.interrupted else int(not optimum.met)


def _progress_text(search: Search, best: Score) -> str:
    """The text beside the progress bar: the best value of the metric so far."""
    metric = search.goal.metric
    value = metric_text(best.means.get(metric), metric)
    return f"best {metric} {value}{'' if best.met else ', requirements not met yet'}"


def _document(search: Search, optimum: Optimum) -> dict[str, Any]:
    """The result as data for JSON."""
    return {
        "format": FORMAT,
        "diagram": search.job.name,
        "set": optimum.set,
        "metrics": optimum.metrics,
        "met": optimum.met,
        "requirements": {str(each): search.after.meets(each) for each in search.goal.requirements},
        "before": optimum.before,
        "flights": optimum.flights,
        "notes": optimum.notes,
    }


def _print_result(source: str, search: Search, optimum: Optimum) -> None:
    print(f"{search.job.name}: {len(search.scores):,} designs in {optimum.flights:,} flights")
    print_table(search.designs.table.texts(), (1, 2))
    if optimum.accuracy is not None:
        print(accuracy_line(optimum.accuracy))
    sys.stdout.flush()
    for note in optimum.notes:
        warn(f"Note: {note}")
    print("To fly it:" if optimum.met else "To fly the nearest:")
    print(" ", run_command(source, search.job.options, search.job.options.seed, search.best))
