"""Measures how well the landings go on seeds that they were not tuned on, and the speed of one."""

import tempfile
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from timing import Row, race

import erocket

SEED = 1000  # the gains were chosen on the seeds 0 to 59, and on a study with the seed 1
ANGLES = np.linspace(-np.pi, np.pi, 5, endpoint=False) + 0.3
GRIDS: dict[str, dict[str, Any]] = {
    "landing": {"mass_error": [-0.1, 0.1], "wind": [-3, 3]},
    "landing_3d": {"mass_error": [-0.1, 0.1], "air:direction": ANGLES, "heading": ANGLES},
}
TARGETS = {"touchdown_sink": 0.4, "touchdown_slide": 0.5, "touchdown_tilt": 10.0}
"""The upper bound on the 95th percentile of each metric."""
# For each case: the number of flights, the changed parameters, and the bounds on the miss distance
# in 2-D and in 3-D. A case without bounds is only reported.
CASES: dict[str, tuple[int, dict[str, float], tuple[float, float] | None]] = {
    "as shipped": (1000, {}, (0.55, 0.65)),
    "2 cm GPS": (1000, {"gps:noise": 0.02}, (0.2, 0.2)),
    "GPS drifting by 0.7 m": (200, {"gps:drift": 0.7}, None),
    "no GPS for the last 5 s": (200, {"gps:outage": 5.0, "gps:outage_start": 20.7}, None),
}


def fly_case(diagram: str, case: str, folder: str) -> Row:
    """Fly one case as a study. Report the share left upright, the 95th percentiles and the NEES."""
    (flights, changes, misses), grid = CASES[case], GRIDS[diagram]
    runs, is_3d = flights // int(np.prod(list(map(len, grid.values())))), diagram != "landing"
    with warnings.catch_warnings(action="ignore"):
        table = erocket.sweep(
            diagram, vary=grid, runs=runs, seed=SEED, set=changes, out=folder
        ).runs
    upright = np.mean((table["final_tilt"] < 2) & (table["final_speed"] < 0.02))
    high = {
        name: np.percentile(np.nan_to_num(table[name], nan=1e9), 95) for name in (*TARGETS, "miss")
    }
    nees = np.nanmean(table["mean_nees"])
    found = ", ".join(f"{name.removeprefix('touchdown_')} {v:.3g}" for name, v in high.items())
    what, found = f"{diagram}, {case}", f"{upright:.1%} upright; {found}; NEES {nees:.3g}"
    if misses is None:
        return what, found, "", None
    bounds = TARGETS | {"miss": misses[is_3d]}
    met = upright >= 0.995 and all(high[name] <= bound for name, bound in bounds.items())
    # A consistent filter's mean NEES equals its number of degrees of freedom.
    met = met and abs(nees / (16 if is_3d else 9) - 1) <= 0.1
    return what, found, f"99.5 %; {', '.join(map(str, bounds.values()))}; ±10 %", bool(met)


def speed() -> Iterator[Row]:
    def flight() -> Any:
        return erocket.run("landing_3d", accuracy=False)

    with warnings.catch_warnings(action="ignore"):
        [(seconds, run)] = race(flight, rounds=3)
    found = f"{run.time / seconds:.1f}× real time ({seconds:.2f} s)"
    yield "landing_3d", found, "≥ 20×", run.time / seconds >= 20


def measure() -> Iterator[Row]:
    yield from speed()
    for case in CASES:
        for diagram in GRIDS:
            with tempfile.TemporaryDirectory() as folder:
                yield fly_case(diagram, case, folder)
