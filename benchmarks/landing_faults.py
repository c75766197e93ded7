"""Flies `landing_3d` with each single fault of each sensor, at a random time in the air.

    python benchmarks/landing_faults.py --seed 1000 --seeds 200 [--jobs 2] [gps imu:frozen ...]

A flight survives if it ends upright and at rest, and never touches down faster than 0.6 m/s.
Each fault is one study. Its flights are spread evenly over the lengths and sizes below, so their
number is rounded up to fill that grid.
"""

import argparse
import math
import tempfile
import warnings
from typing import Any, NamedTuple

import numpy as np

import erocket

TARGET, MOST_SINK = 0.99, 0.6
IN_THE_AIR = "uniform(7.7,25.6)"  # s, from lift-off to touchdown
TIME = 32.0  # s, which leaves a late landing time to come to rest
LENGTHS = [0.2, 0.5, 1, 4, 99]  # s; the last is the rest of the flight
# A number is added to the first value, and a list has one for each. Each is flown with both signs.
JUMPS: dict[str, list[Any]] = {
    "gps": [20, [3, 3, 3, 0, 0, 0], [0, 0, 20, 0, 0, 0], [50, -50, 10, 3, -3, 3]],  # m and m/s
    "barometer": [3, 8, 20, 100],  # m
    "range_finder": [0.5, 1, 2, 10],  # m
    "compass": [0.1, [0, 0.2, 0], [0, 0, 0.3], [1, 1, 1]],  # gauss
    "imu": [2, [0, 0, 2, 0, 0, 0], [0, 0, 0, 0.1, 0, 0], [0, 0, 0, 0, 0, 0.2]],  # m/s² and rad/s
    "legs": [1],  # the foot switch: pressed in the air, or not pressed on the ground
}
FAULTS = [f"{sensor}:{kind}" for sensor in JUMPS for kind in ("jump", "frozen", "outage")]


class Outcome(NamedTuple):
    survived: np.ndarray
    table: dict[str, np.ndarray]
    varied: list[str]


def fly(fault: str, seed: int, seeds: int, jobs: int | None, lengths: list[float]) -> Outcome:
    """Fly one fault, such as "gps:jump", as a study."""
    sensor, kind = fault.split(":")
    grid: dict[str, Any] = {f"{sensor}:fault_length": lengths}
    if kind == "jump":
        sizes = [(sign * np.array(size)).tolist() for size in JUMPS[sensor] for sign in (1, -1)]
        grid = {f"{sensor}:fault_size": sizes} | grid
    vary = grid | {f"{sensor}:fault_start": IN_THE_AIR}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        table = erocket.sweep(
            "landing_3d",
            vary=vary,
            runs=math.ceil(seeds / math.prod(map(len, grid.values()))),
            seed=seed + FAULTS.index(fault),  # so that no two faults share their flights
            set={f"{sensor}:fault": kind},
            time=TIME,
            out=folder,
            jobs=jobs,
            accuracy=False,
        ).runs
    is_standing = (table["final_tilt"] < 2) & (table["final_speed"] < 0.02)
    return Outcome(is_standing & (table["touchdown_sink"] < MOST_SINK), table, list(vary))


def failures(fault: str, outcome: Outcome) -> list[str]:
    """For each failed flight, the command that flies it again, and how it ended."""
    table, lines = outcome.table, []
    for row in np.flatnonzero(~outcome.survived):
        changes = [fault.replace(":", ":fault=")]
        changes += [f"{name}={table[name][row]}".replace(" ", "") for name in outcome.varied]
        lines.append(
            f"erocket run landing_3d --time {TIME:g} --seed {int(table['seed'][row])} "
            + " ".join(f'--set "{change}"' for change in changes)
            + f"  # sink {table['touchdown_sink'][row]:.2f}, tilt {table['final_tilt'][row]:.0f}"
        )
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("faults", nargs="*", help="such as gps, frozen or gps:jump; default: all")
    parser.add_argument("--seed", type=int, default=1000, help="the seed of the first study")
    parser.add_argument("--seeds", type=int, default=200, help="flights for each fault")
    parser.add_argument("--jobs", type=int, help="worker processes; default: one for each core")
    parser.add_argument("--lengths", type=float, nargs="+", default=LENGTHS, help="in seconds")
    asked = parser.parse_args()
    names = {fault: {fault, *fault.split(":")} for fault in FAULTS}
    if unknown := set(asked.faults).difference(*names.values()):
        parser.error(f"{', '.join(sorted(unknown))} is no fault. Choose from {', '.join(FAULTS)}.")
    chosen = [fault for fault in FAULTS if not asked.faults or names[fault] & set(asked.faults)]

    by_length = " | ".join(f"{length:g} s" for length in asked.lengths)
    print(f"| Fault | Flights | Survived | Worst sink [m/s] | Failed at {by_length} |")
    print("|---" * (4 + len(asked.lengths)) + "|")
    failed, is_met = [], True
    for fault in chosen:
        survived, table, _ = outcome = fly(
            fault, asked.seed, asked.seeds, asked.jobs, asked.lengths
        )
        lengths = table[f"{fault.partition(':')[0]}:fault_length"].astype(float)
        counts = " | ".join(str(np.sum(~survived[lengths == each])) for each in asked.lengths)
        sink = np.fmax.reduce(table["touchdown_sink"])
        print(
            f"| {fault} | {len(survived)} | {survived.mean():.1%} | {sink:.2f} | {counts} |",
            flush=True,
        )
        failed += failures(fault, outcome)
        is_met &= bool(survived.mean() >= TARGET)
    print("", *failed, sep="\n")
    return 0 if is_met else 1


if __name__ == "__main__":
    raise SystemExit(main())
