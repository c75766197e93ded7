"""Measures studies of 60 s flights, for speed, memory and robustness, and times an optimisation."""

import tempfile
import warnings
from collections.abc import Iterator

import numpy as np
from peers import study_race
from timing import EROCKET, Row, peak_megabytes, race, run_command

import erocket

DIAGRAM = "tracking_realistic"
FLIGHTS = 1000
HOVER_STEP = """
    optimize tracking_flat --set climb_rate=0 --no-noise --time 5 --no-show --minimize settling_time
    --free controller:Q[0]=10:1e4 controller:Q[1]=1:1e3 controller:Q[2]=0.01:10
    controller:Q[3]=0.001:1 controller:max_tilt=0.2:0.35
    --require overshoot<2 --require peak_tilt<20 --require settling_time<=1.55
""".split()


def against_peers() -> Iterator[Row]:
    races = [("C", varied, 1.8 if values else 1.2) for varied, values in study_race.VARIED.items()]
    races += [("JAX", "other seeds", 1), ("fused JAX", "other seeds", 1)]
    for peer, varied, target in races:
        ours, theirs = study_race.seconds_per_flight(peer, varied)
        times = f"{ours / theirs:.2f}× as long ({ours * 1e3:.1f} against {theirs * 1e3:.1f} ms)"
        what = f"A flight with {varied}, against {peer}"
        yield what, times, f"≤ {target}×", ours / theirs <= target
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
