import bdsim
import numpy as np
import pytest
from helpers import compiled, simulate
from scipy import stats

import erocket
from erocket.blocks import GPS, Accelerometer, Inclinometer, RateGyro, Rocket2D, WhiteNoise
from erocket.contracts import Smoothable, offers
from erocket.wiring.checked_diagram import runtime


def gps(bd, **options):
    return bd.RAMP(T=0, off=7.0) >> GPS(bd=bd, name="gps", **options)


def test_white_noise_has_variance_power_over_sample_time_from_t_0():
    noise = simulate(lambda bd: WhiteNoise(0.08, 0.02, bd=bd), T=400).y[:-1, 0].reshape(-1, 2)
    assert noise[0, 0] != 0
    assert (noise[:, 0] == noise[:, 1]).all()
    assert stats.kstest(noise[:, 0], stats.norm(0, 2).cdf).pvalue > 0.001
    assert abs(np.corrcoef(noise[1:, 0], noise[:-1, 0])[0, 1]) < 4 / np.sqrt(len(noise))


def test_noise_depends_on_seed_name_and_tick_alone():
    def alone(bd):
        return WhiteNoise(0.01, 0.01, bd=bd, name="a")

    def in_company(bd):
        return [WhiteNoise(0.01, 0.01, bd=bd, name="b"), alone(bd)]

    reference = simulate(alone, T=200).y[:, 0]
    company = simulate(in_company, T=170, dt=0.005, solver="euler").y[::2]
    assert (company[:, 1] == reference[:17001]).all()
    assert (company[:, 0] != company[:, 1]).all()
    assert (simulate(alone, engine="python").y[:, 0] == reference[:101]).all()
    assert (simulate(alone, seed=1).y[:, 0] != reference[:101]).all()
    assert not simulate(alone, noise=False).y.any()


def test_blocks_with_one_seed_give_one_noise():
    out = simulate(lambda bd: [WhiteNoise(1, 0.01, seed, bd=bd) for seed in (5, 5, 6)])
    assert (out.y[:, 0] == out.y[:, 1]).all()
    assert (out.y[:, 0] != out.y[:, 2]).all()


def test_a_sensor_with_a_rate_samples_at_t_0_and_holds():
    out = simulate(lambda bd: gps(bd, rate=10, variance=0))
    assert out.y[:, 0] == pytest.approx(7 + np.arange(101) // 10 / 10)


@pytest.mark.parametrize("dt", [0.001, 0.01])
def test_a_sensor_without_a_rate_draws_every_step(dt):
    out = simulate(lambda bd: gps(bd, variance=4), T=10_000 * dt, dt=dt)
    error = out.y[:, 0] - 7 - out.t
    assert len(set(error)) == len(error)
    assert error.std() == pytest.approx(2, rel=0.03)


def test_plain_bdsim_gives_the_same_readings_one_row_later():
    def wire(bd):
        ramp = bd.CONSTANT(1.0) >> bd.INTEGRATOR(x0=3)
        return ramp >> RateGyro(1.0, rate=100, bias=0.5, bd=bd, name="gyro")

    sim, bd, watch = compiled(wire, bdsim.BDSim)
    theirs = sim.run(bd, T=0.1, dt=0.01, watch=watch).y[:, 0]
    assert theirs[1:] == pytest.approx(simulate(wire, T=0.1).y[:-1, 0], abs=1e-9)


def test_the_accelerometer_feels_the_true_mass_and_the_controller_does_not():
    run = erocket.run("tracking_2d", x_d=0, noise=False, set={"rocket:mass": 2.2})
    assert run["a_m"] == pytest.approx(run["thrust"] / 2.2 - 9.81)
    assert run["y"][-1] - run["y_d"][-1] == pytest.approx(-0.1 * 9.81 / 2)


@pytest.mark.parametrize(
    ("make", "inputs", "expected"),
    [
        (lambda bd: GPS(4.0, rate=10, bd=bd), [3.0], 4.0),
        (lambda bd: Inclinometer(4.0, bd=bd), [3.0], 4.0),
        (lambda bd: RateGyro(4.0, bias=0.25, bd=bd), [3.0], 4.25),
        (lambda bd: Accelerometer(variance=4.0, bd=bd), [2 * 9.81, 0.0, 0.0], 1.0),
        (lambda bd: WhiteNoise(1.0, 0.25, bd=bd), [], 1.0),
    ],
)
def test_smooth_is_the_true_value_plus_the_scaled_draw(make, inputs, expected):
    block = make(runtime().blockdiagram())
    assert isinstance(block, Smoothable)
    assert block.smooth(0.0, inputs, w=np.array([0.5])) == pytest.approx([expected])
    assert not offers(block, "smooth")  # or the analysis would drop the sensor's hold


def test_an_accelerometer_says_that_it_does_not_feel_a_load():
    with pytest.warns(UserWarning, match="does not feel the load on 'rocket'"):
        bd = bdsim.BlockDiagram(name="test")
        Accelerometer(Rocket2D(bd=bd, name="rocket"), bd=bd)
