"""Flies a study's flights, in a worker process here or on a cluster."""

import atexit
import contextlib
import os
import pickle
import shutil
import tempfile
import threading
import time
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from erocket.contracts import Array
from erocket.errors import UsageError, describe
from erocket.runs.flight import fly
from erocket.runs.record import Status
from erocket.runs.rockets import fall_of
from erocket.studies.job import Job
from erocket.wiring.definition import Diagram
from erocket.wiring.loading import load_diagram

BAND_POINTS = 301

# A flight changes the working folder and the import path, which threads share.
_one_at_a_time = threading.Lock()
_loaded: dict[tuple[str, bool], tuple[Diagram, Path | None]] = {}


@dataclass(frozen=True)
class Result:
    status: Status
    reason: str
    metrics: dict[str, float]
    traces: Array | None = None
    """The banded signals at BAND_POINTS even times; NaN after the flight ended."""


def fly_batch(job: Job, indices: range, remote: bool) -> tuple[list[Result], float]:
    """The results, and the seconds that one took. A remote worker uses copies of the files."""
    with _one_at_a_time:
        diagram, mirror = _diagram(job, remote)
        for name, content in () if remote else job.files.items():
            if not Path(name).is_file() or Path(name).read_bytes() != content:
                raise UsageError(f"{name} changed during the study. Undo that to go on with it.")
        began = time.perf_counter()
        with contextlib.chdir(_inside(mirror, job.folder)):
            results = [_fly(job, diagram, mirror, index) for index in indices]
        return results, (time.perf_counter() - began) / len(indices)


def _diagram(job: Job, remote: bool) -> tuple[Diagram, Path | None]:
    if (job.key, remote) not in _loaded:
        if version("erocket") != job.version:
            raise UsageError(f"A worker has another erocket. Install {job.version} there.")
        mirror = _unpack(job) if remote else None
        with contextlib.chdir(_inside(mirror, job.folder)):
            if isinstance(job.source, bytes):
                diagram = pickle.loads(job.source)  # the client's own code, not a stored result
            else:
                is_file = job.source in job.files
                diagram = load_diagram(_inside(mirror, job.source) if is_file else job.source)
        _loaded[job.key, remote] = diagram, mirror
    return _loaded[job.key, remote]


def _unpack(job: Job) -> Path:
    """Lay the files out as they are on the client, under a scratch folder."""
    mirror = Path(tempfile.mkdtemp(prefix="erocket-"))
    atexit.register(shutil.rmtree, mirror, ignore_errors=True)
    _inside(mirror, job.folder).mkdir(parents=True, exist_ok=True)
    for name, content in job.files.items():
        path = _inside(mirror, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return mirror


def _inside(mirror: Path | None, name: str) -> Path:
    path = Path(os.path.normpath(name))
    return path if mirror is None else mirror.joinpath(*path.parts[1:])


def _fly(job: Job, diagram: Diagram, mirror: Path | None, index: int) -> Result:
    seed, varied = job.design.flight(index)
    changes = {
        name: str(_inside(mirror, str(value))) if str(value) in job.files else value
        for name, value in {**job.options.changes, **varied}.items()
    }
    try:
        run = fly(diagram, replace(job.options, seed=seed, changes=changes), check_every_step=False)
    except (Exception, SystemExit) as error:
        reason = describe(error).partition("\n")[0]
        return Result(Status.ERROR, reason.replace(str(mirror), "") if mirror else reason, {})
    status, reason, t = run.status, run.reason, run["t"]
    if fall := fall_of(run.blocks, run):
        t = t[t <= fall.time]
        if status.sound:
            status, reason = Status.DIVERGED, fall.reason
    times = np.linspace(0, run.time, BAND_POINTS)
    rows = np.searchsorted(t, times - 1e-9)
    traces = np.full((len(job.banded), BAND_POINTS), np.nan)
    for trace, name in zip(traces, job.banded, strict=True):
        if name in run:
            trace[rows < len(t)] = run[name][rows[rows < len(t)]]
    return Result(status, reason, run.metrics, traces)
