"""`erocket paper`: checks the paper's claims, and saves them with the paper's figures."""

from dataclasses import astuple
from pathlib import Path

from erocket.cli.terminal import print_table, warn
from erocket.paper.claims import HEADINGS, judge
from erocket.paper.evidence import Evidence
from erocket.paper.figures import figures_of
from erocket.runs.folders import OutputFolder
from erocket.runs.storage import save_figures
from erocket.tables.writing import Table, save_tables


def reproduce(changes: dict[str, str], out: Path) -> int:
    """Print and save the claims, and save the figures. Returns 1 if a claim fails, or else 0."""
    folder = OutputFolder(out, "paper")
    folder.check()
    evidence = Evidence(changes)
    claims = judge(evidence)
    rows = [HEADINGS, *map(astuple, claims)]
    print_table(rows)
    figures = figures_of(evidence)
    with folder.replacing() as stage:
        for suffix in ("png", "pdf"):
            save_figures(figures, stage, suffix)
        save_tables(stage / "claims.csv", Table([list(map(_number_or_text, row)) for row in rows]))
        lines = [
            f"| {' | '.join(row)} |\n" for row in (rows[0], ["---"] * len(HEADINGS), *rows[1:])
        ]
        (stage / "claims.md").write_text("".join(lines), encoding="utf-8")
    print(f"Saved in {out}: {len(figures)} figures as PNG and PDF, claims.csv and claims.md")
    failed = [claim.what for claim in claims if claim.verdict == "FAILS"]
    if failed:
        warn(f"{len(failed)} claim(s) fail: {'; '.join(failed)}")
    return 1 if failed else 0


def _number_or_text(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell
