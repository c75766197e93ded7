"""Measures how long an hour's log at 200 Hz, with 20 columns, takes to open as a text table."""

import gzip
import shutil
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Row

import erocket

_ROWS, _COLUMNS = 720_000, 20
_TARGET = 10  # s of processor time


def write(path: Path, heading: str, times: list[str], is_sparse: bool = False) -> Path:
    """Write a log with these times. In a sparse one, each row fills only half of the columns."""
    values = np.random.default_rng(0).normal(size=(1000, _COLUMNS - 1))
    rows = [
        ",".join("" if is_sparse and (i + j) % 2 else f"{x:.6f}" for j, x in enumerate(row))
        for i, row in enumerate(values)
    ]
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join([heading, *(f"signal{j}" for j in range(1, _COLUMNS))]) + "\n")
        file.writelines(f"{t},{rows[i % len(rows)]}\n" for i, t in enumerate(times))
    return path


def logs(folder: Path) -> Iterator[tuple[str, Path]]:
    micros = np.arange(_ROWS) * 5000
    plain = write(folder / "plain.csv", "TimeUS", [str(t) for t in micros.tolist()])
    yield "CSV", plain
    with plain.open("rb") as source, gzip.open(folder / "plain.csv.gz", "wb", 1) as packed:
        shutil.copyfileobj(source, packed)
    yield "gzipped", folder / "plain.csv.gz"
    stamps = [f"{1.7e9 + t / 1e6:.6f}" for t in micros.tolist()]
    yield "half the cells empty, time from 1970", write(plain, "__time", stamps, is_sparse=True)
    dates = np.datetime64("2025-03-01T12:00:00") + micros.astype("timedelta64[us]")
    yield "ISO dates", write(plain, "time", dates.astype(str).tolist())


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        for what, path in logs(Path(folder)):
            began = time.process_time()
            log = erocket.read_log(path)
            seconds = time.process_time() - began
            assert len(log) == _COLUMNS - 1
            assert log["signal1"][0][-1] > 3599.9
            yield f"An hour's log: {what}", f"{seconds:.1f} s", f"{_TARGET} s", seconds < _TARGET
