"""Races a study's worker against C or JAX, in a process that is held to one core.

The two take turns on that core. A peer that was timed beside a running worker would be slowed by
it, since virtual cores share their hardware.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from itertools import count, islice
from pathlib import Path
from typing import Any

from erocket.studies.workers.pools import WORKER_ENVIRONMENT

# Each grid of values includes 0 and 1, which a compiler might treat as special cases.
_GAINS = [0.01 * step / 399 for step in range(400)]
VARIED: dict[str, Any] = {
    "other seeds": {},
    "blocks' parameters varied": {"throttle:k_1": [1.0, 2.0], "guidance:k_x": _GAINS},
    "the diagram's parameters varied": {"k_1": [1.0, 2.0], "k_x": _GAINS},
}
_WARM, _BATCH, _ROUNDS = 80, 40, 9


def seconds_per_flight(peer: str, varied: str = "other seeds") -> tuple[float, float]:
    """The median times of erocket and of the peer for a 60 s flight of `tracking_2d`.

    The peer is "C", "JAX" as installed, or "fused JAX", with the flag that `__init__.py` sets.
    """
    command = [sys.executable, "-m", "peers.study_race", peer, varied]
    plain = {"XLA_FLAGS": "", "PLAIN_XLA": "1"} if peer == "JAX" else {}
    environment, home = {**os.environ, **WORKER_ENVIRONMENT, **plain}, Path(__file__).parents[1]
    ours, theirs = subprocess.check_output(command, cwd=home, env=environment, text=True).split()
    return float(ours), float(theirs)


def _worker(varied: str) -> Callable[[], None]:
    """A function that flies the next batch of a study, in this process."""
    from erocket.runs.options import Options
    from erocket.studies.design import design_of
    from erocket.studies.workers import serving
    from erocket.studies.workers.job import make_job

    design = design_of(VARIED[varied], 1 if VARIED[varied] else 800, 0)
    job, _ = make_job("tracking_2d", Options(accuracy=False), design)
    serving.serve(job.key, job.pickled(), os.getppid())
    plans = map(design.flight, count())
    serving.fly(list(islice(plans, _WARM)))

    def fly() -> None:
        results, _ = serving.fly(list(islice(plans, _BATCH)))
        assert all(result.metrics for result in results)

    return fly


def _in_c() -> Callable[[], None]:
    from peers import in_c

    direct = in_c.direct(60_000, 2.0, 0.01)

    def fly() -> None:
        for _ in range(_BATCH):
            direct()

    return fly


def _in_jax() -> Callable[[], None]:
    import numpy as np

    import erocket
    from peers import in_jax

    ours, theirs = erocket.run("tracking_2d", solver="euler"), in_jax.with_erockets_noise()
    points = {name: ours[name][:: in_jax.STRIDE] for name in in_jax.BANDED}
    shared = {name: value for name, value in ours.metrics.items() if name in theirs}
    for name, expected in {**shared, **points}.items():
        np.testing.assert_allclose(theirs[name], expected, atol=1e-9, rtol=0, err_msg=name)
    study = in_jax.study(_BATCH)

    def fly() -> None:
        sound = study()["sound"]
        assert len(sound) == _BATCH and sound.all()

    return fly


def _measure(peer: str, varied: str) -> list[float]:
    # Threads inherit the choice of core, so make it before JAX starts any.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    from timing import race

    theirs = _in_c() if peer == "C" else _in_jax()
    rounds = 3 if peer == "JAX" else _ROUNDS
    return [seconds / _BATCH for seconds, _ in race(_worker(varied), theirs, rounds=rounds)]


if __name__ == "__main__":
    print(*_measure(*sys.argv[1:]))
