"""Saves and loads a run: signals.csv, run.json and the pictures of its scopes."""

import csv
import json
import os
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from erocket.errors import UsageError, describe
from erocket.files import file_stems
from erocket.runs.folders import OutputFolder, digest
from erocket.runs.recognition import DPI, text_digest
from erocket.runs.record import Run, Status, let_yaml_write_statuses
from erocket.signals import Layout
from erocket.tables.escaping import spreadsheet_text

FORMAT = 1
_PACKAGES = ("erocket", "bdsim", "casadi", "numpy", "scipy", "matplotlib")
_FIELDS_IN_JSON = [field.name for field in fields(Run) if field.name != "signals"]
# A run.json from the first release lacks these fields.
_OPTIONAL: dict[str, Any] = {"extra_metrics": {}, "extra_labels": {}, "requirements": {}}
# One from the first two releases lacks these.
_UNCHECKED = {"accuracy": None, "why_unchecked": ""}
_ROWS_AT_ONCE = 10_000


def save(run: Run, folder: str | os.PathLike[str], mat: bool = False) -> None:
    with OutputFolder(folder, "run").replacing() as stage:
        write_csv(stage / "signals.csv", run.signals)
        about = {name: getattr(run, name) for name in _FIELDS_IN_JSON}
        about["scopes"] = [asdict(layout) for layout in run.scopes]
        document = {
            "format": FORMAT,
            **about,
            "metrics": run.metrics,
            "rows": len(run["t"]),
            "signals_sha256": digest(stage / "signals.csv"),
            "versions": {package: version(package) for package in _PACKAGES},
        }
        text = json.dumps(plain(document), indent=2, ensure_ascii=False)
        (stage / "run.json").write_text(text + "\n", encoding="utf-8")
        save_figures(run.figures(), stage)
        if mat:
            _write_mat(stage / "signals.mat", run)


def load(folder: str | os.PathLike[str]) -> Run:
    """Read a run that `--out` or `Run.save` wrote. This needs no diagram, and runs no code.

    erocket.run("attitude_step").save("result")
    run = erocket.load("result")
    """
    let_yaml_write_statuses()
    home = OutputFolder(folder, "run")
    about, table = home.current("run.json"), home.current("signals.csv")
    if not about.is_file() and (about.parent / "study.json").is_file():
        raise UsageError(
            f"{folder} holds a study, and not one run. Its table is runs.csv, and the same "
            "`erocket sweep` command with this --out opens it again."
        )
    if not about.is_file():
        raise UsageError(
            f"{folder} holds no run.json. Save a run with `erocket run ... --out DIR`."
        )
    try:
        document = json.loads(about.read_bytes())
        if document["format"] > FORMAT:
            raise UsageError(
                f"{about} has format {document['format']}, and this erocket reads up to {FORMAT}. "
                "Upgrade erocket."
            )
        described = {name: (_OPTIONAL | _UNCHECKED | document)[name] for name in _FIELDS_IN_JSON}
        described |= {name: dict(described[name]) for name in _OPTIONAL}
        described["extra_metrics"] = {n: float(v) for n, v in described["extra_metrics"].items()}
        described["scopes"] = [Layout(**layout) for layout in described["scopes"]]
        described["status"] = Status(described["status"])
        described["blow_up"] = described["blow_up"] and tuple(described["blow_up"])
        if digest(table) != (saved := document["signals_sha256"]) and text_digest(table) != saved:
            raise ValueError("signals.csv was changed or cut short")
        names = list(described["units"])
        with warnings.catch_warnings(action="ignore"):  # NumPy warns of a run without rows.
            data = np.loadtxt(table, delimiter=",", skiprows=1, encoding="utf-8")
        columns = data.reshape(document["rows"], len(names)).T
    except UsageError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(
            f"The run in {folder} is damaged ({describe(error)}). Restore it, or fly it again."
        ) from error
    return Run(signals=dict(zip(names, columns, strict=True)), **described)


def holds_sound_run(folder: Path) -> bool:
    """Whether the folder holds a run that is worth keeping. One that cannot be read counts too."""
    about = OutputFolder(folder, "run").current("run.json")
    with suppress(OSError, ValueError, KeyError, TypeError):
        return Status(json.loads(about.read_bytes())["status"]).sound
    return about.exists()


def save_figures(figures: Mapping[str, Any], folder: Path, suffix: str = "png") -> None:
    for stem, figure in zip(file_stems(figures), figures.values(), strict=True):
        # Without a date, the same figure gives the same bytes.
        metadata = {"CreationDate": None} if suffix == "pdf" else {}
        figure.savefig(folder / f"{stem}.{suffix}", dpi=DPI, metadata=metadata)


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    """Write the columns as a table. Each number has the fewest digits that read back exactly."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, columns))
        for first in range(0, len(columns["t"]), _ROWS_AT_ONCE):
            part = [values[first : first + _ROWS_AT_ONCE] for values in columns.values()]
            rows = np.column_stack(part).astype(float).tolist()
            file.writelines(",".join(map(repr, row)) + "\n" for row in rows)


def plain(value: Any) -> Any:
    """A value in a form that strict JSON can hold. A function or an object keeps only its name."""
    if isinstance(value, (np.ndarray, np.generic)):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, (os.PathLike, complex, slice)) or (
        isinstance(value, float) and not np.isfinite(value)
    ):
        return str(value)
    if value is None or isinstance(value, (bool, int, float, str)):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def _write_mat(path: Path, run: Run) -> None:
    """Write each signal as a MATLAB variable, under a name that MATLAB allows."""
    from scipy.io import savemat

    variables: dict[str, Any] = {}
    for name, values in run.items():
        legal = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:55]
        legal = legal if legal[:1].isalpha() else f"s_{legal}"
        while legal in variables:
            legal += "_"
        variables[legal] = values
    savemat(path, variables, oned_as="column")
