"""A study's folder: study.json, runs.csv and traces.f32.

Flights are appended in order, so resuming a study only needs to count the rows. A flight's traces
are its main signals at evenly spaced times, from which the percentile bands are drawn.
"""

import csv
import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.files import expanded, write_whole, writing
from erocket.runs.measuring import USUAL, in_order
from erocket.runs.recognition import plain_lines
from erocket.runs.rockets import STEPPED_FIRST
from erocket.studies.corrections import EDITION
from erocket.studies.design import Design
from erocket.studies.workers.worker import BAND_POINTS, Result
from erocket.tables.escaping import spreadsheet_text, unguarded

FORMAT = 2
_METRICS_OF_FORMAT_1 = list(USUAL[:9])
_STEP_FIGURES = {"settling_time", "overshoot"}
_MOST_TRACES = 1000
_EDITED = "has a runs.csv that was edited; undo that, or delete it to fly all again"
_KEPT = "The flights so far are whole, and the same command goes on from them."
_DIFFERENCES = {
    "diagram": "is of another diagram",
    "design": "has another --vary, --runs or --seed",
    "columns": "has its --vary options in another order",
    "set": "has other --set values",
    "require": "has other requirements",
}


class Journal:
    """Reads and writes the files of one study. `done` is the number of flights that have a row."""

    def __init__(
        self, folder: str | os.PathLike[str], design: Design, about: dict[str, Any]
    ) -> None:
        """`about` is what study.json is to hold for a new study, apart from its version numbers."""
        self.folder = expanded(folder)
        self._design, self._wanted = design, about
        self._table = self.folder / "runs.csv"
        self._traces = self.folder / "traces.f32"
        metrics = in_order([*USUAL, *about["metrics"]])
        self.about = {"format": FORMAT, **about, "metrics": metrics, "metrics_edition": EDITION}
        """The content of study.json. Opening a stored study replaces it with the stored one."""
        # Only every so many flights keep their traces, which limits the memory for the bands.
        self._trace_every = math.ceil(len(design) / _MOST_TRACES)
        self.done = 0

    @property
    def metrics(self) -> list[str]:
        return list(self.about.get("metrics", _METRICS_OF_FORMAT_1))

    @property
    def edition(self) -> int:
        """The edition of erocket's metrics in the rows. Editions 1 and 2 go by the format."""
        return int(self.about.get("metrics_edition", self.about["format"]))

    @property
    def has_same_model(self) -> bool:
        """Whether the code, the files and the libraries are the ones that flew the rows."""
        return bool(self.about.get("model") == self._wanted["model"])

    @property
    def has_same_files(self) -> bool:
        """Whether the diagram and the files that it reads are the ones that flew the rows."""
        return bool(self.about["study"].get("files") == self._wanted["study"]["files"])

    @property
    def varied(self) -> list[str]:
        """The column names of the varied parameters. A name that is taken gets "set:" in front."""
        taken = ("index", "seed", "status", "reason", *self.metrics)
        return [f"set:{name}" if name in taken else name for name in self._design.names]

    @property
    def _columns(self) -> list[str]:
        return ["index", "seed", *self.varied, "status", "reason", *self.metrics]

    @property
    def _trace_bytes(self) -> int:
        """The size of one flight's traces in traces.f32."""
        return 4 * BAND_POINTS * len(self.about["bands"])

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Lock the folder, and either start a new study in it or find where this study stopped."""
        lock = FileLock(self.folder / ".erocket" / "study.lock")
        with writing(self.folder):
            (self.folder / ".erocket").mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise UsageError(
                    f"Another sweep is at work in {self.folder}. Wait for it, or use another --out."
                ) from None
        try:
            with writing(self.folder):
                self._read_or_start()
                self._count_rows()
            yield
        finally:
            lock.release()

    def _read_or_start(self) -> None:
        """Read study.json and refuse another study, or write that file if the study is new."""
        file = self.folder / "study.json"
        if not file.exists():
            for path in (self._table, self._traces):
                if path.exists():
                    raise self.refusal(f"has a {path.name} that is from no study")
            return self._write_about()
        try:
            document = json.loads(file.read_bytes())
            if document["format"] > FORMAT:
                raise self.refusal("holds a study in a later format; upgrade erocket")
            stored = {"require": [], "cut": None} | document["study"]
            document["bands"] = dict(document["bands"])
        except UsageError:
            raise
        except (ValueError, KeyError, TypeError):
            raise self.refusal("has a damaged study.json") from None
        # A study that stored no flight has nothing to lose, so any other may take its place.
        if not self._table.exists() and not self._traces.exists():
            return self._write_about()
        for key, value in self._wanted["study"].items():
            if key != "files" and stored.get(key) != value:
                difference = _DIFFERENCES.get(key, f"has {key} = {stored.get(key)}")
                if key == "end" and isinstance(end := stored.get(key), float):
                    difference += f", so --time {end:.15g} resumes it"
                raise self.refusal(f"holds another study, which {difference}")
        if self._table.exists():
            self.about = document
        else:
            self._write_about()

    def _write_about(self) -> None:
        write_whole(self.folder / "study.json", json.dumps(self.about, indent=2).encode())

    def accept_model(self) -> None:
        """Record that the stored rows have been checked against today's model and metrics."""
        self.about |= {"model": self._wanted["model"], "metrics_edition": EDITION}
        self.about["study"]["files"] = self._wanted["study"]["files"]
        self._write_about()

    def correct(self, rows: Mapping[int, Mapping[str, Any]]) -> None:
        """Replace cells of runs.csv. `rows` holds the new values, by flight and column.

        The old table is copied first, and each file is replaced whole. So after an interruption
        the old rows are in runs.csv or in the copy, and the next resume finishes the correction.
        The column "traces" drops the traces from that flight on, so that they are flown again.
        """
        with writing(self.folder, _KEPT):
            old, columns = self._table.read_bytes(), self._columns
            copies = (self.folder / f"runs.before-{number}.csv" for number in count(1))
            copy = next(path for path in copies if not path.exists() or path.read_bytes() == old)
            write_whole(copy, old)
            changed = {name for values in rows.values() for name in values} - {"reason"}
            names = [name for name in columns if name in changed] or ["traces"]
            self.about.setdefault("corrected", {})[copy.name] = names
            self._write_about()
            lines = io.BytesIO(old).readlines()
            for index, values in rows.items():
                (cells,) = csv.reader([lines[index + 1].decode(errors="replace")])
                for name in values.keys() - {"traces"}:
                    cells[columns.index(name)] = _result_cell(values[name])
                lines[index + 1] = _line(cells)
                if "traces" in values:
                    self._cut_traces(index // self._trace_every)
            write_whole(self._table, b"".join(lines))
            self.done = 0
            self._count_rows()

    def correction_notes(self) -> list[str]:
        """A note for each copy that `correct` made, for as long as the user keeps that copy."""
        return [
            f"erocket was corrected after this study began, so the stored flights were flown again "
            f"for their {', '.join(names)}. The earlier rows are in {copy}."
            for copy, names in self.about.get("corrected", {}).items()
            if (self.folder / copy).exists()
        ]

    def refusal(self, what: str) -> UsageError:
        return UsageError(f"{self.folder} {what}. Nothing was changed. Use another --out.")

    def _count_rows(self) -> None:
        """Count the whole rows, and refuse an edited table.

        Any lines after the last row of a finished study are the user's, and are left alone.
        """
        self._end = len(header := _line(list(map(spreadsheet_text, self._columns))))
        if not self._table.exists():
            return
        with closing(plain_lines(self._table)) as lines:
            if next(lines, b"") != header:
                raise self.refusal(_EDITED)
            for line in islice(lines, len(self._design)):
                start = b"%d," % self.done
                if line.endswith(b"\n") and line.startswith(start):
                    self.done, self._end = self.done + 1, self._end + len(line)
                    continue
                start += b"%d," % self._design.flight(self.done)[0]
                half_written = not line.endswith(b"\n") and start.startswith(line[: len(start)])
                if not half_written:
                    raise self.refusal(_EDITED)

    def tidy(self) -> None:
        """Cut off a half-written row, and traces that have no row. Call this before appending."""
        with writing(self.folder, _KEPT):
            # A finished table is left alone, since git may track it or a spreadsheet have it open.
            if self.done < len(self._design) and _size(self._table) not in (0, self._end):
                self._cut_table()
            self._cut_traces(self._trace_count())

    def _cut_traces(self, kept: int) -> None:
        if _size(self._traces) > kept * self._trace_bytes:
            os.truncate(self._traces, kept * self._trace_bytes)

    def _cut_table(self) -> None:
        """Keep only the whole rows, with the plain line ends that the next rows will have."""
        if sum(map(len, plain_lines(self._table))) == _size(self._table):
            os.truncate(self._table, self._end)  # This works even on a full disk.
        else:
            with closing(plain_lines(self._table)) as lines:
                content = b"".join(islice(lines, self.done + 1))
            write_whole(self._table, content)

    def _trace_count(self) -> int:
        """How many of the flights that have a row also have their traces on the disk."""
        due = math.ceil(self.done / self._trace_every)
        return min(due, _size(self._traces) // self._trace_bytes) if self._trace_bytes else due

    @property
    def untraced(self) -> range:
        """The flights that have a row, but have lost their traces."""
        return range(self._trace_count() * self._trace_every, self.done, self._trace_every)

    def metrics_of(self, result: Result) -> dict[str, float]:
        """A result's metrics for this study. Format 1 has step figures only of x, theta and y."""
        if self.about["format"] > 1 or any(
            f"overshoot_{n}" in result.metrics for n in STEPPED_FIRST
        ):
            return result.metrics
        return {name: value for name, value in result.metrics.items() if name not in _STEP_FIGURES}

    def append(self, results: list[Result]) -> None:
        """Add the next flights. Traces go first, so that a crash leaves no row without them."""
        if not self._table.exists():
            write_whole(self._table, _line(list(map(spreadsheet_text, self._columns))))
        lines, names = [], self.metrics
        for index, result in enumerate(results, self.done):
            seed, varied = self._design.flight(index)
            cells = [str(index), str(seed), *map(_parameter_cell, varied.values())]
            values = [result.status, result.reason, *map(self.metrics_of(result).get, names)]
            lines.append(_line([*cells, *map(_result_cell, values)]))
        self.append_traces(results[-self.done % self._trace_every :: self._trace_every])
        self._add(self._table, lines)
        self.done += len(results)

    def append_traces(self, results: list[Result]) -> None:
        """Add the traces of these flights. A flight that raised an error gets NaN."""
        blank = np.full(self._trace_bytes // 4, np.nan)
        traces = (blank if result.traces is None else result.traces for result in results)
        self._add(self._traces, [trace.astype("<f4").tobytes() for trace in traces])

    def _add(self, path: Path, content: list[bytes]) -> None:
        with writing(self.folder, _KEPT), path.open("ab") as file:
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())

    def table(self) -> dict[str, Array]:
        """runs.csv as an array for each column. In a column of numbers, an empty cell is NaN."""
        columns, metrics = {}, self.metrics
        # The file is read once for each column, to keep the memory small.
        for position, name in enumerate(self._columns):
            with self._table.open(encoding="utf-8", errors="replace", newline="") as file:
                rows = islice(csv.reader(file), 1, self.done + 1)
                try:
                    columns[name] = _column(name, [row[position] for row in rows])
                except IndexError:
                    raise self.refusal(_EDITED) from None
            if name in metrics and columns[name].dtype == object:
                raise self.refusal(_EDITED)
        return columns

    def traces(self) -> Array:
        """The stored traces, as an array indexed by flight, signal and time."""
        size = self._trace_count() * self._trace_bytes // 4
        values = np.fromfile(self._traces, "<f4", size) if size else np.empty(0)
        return values.reshape(-1, max(len(self.about["bands"]), 1), BAND_POINTS)

    def trace_of(self, index: int, traces: Array) -> Array | None:
        """One flight's part of `traces`, or None if that flight's traces are not stored."""
        place, rest = divmod(index, self._trace_every)
        return None if rest or place >= len(traces) else traces[place]


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _column(name: str, cells: list[str]) -> Array:
    if name in ("status", "reason"):
        return np.array(cells, dtype=object)
    kind = int if name in ("index", "seed") else float
    try:
        return np.array([kind(cell or "nan") for cell in cells], dtype=kind)
    except ValueError:
        return np.array(list(map(unguarded, cells)), dtype=object)


def _result_cell(value: float | str | None) -> str:
    """A status, a reason or a metric as a cell. A metric that does not apply is None."""
    return (
        spreadsheet_text(value) if isinstance(value, str) else "" if value is None else repr(value)
    )


def _parameter_cell(text: str) -> str:
    """A parameter's text as a cell. A negative number must not be guarded like a formula."""
    try:
        float(text)
    except ValueError:
        return spreadsheet_text(text)
    return text


def _line(cells: list[str]) -> bytes:
    csv.writer(buffer := io.StringIO(), lineterminator="\n").writerow(cells)
    return buffer.getvalue().encode("utf-8", errors="replace")
