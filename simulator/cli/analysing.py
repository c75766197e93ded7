"""`erocket analyze`: prints and saves the linear analysis of a diagram."""

import json
import sys
import warnings
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any

from erocket.analysis.analyze import analysis_of
from erocket.analysis.disk import disk_line
from erocket.analysis.figures import figures_of
from erocket.analysis.margins import margin_lines
from erocket.analysis.modes import pole_text
from erocket.analysis.result import Analysis
from erocket.analysis.trim import NoOperatingPoint
from erocket.cli.publishing import Publication
from erocket.cli.terminal import present, print_table, warn
from erocket.errors import notes_of_warnings
from erocket.plotting.labels import shown_unit
from erocket.runs.folders import OutputFolder
from erocket.runs.rockets import is_rocket
from erocket.runs.storage import plain, save_figures
from erocket.signals import UNITS
from erocket.wiring.building import Build
from erocket.wiring.definition import Diagram
from erocket.wiring.files.loading import load_diagram
from erocket.wiring.scope_layouts import displayed_by

FORMAT = 1
"""The version of the JSON that `--json` prints and analysis.json holds."""


def report(
    source: str,
    changes: dict[str, str],
    question: dict[str, Any],
    as_json: bool,
    out: Path | None,
    show: bool,
    publication: Publication,
) -> int:
    """Analyse the diagram, report the result, and return the exit status.

    `question` holds the keywords for `analysis_of`. The status is 1 if there is no operating point.
    An unstable loop is a valid result, and gives 0.
    """
    if out is not None:
        OutputFolder(out, "analyze").check()
    diagram = load_diagram(source)
    try:
        with notes_of_warnings() as warned:
            analysis = analysis_of(diagram, changes, **question)
    except NoOperatingPoint as error:
        if as_json:
            print(
                json.dumps({"format": FORMAT, "stable": None, "poles": [], "verdict": str(error)})
            )
        warn(str(error))
        return 1
    for note in warned:
        warn(f"Note: {note}")
    document = json.dumps(_document(analysis), indent=2)
    if as_json:
        print(document)
    else:
        _print(analysis, _units_of(diagram, changes) if analysis.noise else {})
    if out is not None:
        with OutputFolder(out, "analyze").replacing() as stage:
            (stage / "analysis.json").write_text(document + "\n", encoding="utf-8")
            save_figures(figures_of(analysis, windows=False), stage)
        (warn if as_json else print)(f"Saved in {out}")
    # Under --json, the standard output holds nothing but the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        publication.save(analysis)
    if show and analysis.cuts and not as_json:
        present(lambda windows: figures_of(analysis, windows), out or publication.figure)
    return 0


def _document(analysis: Analysis) -> Any:
    """The analysis as data for JSON. Each pole is a pair: its real and imaginary parts."""
    copied = ("diagram", "stable", "verdict", "time", "operating_point", "drift", "cut", "noise")
    modes = [{**asdict(m), "pole": [m.pole.real, m.pole.imag]} for m in analysis.modes]
    extra: dict[str, Any] = {"snapshot": True} if analysis.is_snapshot else {}
    if analysis.cuts:
        extra["disk_margin"] = analysis.disk_margin and asdict(analysis.disk_margin)
    if len(analysis.cuts) > 1:
        extra["cuts"] = {name: asdict(each.margins) for name, each in analysis.cuts.items()}
    if (own := analysis.block) is not None:
        labels = {
            f"{side}s": getattr(own, f"{side}_labels") for side in ("state", "input", "output")
        }
        extra["block"] = labels | {key: getattr(own, key) for key in ("name", "dt", *"ABCD")}
    return plain(
        {
            "format": FORMAT,
            **{name: getattr(analysis, name) for name in copied},
            "poles": [[pole.real, pole.imag] for pole in analysis.poles],
            "modes": modes,
            "margins": analysis.margins and asdict(analysis.margins),
            "controllability": [asdict(plant) for plant in analysis.controllability],
            "notes": analysis.notes,
            **extra,
        }
    )


def _units_of(diagram: Diagram, changes: dict[str, str]) -> dict[str, str]:
    """The units of the logged signals, by name, as a flight of the diagram gives them."""
    with diagram.neighbours.importable(), warnings.catch_warnings(action="ignore"):
        bd = Build(diagram, changes).compile()
    shown = displayed_by(bd)
    if not any(is_rocket(str(block.name), block.parameters()) for block in bd.blocklist):
        shown.drop_rocket_units()
    return {**UNITS, **shown.units}


def _print(analysis: Analysis, units: dict[str, str]) -> None:
    held = [f"{name} = {value:.5g}" for name, value in analysis.operating_point.items() if value]
    kind = "steady motion" if analysis.drift else "equilibrium"
    where = "as it flies" if analysis.is_snapshot else f"trimmed to its {kind}"
    print(f"{analysis.diagram}, {where} at t = {analysis.time:g} s")
    print(f"  {', '.join(held)}; all other states 0" if held else "  all states 0")
    if analysis.drift:
        print("  moving:", ", ".join(f"{name} {v:+.5g}/s" for name, v in analysis.drift.items()))
    print()
    rows = [
        [
            pole_text(mode.pole),
            f"{mode.damping:.3f}",
            f"{mode.frequency:.4g}",
            ", ".join(mode.states),
        ]
        for mode in analysis.modes
    ]
    print_table([["pole", "damping", "rad/s", "states that take part most"], *rows], (1, 2))
    print(f"\n{analysis.verdict}")
    for name, each in analysis.cuts.items():
        print(f"\nLoop cut at {name}{', with the others closed' * (len(analysis.cuts) > 1)}:")
        for line in margin_lines(each.margins, analysis.loops_are_stable):
            print(f"  {line}")
    if analysis.disk_margin is not None:
        print("\nAll cuts together:\n" * (len(analysis.cuts) > 1), end="")
        print(f"  {disk_line(analysis.disk_margin)}")
    if analysis.block is not None:
        _print_block(analysis.block)
    if analysis.noise:
        _print_noise(analysis.noise, units)
    for plant in analysis.controllability:
        print(f"\nControllability of '{plant.block}', as a rank out of {plant.states}:")
        for where, ranks in (("at trim", plant.at_trim), ("at zero input", plant.at_zero_input)):
            print(f"  {where}: linear {ranks.linear}, with Lie brackets {ranks.lie}")
    for note in analysis.notes:
        print(f"\nNote: {note}")


def _print_block(own: Any) -> None:
    """Print the matrices of one block's control.StateSpace, with their rows and columns named."""
    kind = f"digital with a period of {own.dt:g} s" if own.dt else "continuous"
    print(f"\nBlock '{own.name}' alone, {kind}:")
    x, u, y = own.state_labels, own.input_labels, own.output_labels
    for letter, rows, columns in (("A", x, x), ("B", x, u), ("C", y, x), ("D", y, u)):
        if rows and columns:
            numbers = ([f"{value + 0.0:.6g}" for value in row] for row in getattr(own, letter))
            body = [[name, *row] for name, row in zip(rows, numbers, strict=True)]
            print()
            print_table([[letter, *columns], *body], tuple(range(1, len(columns) + 1)))


def _print_noise(deviations: dict[str, float | None], units: dict[str, str]) -> None:
    """Print each signal's standard deviation. None marks a signal that has no steady value."""
    print("\nSteady standard deviation from noise:")
    for name, value in deviations.items():
        # An error such as "y_hat - y" has the unit of its first signal.
        signal = name.partition(" - ")[0]
        unit, scale = shown_unit(units.get(signal, units.get(signal.partition("[")[0], "")))
        if value is not None and value > 1e-12:
            print(f"  {name}: {value * scale:.3g} {unit}".rstrip())
    if growing := [name for name, value in deviations.items() if value is None]:
        print(f"  none, since they follow a mode that does not die out: {', '.join(growing)}")
