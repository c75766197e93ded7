"""Checks and times the JAX study, in a process that is held to one core."""

import os
import subprocess
import sys
from pathlib import Path


def seconds_per_flight(tuned: bool, flights: int = 40, rounds: int = 3) -> float:
    """The median time for a 60 s flight of `tracking_2d` by Euler's method, without compiling.

    With `tuned`, XLA gets the flag that `peers/__init__.py` sets. Otherwise JAX runs as installed.
    """
    command = [sys.executable, "-m", "peers.study_race", str(flights), str(rounds)]
    environment = os.environ | ({} if tuned else {"XLA_FLAGS": "", "PLAIN_XLA": "1"})
    home = Path(__file__).parents[1]
    return float(subprocess.check_output(command, cwd=home, env=environment, text=True))


def _measure(flights: int, rounds: int) -> float:
    # Threads inherit the choice of core, so make it before the imports that start them.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    import numpy as np
    from timing import race

    import erocket
    from peers import in_jax

    ours, theirs = erocket.run("tracking_2d", solver="euler"), in_jax.with_erockets_noise()
    points = {name: ours[name][:: in_jax.STRIDE] for name in in_jax.BANDED}
    shared = {name: value for name, value in ours.metrics.items() if name in theirs}
    for name, expected in {**shared, **points}.items():
        np.testing.assert_allclose(theirs[name], expected, atol=1e-9, rtol=0, err_msg=name)
    [(seconds, found)] = race(in_jax.study(flights), rounds=rounds)
    assert found["sound"].all()
    return seconds / len(found["sound"])


if __name__ == "__main__":
    print(_measure(*map(int, sys.argv[1:])))
