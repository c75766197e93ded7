import control
import numpy as np
import pytest
from helpers import SHIPPED

import erocket
from erocket.errors import FlightWarning

SHARED = """t x u y v theta omega thrust gamma x_d y_d theta_d
theta_m omega_m y_m a_m theta_hat y_hat vy_hat"""


@pytest.mark.parametrize(
    ("diagram", "t", "expected"),
    [
        ("inner_outer", 1, {"x": 0.411242, "theta": -0.435200}),
        ("inner_outer", 2, {"x": 1.203782, "theta": -0.322639}),
        ("inner_outer", 5, {"x": 1.944273, "theta": -0.025701}),
        ("tracking_2d", 5, {"x": 0.917659, "y": 9.986647, "theta": -0.006531}),
        ("tracking_2d", 15, {"x": 4.469552, "y": 29.999999, "theta": 0.012253}),
        ("tracking_2d", 60, {"x": -2.108176, "y": 119.999998, "theta": -0.021866}),
    ],
)
def test_values_computed_separately_from_the_papers_equations(diagram, t, expected):
    run = erocket.run(diagram, noise=False)
    assert run["t"][t * 1000] == t
    assert {name: run[name][t * 1000] for name in expected} == pytest.approx(expected, abs=1e-6)


def altitude_error(**options):
    run = erocket.run("altitude", **options)
    exact = -2 * (np.exp(-run["t"]) - np.exp(-2 * run["t"]))
    return abs(run["y"] - run["y_d"] - exact).max()


def test_altitude_loop_has_its_closed_form():
    run = erocket.run("altitude", solver="rk4")
    assert altitude_error(solver="rk4") < 1e-10
    assert run["thrust"][0] == pytest.approx(31.62)
    assert (run["t"][run["v"].argmax()], run["v"].max()) == pytest.approx((1.386, 2.25), abs=1e-6)


@pytest.mark.parametrize(("solver", "order"), [("euler", 1), ("rk4", 4)])
def test_order_of_convergence(solver, order):
    errors = [altitude_error(solver=solver, dt=dt) for dt in (0.02, 0.01, 0.005)]
    assert -np.diff(np.log2(errors)) == pytest.approx([order, order], abs=0.05)


def test_pitch_step():
    run = erocket.run("attitude_step", solver="rk4", theta_d=0.001)
    info = control.step_info(run["theta"], run["t"], yfinal=0.001)
    assert (info["RiseTime"], info["SettlingTime"]) == pytest.approx((0.813, 1.395), abs=0.0015)
    assert info["Overshoot"] == pytest.approx(0.054, abs=0.0005)
    assert run.metrics["settling_time"] == info["SettlingTime"]
    assert run.metrics["overshoot"] == pytest.approx(info["Overshoot"])


@pytest.mark.parametrize(
    ("diagram", "dt", "theory"),
    [
        ("navigation", 1e-3, {"theta": np.radians(0.00181), "y": 0.0282, "vy": 0.0159}),
        ("tracking_2d", 1e-3, {"theta": np.radians(0.00181), "y": 0.0282}),
        ("tracking_2d", 1e-2, {"y": 0.0892}),
    ],
)
@pytest.mark.long
def test_estimation_errors_agree_with_theory_over_many_seeds(diagram, dt, theory):
    runs = [erocket.run(diagram, seed=seed, dt=dt, x_d=0, log_every=10) for seed in range(40)]
    for name, deviation in theory.items():
        variances = [np.mean((r[f"{name}_hat"] - r[name])[r["t"] >= 10] ** 2) for r in runs]
        standard_error = np.std(variances, ddof=1) / np.sqrt(len(runs))
        assert np.mean(variances) == pytest.approx(deviation**2, abs=3.5 * standard_error)


@pytest.mark.parametrize(("k_x", "time"), [(0.01, 307), (0.5, 4)])
def test_leaving_the_arcsins_domain_is_said_once(k_x, time):
    with pytest.warns(FlightWarning, match="arcsin") as said:
        run = erocket.run("tracking_2d", k_x=k_x, time=time, noise=False, accuracy=False)
    # It must end upright: past the thrust law's singularity, a flight hangs on the last bit.
    assert abs(run["gamma"] - run["theta"]).max() < np.pi / 2
    outside = abs(k_x * (run["x"] - 2)) > 2
    first, _second = run["t"][1:][outside[1:] & ~outside[:-1]]
    assert [f"t = {first:g} s" in str(w.message) for w in said] == [True]
    assert abs(run["theta_d"]).max() == np.pi / 2


@pytest.mark.filterwarnings("ignore:The run", "ignore:'gimbal' was on")
@pytest.mark.parametrize("diagram", SHIPPED)
class TestEveryDiagram:
    @pytest.mark.parametrize(("solver", "time"), [("euler", 1.5), ("rk4", 0.1)])
    def test_the_engines_agree_with_noise_on(self, diagram, solver, time):
        hasty = {"ekf:alignment": 0.02, "sequencer:wait": 0.05} if "landing" in diagram else {}
        options = {"time": time, "solver": solver, "seed": 3, "set": hasty, "accuracy": False}
        ours, python = (
            erocket.run(diagram, engine=engine, **options) for engine in ("compiled", "python")
        )
        assert (ours.engine, python.engine) == ("compiled", "python")
        for name in ours:
            np.testing.assert_allclose(
                ours[name], python[name], rtol=1e-9 * (name == "nees"), atol=1e-9
            )

    def test_bdsims_own_solver_agrees(self, diagram):
        ours, theirs = (erocket.run(diagram, time=0.25, solver=s) for s in ("rk4", "RK45"))
        for name in {"t", "x", "y", "theta", "y_hat", "theta_hat"} & set(ours):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1e-6)

    def test_the_shared_names_are_logged(self, diagram):
        names = list(erocket.run(diagram, time=0.01))
        if diagram in ("landing", "landing_3d", "tracking_3d", "e_rocket"):
            axes = "xy" if diagram == "landing" else "xyz"
            assert {*axes, *(f"{axis}_d" for axis in axes), "thrust"} <= set(names)
            return
        whole = diagram.startswith(("tracking", "waypoints"))
        assert names[:19] == SHARED.split() if whole else set(names) <= {*SHARED.split(), "vy"}


def test_bdsims_solver_also_reports_the_saturation_and_the_singular_thrust(cli):
    words = ["--solver", "RK45", "--no-noise", "--set", "k_x=0.5", "--dt", 0.01, "--no-show"]
    outcome = cli("run", "tracking_2d", *words)
    assert (outcome.status, outcome.err.count("arcsin's domain")) == (1, 1)
    assert "thrust blew up at t = 5.0" in outcome.err
