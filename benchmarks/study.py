"""Measures studies of 60 s flights, for speed, memory and robustness, and times an optimisation."""

import statistics
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from peers import in_c, study_race
from timing import EROCKET, Row, peak_megabytes, race, run_command

import erocket
from erocket.runs.options import Options
from erocket.studies.design import design_of
from erocket.studies.sweep import Sweep

DIAGRAM = "tracking_realistic"
FLIGHTS = 1000
WARM, TIMED = 80, 300  # the flights that warm up a study, and the flights that are then timed
# Each grid of values includes 0 and 1, which a compiler might treat as special cases.
_GAINS = np.linspace(0, 0.01, 200)
VARIED: dict[str, Any] = {
    "other seeds": {},
    "blocks' parameters varied": {"throttle:k_1": [1.0, 2.0], "guidance:k_x": _GAINS},
    "the diagram's parameters varied": {"k_1": [1.0, 2.0], "k_x": _GAINS},
}
HOVER_STEP = """
    optimize tracking_flat --set climb_rate=0 --no-noise --time 5 --no-show --minimize settling_time
    --free controller:Q[0]=10:1e4 controller:Q[1]=1:1e3 controller:Q[2]=0.01:10
    controller:Q[3]=0.001:1 controller:max_tilt=0.2:0.35
    --require overshoot<2 --require peak_tilt<20 --require settling_time<=1.55
""".split()


def per_flight(vary: dict[str, Any]) -> tuple[float, float]:
    """The seconds for each further flight of `tracking_2d` on one worker, and for one in C.

    The C flight is timed in this process whenever results come in, so that a busy spell of the
    machine slows both alike.
    """
    direct, marks, in_c_times = in_c.direct(60_000, 2.0, 0.01), [], []

    def note(what: str, done: int, total: int) -> None:
        if WARM <= done <= WARM + TIMED:
            marks.append((done, time.perf_counter()))
            direct()  # warms the processor's cache for the timed call
            in_c_times.append(race(direct, rounds=1)[0][0])

    with tempfile.TemporaryDirectory() as folder:
        design = design_of(vary, 1 if vary else 400, 0)
        Sweep("tracking_2d", Options(accuracy=False), design, folder).fly(1, None, note)
    flights, seconds = np.subtract(marks[-1], marks[0])
    return float(seconds / flights), statistics.median(in_c_times)


def against_peers() -> Iterator[Row]:
    for (what, vary), target in zip(VARIED.items(), (1.2, 1.8, 1.8), strict=True):
        ours, theirs = per_flight(vary)
        times = f"{ours / theirs:.2f}× as long ({ours * 1e3:.1f} against {theirs * 1e3:.1f} ms)"
        yield (
            f"A flight with {what}, against C",
            times,
            f"≤ {target}×",
            bool(ours / theirs <= target),
        )
        if not vary:
            for how, tuned in (("as installed", False), ("with XLA's loops fused", True)):
                theirs = study_race.seconds_per_flight(tuned)
                times = (
                    f"{ours / theirs:.2f}× as long ({ours * 1e3:.1f} against {theirs * 1e3:.1f} ms)"
                )
                yield f"The same against JAX {how}", times, "< 1×", ours < theirs
    [(seconds, _)] = race(lambda: run_command(*EROCKET, *HOVER_STEP), rounds=1)
    yield "Optimising the hover step, the whole command", f"{seconds:.1f} s", "< 20 s", seconds < 20


def study(jobs: int, **options: object) -> erocket.Study:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        return erocket.sweep(DIAGRAM, runs=FLIGHTS, jobs=jobs, out=folder, **options)


def measure() -> Iterator[Row]:
    yield from against_peers()
    (one, heavy), (two, _) = race(lambda: study(1), lambda: study(2), rounds=1)
    times = f"{one / two:.2f}× faster ({two:.1f} against {one:.1f} s)"
    yield "Two workers against one, 1,000 flights", times, "≥ 1.7×", one / two >= 1.7

    peaks = []
    for flights in (FLIGHTS, 10 * FLIGHTS):
        with tempfile.TemporaryDirectory() as folder:
            words = "sweep", DIAGRAM, "--time", "1", "--runs", str(flights), "--out", folder
            peaks.append(peak_megabytes(*EROCKET, *words))
    sizes = f"{peaks[1] / peaks[0]:.2f}× ({peaks[1]:.0f} against {peaks[0]:.0f} MB)"
    yield "Memory, 10,000 flights of 1 s against 1,000", sizes, "flat", peaks[1] / peaks[0] < 1.1

    for mass, result in (("+10 %", heavy), ("−10 %", study(2, set={"rocket:mass": 1.8}))):
        x, y = result.runs["late_rms_x"], result.runs["late_rms_y"]
        within = np.mean(np.maximum(x, y) < 0.5)
        spread = f"95th percentiles {np.percentile(x, 95):.2f} and {np.percentile(y, 95):.2f} m"
        found = f"{result.failures} failed, {within:.1%} within 0.5 m; {spread}"
        yield (
            f"Robustness, mass {mass}",
            found,
            "0; ≥ 95 %",
            bool(not result.failures and within >= 0.95),
        )
