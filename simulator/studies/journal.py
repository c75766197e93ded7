"""A study's folder. Flights are appended in order, so a resume has only to count them."""

import csv
import io
import json
import math
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice

import numpy as np
from filelock import FileLock, Timeout

from erocket.contracts import Array
from erocket.errors import UsageError
from erocket.runs.folders import spreadsheet_text, unguarded, write_whole, writing
from erocket.runs.names import expanded
from erocket.runs.recognition import plain_lines
from erocket.runs.rockets import METRICS
from erocket.studies.job import Job
from erocket.studies.revisions import are_same_files
from erocket.studies.worker import BAND_POINTS, Result

FORMAT = 1
_MOST_TRACES = 1000
_RESERVED = ("index", "seed", "status", "reason", *METRICS)
_EDITED = "has a runs.csv that was edited; delete it to fly all again"
_KEPT = "The flights so far are whole, and the same command goes on from them."
_DIFFERENCES = {
    "diagram": "is of another diagram",
    "files": "was flown before the diagram, or a file that it reads, was edited",
    "design": "has another --vary, --runs or --seed",
    "columns": "has its --vary options in another order",
    "set": "has other --set values",
}


class Journal:
    def __init__(self, folder: str | os.PathLike[str], job: Job) -> None:
        self.folder = expanded(folder)
        self._job = job
        self._table = self.folder / "runs.csv"
        self._traces = self.folder / "traces.f32"
        names = [f"set:{n}" if n in _RESERVED else n for n in job.design.names]
        self.columns = ["index", "seed", *names, "status", "reason", *METRICS]
        # The bands come from an even sample of the flights, so their memory has a bound.
        self._trace_every = math.ceil(len(job.design) / _MOST_TRACES)
        self._trace_bytes = 4 * BAND_POINTS * len(job.banded)
        self.done = 0

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder, and make it a new study or find where this one stopped."""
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
                self._claim()
            with writing(self.folder, _KEPT):
                self._recover()
            yield
        finally:
            lock.release()

    def _claim(self) -> None:
        about = self.folder / "study.json"
        if not about.exists():
            for path in (self._table, self._traces):
                if path.exists():
                    raise self._refusal(f"has a {path.name} that is from no study")
            document = {
                "format": FORMAT,
                "erocket": self._job.version,
                "study": self._job.identity,
                "bands": self._job.banded,
            }
            write_whole(about, json.dumps(document, indent=2).encode())
            return
        try:
            document = json.loads(about.read_bytes())
            later, stored = document["format"] > FORMAT, dict(document["study"])
        except (ValueError, KeyError, TypeError):
            raise self._refusal("has a damaged study.json") from None
        if later:
            raise self._refusal("holds a study in a later format; upgrade erocket")
        for key, value in self._job.identity.items():
            is_revised = key == "files" and are_same_files(stored.get(key), self._job.hashes)
            if stored.get(key) != value and not is_revised:
                difference = _DIFFERENCES.get(key, f"has {key} = {stored.get(key)}")
                if key == "end" and isinstance(end := stored.get(key), float):
                    difference += f", so --time {end:.15g} resumes it"
                raise self._refusal(f"holds another study, which {difference}")

    def _refusal(self, what: str) -> UsageError:
        return UsageError(f"{self.folder} {what}. Nothing was changed. Use another --out.")

    def _recover(self) -> None:
        """Cut off a half-written row, and any row whose trace did not reach the disk."""
        header = _line(list(map(spreadsheet_text, self.columns)))
        if not self._table.exists():
            write_whole(self._table, header)
        if not self._traces.exists():
            self._traces.touch()
        total, traces = len(self._job.design), self._traces.stat().st_size
        backed = traces // self._trace_bytes * self._trace_every if self._trace_bytes else total
        with closing(plain_lines(self._table)) as lines:
            end, surplus = len(header), False
            if next(lines, b"") != header:
                raise self._refusal(_EDITED)
            for line in lines:
                if surplus := self.done == min(backed, total) or not line.endswith(b"\n"):
                    break
                if not line.startswith(b"%d," % self.done):
                    raise self._refusal(_EDITED)
                self.done, end = self.done + 1, end + len(line)
        # A finished table is left alone, since git may track it or a spreadsheet have it open.
        if surplus or (self.done < total and self._table.stat().st_size != end):
            self._cut_table(end)
        if traces != (needed := math.ceil(self.done / self._trace_every) * self._trace_bytes):
            os.truncate(self._traces, needed)

    def _cut_table(self, end: int) -> None:
        """Keep the rows that are done, with the line ends that the next ones will have."""
        if sum(map(len, plain_lines(self._table))) == self._table.stat().st_size:
            os.truncate(self._table, end)  # which needs no room on a full disk
        else:
            with closing(plain_lines(self._table)) as lines:
                content = b"".join(islice(lines, self.done + 1))
            write_whole(self._table, content)

    def append(self, results: list[Result]) -> None:
        """Add the next flights."""
        lines, traces = [], []
        for index, result in enumerate(results, self.done):
            seed, varied = self._job.design.flight(index)
            cells = [str(index), str(seed), *map(_cell, varied.values()), result.status]
            metrics = [repr(result.metrics[m]) if m in result.metrics else "" for m in METRICS]
            lines.append(_line([*cells, spreadsheet_text(result.reason), *metrics]))
            if index % self._trace_every == 0:
                blank = np.full(self._trace_bytes // 4, np.nan)
                traces.append((blank if result.traces is None else result.traces).astype("<f4"))
        with writing(self.folder, _KEPT):
            for path, content in ((self._traces, map(bytes, traces)), (self._table, lines)):
                with path.open("ab") as file:
                    file.writelines(content)
                    file.flush()
                    os.fsync(file.fileno())
        self.done += len(results)

    def table(self) -> dict[str, Array]:
        """runs.csv by column: numbers where all cells are, with NaN for an empty one."""
        columns = {}
        for position, name in enumerate(self.columns):  # one at a time, to keep memory small
            with self._table.open(encoding="utf-8", newline="") as file:
                columns[name] = _column(name, [row[position] for row in csv.reader(file)][1:])
        return columns

    def traces(self) -> Array:
        """Indexed by flight, banded signal and time."""
        values = np.fromfile(self._traces, dtype="<f4")
        return values.reshape(-1, max(len(self._job.banded), 1), BAND_POINTS)


def _column(name: str, cells: list[str]) -> Array:
    if name in ("status", "reason"):
        return np.array(cells, dtype=object)
    kind = int if name in ("index", "seed") else float
    try:
        return np.array([kind(cell or "nan") for cell in cells], dtype=kind)
    except ValueError:
        return np.array(list(map(unguarded, cells)), dtype=object)


def _cell(text: str) -> str:
    try:
        float(text)
    except ValueError:
        return spreadsheet_text(text)
    return text


def _line(cells: list[str]) -> bytes:
    csv.writer(buffer := io.StringIO(), lineterminator="\n").writerow(cells)
    return buffer.getvalue().encode("utf-8", errors="replace")
