"""A diagram brings its rocket along, and one without a rocket never falls over."""

import numpy as np
import pytest
from helpers import ROOT, SHIPPED, write_diagram

import erocket
from erocket.cli import comparing
from erocket.runs.rockets import fall_of, motion_of, rocket_in, rocket_metrics

CLASSES = """
from bdsim.block import ContinuousBlock

class Heavy(PitchRocket):
    pass

class Own(ContinuousBlock):
    nin, nout = 1, 1

    def __init__(self, **blockargs):
        super().__init__(nstates=1, **blockargs)

    def output(self, t, inputs, state):
        return [state[0]]

    def deriv(self, t, inputs, state):
        return np.array([2.0])
"""
# In each, theta = 2t, which passes 90° at the step t = 0.79 s.
ROCKETS = [
    "PitchRocket(x0=[0, 2], bd=bd)",
    "Heavy(x0=[0, 2], bd=bd, name='vehicle')",
    "Own(bd=bd, name='rocket')",
]
MOTOR = "Own(bd=bd, name='motor')"
FALL = "theta passed 90 degrees at t = 0.79 s"


def turning(plant):
    # The controller has all of a plant's parameters but x0.
    body = f"""
    plant, zero, controller = {plant}, bd.CONSTANT(0.0), AttitudeLQR(bd=bd)
    bd.connect(zero, plant[0], controller[0], controller[1], controller[2])
    plant[0] >> TimeScope("theta", bd=bd)
    """
    return write_diagram(body, top=CLASSES)


@pytest.mark.parametrize("plant", [*ROCKETS, MOTOR])
def test_only_a_rocket_falls_over_whether_flown_or_loaded(cli, plant):
    said = "" if plant == MOTOR else f"Note: The rocket fell over: {FALL}.\n"
    assert cli("run", turning(plant), "--out", "a", "--no-show").err == said
    assert cli("show", "a", "--no-show").err == said
    assert erocket.load("a").metrics == pytest.approx({"peak_tilt": np.degrees(2)})


@pytest.mark.parametrize(("plant", "end"), [(ROCKETS[0], 0.79), (MOTOR, 1)])
def test_compare_draws_a_rocket_until_it_falls(cli, monkeypatch, plant, end):
    figures = {}
    monkeypatch.setattr(comparing, "present", lambda draw, _: figures.update(draw(False)))
    outcome = cli("compare", turning(plant), "mine.py")
    assert (FALL in outcome.err) == (plant != MOTOR)
    assert figures["compare"].axes[0].lines[0].get_xdata()[-1] == pytest.approx(end)


@pytest.mark.parametrize(
    ("plant", "row", "end"), [(ROCKETS[0], ("diverged", FALL), 0.79), (MOTOR, ("ok", ""), 1)]
)
def test_a_study_fails_only_a_rocket_for_its_tilt(here, plant, row, end):
    study = erocket.sweep(turning(plant), out="s", jobs=1)
    assert (study.runs["status"][0], study.runs["reason"][0]) == row
    band = np.fromfile("s/traces.f32", "<f4")
    assert (np.nanmax(band), np.isfinite(band).sum()) == pytest.approx((2 * end, 300 * end + 1))


def test_a_rocket_falls_to_either_side():
    signals = {"t": np.arange(3.0), "theta": np.radians([89, -89, -91])}
    assert fall_of({"rocket": {}}, signals).time == 2


@pytest.mark.filterwarnings("ignore:The run ends before")
@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_plant_is_known_under_any_name(name):
    blocks = erocket.run(name, time=0.01).blocks
    renamed = {f"{name}_2": parameters for name, parameters in blocks.items()}
    assert rocket_in(renamed).parameters is blocks["rocket"]


def test_a_run_stored_in_format_1_knows_its_rocket():
    assert rocket_in(erocket.load(ROOT / "tests/stored/run_format_1").blocks).parameters["arm"]


def test_a_rocket_is_found_in_a_subsystem_and_the_one_named_rocket_comes_first():
    inner, outer = {"stage/rocket": {"arm": 1}}, {"rocket": {"arm": 2}}
    signals = {"t": np.arange(2.0), "y": np.ones(2)}
    assert [motion_of(b, signals).arm for b in ({}, inner, inner | outer)] == [0.5, 1, 2]


@pytest.mark.parametrize(
    ("name", "signal", "refusal"),
    [("motor", "speed", "has no rocket"), ("rocket", "speed", "Log them"), ("motor", "x", None)],
)
def test_an_animation_needs_a_pose(cli, here, name, signal, refusal):
    body = f"bd.TIME() >> bd.INTEGRATOR(name='{name}') >> TimeScope('{signal}', bd=bd)"
    outcome = cli("run", write_diagram(body, time=0.1), "--animate", "f.gif", "--no-show")
    assert (outcome.status, (here / "f.gif").exists()) == ((2, False) if refusal else (0, True))
    assert refusal is None or refusal in outcome.err


@pytest.mark.parametrize("rows", [1, 2, 1001])
def test_the_impulse_is_numpys_trapezoid_of_the_thrusts_size(rows):
    t, thrust = np.random.default_rng(0).normal(size=(2, rows))
    t.sort()
    assert rocket_metrics({"t": t, "thrust": thrust}) == {"impulse": np.trapezoid(abs(thrust), t)}
