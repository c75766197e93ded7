"""Fits `e_rocket` to the real vehicle's flight 3, and checks it on flight 1.

    python benchmarks/e_rocket.py FOLDER

FOLDER holds the ROS bags e_rocket_flight_1 and e_rocket_flight_3. docs/e-rocket.md says where they
come from, and has the results. Reading them needs the `logs` extra.
"""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from e_rocket_pitch import ATTITUDE, SETTLED, ringing, ringing_of, rms
from scipy.ndimage import gaussian_filter1d

import erocket

PITCH_FIT = Path(__file__).with_name("e_rocket_pitch.py")
POSITION = "/offboard/position_controller/debug/"
WEIGHT = 1.6 * 9.81
RANGES = {"inertia": (0.03, 0.1), "servo_lag": (0.015, 0.12), "play": (0, 0.04)}
RANGES["trim_y"] = (-0.03, 0)


class Flight:
    """A bag in erocket's signs, from the moment when the vehicle's controller starts.

    The vehicle faces along y, so its pitch is our lean in y, and its roll our lean in x.
    """

    def __init__(self, bag: Path) -> None:
        columns = {
            "rate": ATTITUDE + "pitch_angular_velocity [deg/s]",
            "pitch": ATTITUDE + "pitch_angle [deg]",
            "vx": POSITION + "velocity[0]",
            "gimbal_x": "-" + ATTITUDE + "roll_inner_servo_tilt_angle [deg]",
            "gimbal_y": "-" + ATTITUDE + "pitch_outer_servo_tilt_angle [deg]",
            "thrust": POSITION + "desired_thrust",
        }
        for index, (axis, sign) in enumerate(zip("xyz", ("", "", "-"), strict=True)):
            columns[axis] = f"{sign}{POSITION}position[{index}]"
            for name in ("position", "velocity", "acceleration"):
                columns[f"{name}_{axis}"] = f"{sign}{POSITION}{name}_setpoint[{index}]"
        log = erocket.read_log(bag, columns=columns)
        times = log["rate"][0]
        self.bag, self.start, self.t = bag, float(times[0]), times - times[0]
        self.time = np.floor(self.t[-1] * 50) / 50
        self.signals = {name: np.interp(times, *log[name]) for name in columns}

    def settled(self, name: str) -> Any:
        return self.signals[name][self.t >= SETTLED]

    def steady_values(self) -> dict[str, float]:
        """The trims and the battery, from the torque and the lift that must balance on average."""
        strength = WEIGHT / self.settled("thrust")
        slope, fresh = np.polyfit(self.t[self.t >= SETTLED], strength, 1)
        trims = {f"trim_{axis}": -self.settled(f"gimbal_{axis}").mean() for axis in "xy"}
        return trims | {"fresh": fresh, "sag": -slope / WEIGHT}

    def noises(self) -> dict[str, float]:
        """Each signal's white noise. A third difference has 20 times its variance, and no trend."""
        names = "x", "vx", "pitch", "rate"
        return {name: np.diff(self.settled(name), 3).std() / np.sqrt(20) for name in names}

    def write_path(self, file: Path) -> str:
        """Write the logged reference, moved to start at the origin, as `e_rocket` takes it."""
        rows = [
            np.column_stack([self.signals[f"{name}_{axis}"] for axis in "xyz"])
            for name in ("position", "velocity", "acceleration")
        ]
        rows[0] = rows[0] - rows[0][0]
        # The bag has no jerk or snap. They are slopes of the acceleration, smoothed over 0.2 s.
        for _ in range(2):
            rows.append(np.gradient(gaussian_filter1d(rows[-1], 10, axis=0), 0.02, axis=0))
        names = [f'"reference[{row},{axis}]"' for row in range(5) for axis in range(3)]
        header = ",".join(["t", "x_d", "y_d", "z_d", *names])
        table = np.column_stack([self.t, rows[0], *rows])
        np.savetxt(file, table, delimiter=",", header=header, comments="")
        return str(file)

    def replay(self, values: dict[str, float]) -> dict[str, Any]:
        """The options with which the diagram of the fit plays this flight."""
        changes = {"bag": str(self.bag), "start": self.start, **values}
        return {"time": self.time, "log_every": 4, "accuracy": False, "set": changes}


def show(title: str, values: dict[str, float]) -> None:
    print(f"{title}: " + ", ".join(f"{name}={value:.4g}" for name, value in values.items()))


def report_pitch(title: str, flight: Flight, values: dict[str, float]) -> None:
    run = erocket.run(PITCH_FIT, **flight.replay(values))
    settled = run["t"] >= SETTLED
    figures = {
        "misfit [deg]": run.metrics["misfit"],
        "over the whole flight": rms(np.degrees(run["logged"] - run["pitch"])),
        "deviation of the logged pitch": np.degrees(run["logged"][settled].std()),
    }
    show(title, figures)


def report_tracking(flight: Flight, values: dict[str, float], path: str, seeds: int) -> None:
    """The RMS errors of the real vehicle, and of both controllers on the same reference."""
    errors = {a: 100 * rms(flight.settled(a) - flight.settled(f"position_{a}")) for a in "xyz"}
    rate = {"rate [deg/s]": np.degrees(rms(flight.settled("rate")))}
    rings = {"ringing [Hz]": ringing_of(flight.t, flight.signals["rate"])}
    show("  real [cm]", errors | rate | rings)
    controllers = {
        "PID": {},
        "PID, no trim": {"trim_x": 0, "trim_y": 0},
        "FlatAutopilot": {"autopilot": True},
        "FlatAutopilot, no play": {"autopilot": True, "play": 0},
    }
    for title, changes in controllers.items():
        figures, changes = [], values | changes | {"path": path}
        for seed in range(seeds):
            run = erocket.run("e_rocket", time=flight.time, seed=seed, accuracy=False, set=changes)
            settled = run["t"] >= SETTLED
            misses = [100 * rms((run[a] - run[f"{a}_d"])[settled]) for a in "xyz"]
            figures.append([*misses, np.degrees(rms(run["omega[0]"][settled])), ringing(run)])
        means = dict(zip(errors | rate | rings, np.mean(figures, axis=0), strict=True))
        show(f"  {title} [cm]", means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder that holds the two bags")
    parser.add_argument("--dead-time", type=float, default=0.02, help="in s, a multiple of 0.005")
    parser.add_argument("--no-play", action="store_true", help="fit a gimbal that has no play")
    parser.add_argument("--designs", type=int, default=600, help="how many the search may try")
    parser.add_argument("--seeds", type=int, default=3, help="flights of each controller")
    parser.add_argument("--jobs", type=int, help="workers for the search; by default all cores")
    arguments = parser.parse_args()
    try:
        flights = {n: Flight(arguments.folder / f"e_rocket_flight_{n}") for n in (3, 1)}
    except erocket.UsageError as error:
        parser.error(str(error))

    assumed = {"dead_time": arguments.dead_time} | ({"play": 0.0} if arguments.no_play else {})
    best = erocket.optimize(
        PITCH_FIT,
        free={name: span for name, span in RANGES.items() if name not in assumed},
        minimize="misfit",
        require=["ringing>1.9", "ringing<2.1"],
        designs=arguments.designs,
        jobs=arguments.jobs,
        **flights[3].replay(assumed),
    )
    pitch = assumed | best.set
    fitted = flights[3].steady_values() | pitch
    show("Fitted to flight 3", fitted)
    show("Ringing of the fit", {"Hz": best.metrics["ringing"]})
    show("Noise in flight 3", flights[3].noises())
    steady = flights[1].steady_values()
    show("Steady values of flight 1", steady)
    report_pitch("Flight 3", flights[3], pitch)
    report_pitch("Flight 1, nothing refitted", flights[1], pitch)
    report_pitch("Flight 1, its own trim", flights[1], pitch | {"trim_y": steady["trim_y"]})

    with tempfile.TemporaryDirectory() as folder:
        for number, flight in flights.items() if arguments.seeds else ():
            print(f"Tracking on flight {number}")
            path = flight.write_path(Path(folder, f"path_{number}.csv"))
            report_tracking(flight, fitted, path, arguments.seeds)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*the messages' own stamps")
    main()
