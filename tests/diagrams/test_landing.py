from pathlib import Path

import numpy as np
import pytest
from helpers import edited
from scipy import stats

import erocket
from erocket.contracts import Grouping, described
from erocket.engine.machine import many_flights
from erocket.plotting.animation import Film
from erocket.runs.options import Options
from erocket.runs.rockets import motion_of
from erocket.studies.reuse.series import Series
from erocket.wiring.building import Build
from erocket.wiring.files.loading import load_diagram

pytestmark = pytest.mark.filterwarnings("ignore:'gimbal' was on")
LANDINGS = {"landing": 9, "landing_3d": 16}
ACTUATORS = (
    "bd.connect(controller.thrust, rocket.thrust)",
    "bd.connect(controller.thrust >> blocks.Motor(bd=bd), rocket.thrust)",
    "bd.connect(controller.gamma, rocket.gamma)",
    "bd.connect(controller.gamma >> blocks.Gimbal(axes=2, bd=bd), rocket.gamma)",
)


@pytest.mark.parametrize("name", LANDINGS)
@pytest.mark.long
def test_it_lands_on_any_seed_with_an_honest_filter(name):
    flights, runs = Series(load_diagram(name)), []
    with many_flights():
        for seed in range(12):
            latency = 0.11 if name == "landing" else 0.0
            changes = {"mass_error": 0.1 if seed < 6 else -0.1, "gps:latency": latency}
            runs.append(flights.fly(Options(seed=seed, changes=changes)))
    assert all(run.met and run.engine == "compiled" for run in runs)
    metrics = {key: np.array([run.metrics[key] for run in runs]) for key in ("mean_nees", "miss")}
    assert stats.ttest_1samp(metrics["mean_nees"], LANDINGS[name]).pvalue > 0.001
    assert np.median(metrics["miss"]) < 0.4
    run = runs[0]
    height = run["z" if "z" in run else "y"]
    assert (height.max(), height[-1]) == pytest.approx((5, -2.2 * 9.81 / 6000), rel=0.15)
    assert np.unique(np.diff(run["mode"])).tolist() == [0, 1]
    film = Film(motion_of(run.blocks, run), "", window=False)
    film.pose(30)
    feet = film.figure.axes[0].lines[-2].get_xydata()[1::2]
    assert name == "landing_3d" or feet[:, 1] == pytest.approx(-0.8, abs=0.005)


@pytest.mark.parametrize("name", LANDINGS)
def test_only_sensors_reach_the_computer(name):
    bd = Build(load_diagram(name), {}).bd
    (computer,) = [b for b in bd.blocklist if isinstance(b, Grouping) and b.name == "computer"]
    sources = [
        wire.start
        for wire in bd.wirelist
        if wire.end.block in computer.members and wire.start.block not in computer.members
    ]
    ports = {s.block.outlabels[s.port] for s in sources}
    assert ports == {"force_m", "omega_m", "fix", "height_m", "range_m", "field_m", "contact"}
    assert {s.block.name for s in sources if described(s.block, "role") != "sensor"} == {"legs"}
    assert computer.rate == 200


def test_a_users_mission_that_starts_aloft_and_ends_on_the_ground(here):
    Path("m.csv").write_text("t,x,y\n3,100,3\n7,98,3\n11,98,0\n")
    with pytest.warns(UserWarning, match="Use --time 24"):
        run = erocket.run("landing", waypoints="m.csv", time=23, noise=False)
    assert (run.met, run["x"][0], run["x"][-1]) == (True, 100, pytest.approx(98, abs=0.05))
    assert run.metrics["touchdown_sink"] == pytest.approx(0.3, abs=0.02)
    assert run["y"].max() == pytest.approx(3, abs=0.2)


def test_a_path_that_dips_to_the_ground_gets_a_note():
    points = [(0, 0, 0), (4, 0, 8), (6, 0, 1), (12, 0, 2)]
    with pytest.warns(UserWarning) as said:
        erocket.run("landing", time=0.01, set={"sequencer:points": points})
    assert any("may hit the ground" in str(warning.message) for warning in said)


def test_the_landing_metrics_are_those_of_the_last_moment_in_the_air():
    t = np.arange(6.0)
    run = {"z": np.array([0, 0.1, 1, 0.01, 0, 0.1]), "contact": np.array([1, 1, 0, 0, 1, 0])}
    run |= {
        "t": t / 100,
        "x": t,
        "y": t + 1,
        "x_d": 0 * t,
        "y_d": 0 * t,
        "tilt": np.radians(t),
        "nees": t,
    }
    run |= {"vx": 3 * t, "vy": 4 * t, "vz": -t / 10}
    found = {name: metric(run) for name, metric in erocket.landing_metrics.items()}
    expected = {"touchdown_sink": 0.3, "touchdown_slide": 15, "touchdown_tilt": 3, "miss": 5}
    expected |= {"miss_x": 3, "miss_y": 4, "final_tilt": 5, "mean_nees": 2.5, "abort": None}
    assert found == pytest.approx(expected | {"final_speed": np.hypot(25, 0.5)})
    for change, note in [
        ({"contact": 0 * t}, "in the air"),
        ({"z": 0 * t}, "never lifted off"),
        ({"t": t / 2}, "0.5 s apart"),
    ]:
        with pytest.warns(UserWarning, match=note):
            assert erocket.landing_metrics["miss"](run | change) is None
    with pytest.warns(UserWarning, match="outside its own bounds"):
        erocket.landing_metrics["mean_nees"](run | {"nees": 100 * t})
    twice = run | {"z": np.array([0, 1, 0, 1, 0, 0]), "contact": np.array([1, 0, 1, 0, 1, 1])}
    with pytest.warns(UserWarning, match="flew again"):
        assert erocket.landing_metrics["touchdown_sink"](twice | {"vz": t - 5}) == 4
        assert erocket.landing_metrics["miss_x"](twice) == 3


def test_a_mission_file_must_have_the_diagrams_axes(cli):
    Path("m.csv").write_text("t,x,y,z [cm]\n0,1,2,0\n9,4,3,500\n")
    with pytest.warns(UserWarning):
        run = erocket.run("landing_3d", waypoints="m.csv", time=0.01)
    assert run.blocks["sequencer"]["points"].tolist() == [[0, 1, 2, 0], [9, 4, 3, 5]]
    assert "has a column z" in cli("check", "landing", "--set", "waypoints=m.csv").err
    Path("flat.csv").write_text("t,x,y\n0,1,0\n9,4,5\n")
    assert "flat.csv" in cli("check", "landing_3d", "--set", "waypoints=flat.csv").err


@pytest.fixture(params=["alone", "with actuators"])
def tracking(request, here):
    return "tracking_3d" if request.param == "alone" else edited("tracking_3d", *ACTUATORS)


def test_a_step_a_helix_and_an_upset(tracking):
    step = erocket.run(tracking, time=5).metrics
    assert max(step["settling_time_x"], step["settling_time_y"]) < 2.3
    helix = erocket.run(tracking, time=16, helix=True)
    errors = np.linalg.norm([helix[axis] - helix[f"{axis}_d"] for axis in "xyz"], axis=0)
    assert np.sqrt(np.mean(errors[helix["t"] > 4] ** 2)) < 0.02
    upset = erocket.run(tracking, time=10, x_d=0, y_d=0, tilt=np.radians(60))
    assert (upset["z"].min() > -1.5, upset["tilt"][-1] < 1e-3) == (True, True)


def test_it_turns_to_its_heading_from_straight_behind():
    start = erocket.blocks.Rocket3D.at_rest(heading=np.pi)
    run = erocket.run("tracking_3d", time=5, set={"rocket:x0": start})
    assert abs(run["attitude[0]"][-1]) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("heading", [0.0, 2.0])
@pytest.mark.parametrize("rate", [None, 1000])
def test_the_quaternions_length_is_no_mode(here, heading, rate):
    made = "controller = blocks.FlatAutopilot("
    grouped = f"with group(bd, 'computer', rate={rate}):\n        {made}heading={heading}, "
    start = f"tilt=tilt, heading={heading})"
    source = edited(
        "tracking_3d", made, grouped, "diagram, main", "diagram, group, main", "tilt=tilt)", start
    )
    found = erocket.analyze(source)
    gains = erocket.blocks.FlatAutopilot().K
    lateral = np.roots([1, *gains[::-1]])
    expected = np.r_[lateral, lateral, -2, -2, np.roots([1, 5, 9])]
    assert (found.stable, len(found.poles), found.controllability[0].at_trim.linear) == (
        True,
        12,
        12,
    )
    assert np.poly(found.poles).real == pytest.approx(
        np.poly(expected).real, rel=0.05 if rate else 1e-6
    )
