"""The same noisy 2-D flight in erocket and its peers. Times are of a whole, warm `run` call."""

import io
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import bdsim
import numpy as np
import peers
from timing import EROCKET, Row, no_c_compiler, race, run_command

import erocket
from erocket.diagrams.tracking_2d import tracking_2d

QUIET: Any = {
    "sysargs": False,
    "graphics": False,
    "quiet": True,
    "progress": False,
    "toolboxes": False,
}
STEPS, PEER_STEPS, LONG_STEPS = 60_000, 2_000, 1_000_000
# At the paper's k_x, noise alone topples the rocket within 1,000 s. The work per step is the same.
LONG = {"x_d": 0.0, "k_x": 0.001}


def guidance_in_python(t: float, u: list[float], x: Any) -> list[float]:
    """The same law, with a `try` so that it cannot compile."""
    try:
        return [math.asin(0.005 * (u[1] - u[0]))]
    except ValueError:
        return [math.copysign(math.pi / 2, u[1] - u[0])]


def flight(
    sim: Any, steps: int, python_block: bool = False, parameters: Any = (), **options: Any
) -> Callable[[], Any]:
    bd = sim.blockdiagram()
    tracking_2d(bd, **dict(parameters))
    if python_block:
        bd["guidance"].output = guidance_in_python
    with redirect_stdout(io.StringIO()):
        bd.compile()
    logs = [block for block in bd.blocklist if hasattr(block, "signals")]
    plugs = {n: p for log in logs for n, p in zip(log.signals, log.inports, strict=True)}

    def fly() -> Any:
        with redirect_stderr(io.StringIO()):
            out = sim.run(
                bd, T=steps * peers.DT, dt=peers.DT, watch=list(plugs.values()), **options
            )
        assert getattr(out, "engine", None) in (None, "mixed" if python_block else "compiled")
        return dict(zip(plugs, out.y.T, strict=True))

    return fly


def check_agreement(ours: Any, theirs: Any, names: list[str], steps: int, tolerance: float) -> None:
    for name in names:
        np.testing.assert_allclose(theirs[name][:steps], ours[name][:steps], atol=tolerance, rtol=0)


def measure() -> Iterator[Row]:
    sim, everything = erocket.Simulator(**QUIET), peers.LOGGED[1:]
    with no_c_compiler():
        (ours, log), (mixed, mixed_log), (pathsim, pathsim_log), (stock, stock_log) = race(
            flight(sim, STEPS, solver="euler"),
            flight(sim, STEPS, python_block=True, solver="euler"),
            peers.in_pathsim(PEER_STEPS),
            flight(bdsim.BDSim(**QUIET), PEER_STEPS, check=False),
        )
    check_agreement(log, mixed_log, everything, STEPS, 1e-9)
    check_agreement(log, pathsim_log, everything, PEER_STEPS, 1e-9)
    # bdsim integrates by RK45, so it differs by Euler's own error.
    check_agreement(log, stock_log, ["x", "y", "theta", "y_hat"], PEER_STEPS, 2e-3)
    ours, mixed, pathsim, stock = (
        ours / STEPS,
        mixed / STEPS,
        pathsim / PEER_STEPS,
        stock / PEER_STEPS,
    )
    yield (
        "60 s flight, no C compiler",
        f"{ours * STEPS:.3f} s, {ours * 1e6:.2f} µs a step",
        "",
        None,
    )
    for what, slow, fast, target in (
        ("Against bdsim's runner, no C compiler", stock, ours, 1000),
        ("Against PathSim, no C compiler", pathsim, ours, 100),
        ("Against PathSim, one block in Python", pathsim, mixed, 5),
    ):
        times = f"{slow / fast:.1f}× faster ({slow * 1e6:.0f} against {fast * 1e6:.2f} µs)"
        yield what, times, f"≥ {target}×", slow / fast >= target

    (native, log), (direct, direct_log) = race(
        flight(sim, LONG_STEPS, parameters=LONG, solver="euler"), peers.in_c(LONG_STEPS, **LONG)
    )
    check_agreement(log, direct_log, everything, LONG_STEPS, 1e-9)
    times = f"{native / direct:.2f}× as long ({native:.3f} against {direct:.3f} µs)"
    yield "Against C, 1,000 s flight", times, "≤ 3×", native / direct <= 3

    (command, _), (imports, _) = race(
        lambda: run_command(*EROCKET, "run", "tracking_2d", "--no-show"),
        lambda: run_command(sys.executable, "-c", "import bdsim"),
    )
    times = f"{command / imports:.2f}× as long ({command:.2f} against {imports:.2f} s)"
    yield "Whole command, against importing bdsim", times, "≤ 1.5×", command / imports <= 1.5
