import numpy as np
import pytest

from erocket.runs.rockets import badness, measure

T = np.linspace(0, 30, 30_001)


def test_rms_errors_of_a_ramp():
    found = measure({"t": T, "y": 2 * T, "y_d": T})
    # The mean of t² from a to b is (a² + ab + b²)/3.
    expected = {"rms_y": np.sqrt(900 / 3), "late_rms_y": np.sqrt((400 + 600 + 900) / 3)}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("size", [3, -3])
def test_a_lag_settles_in_ln_50_time_constants_from_its_step(size):
    response = size * (1 - np.exp(-np.maximum(T - 5, 0) / 2))
    found = measure({"t": T, "x": response, "x_d": size * (T >= 5)})
    assert found["settling_time"] == pytest.approx(2 * np.log(50), abs=1e-3)
    assert found["overshoot"] == 0


def test_the_overshoot_is_that_of_x_before_theta_and_y():
    decays = {"x": 0.5, "theta": 1.0, "y": 2.0}
    signals = {n: 1 - np.exp(-a * T) * (np.cos(T) + a * np.sin(T)) for n, a in decays.items()}
    signals |= {"t": T} | {f"{name}_d": np.ones_like(T) for name in decays}
    for name, decay in decays.items():
        assert measure(signals)["overshoot"] == pytest.approx(100 * np.exp(-np.pi * decay), 1e-5)
        del signals[name]


def test_peaks_and_impulse_count_either_sign():
    found = measure(
        {"t": T, "theta": np.radians(10 - T), "gamma": np.radians(-T), "thrust": T - 10}
    )
    assert found == pytest.approx({"peak_tilt": 20, "peak_gimbal": 30, "impulse": 50 + 200})


def test_flights_are_ranked_by_distance_or_else_by_overshoot():
    blank, overshoot = np.full(2, np.nan), np.array([1.0, 7.0])
    metrics = {"rms_x": np.array([3, np.nan]), "rms_y": np.array([4, 2]), "overshoot": overshoot}
    assert badness(metrics).tolist() == [5, 2]
    assert badness(metrics | {"rms_x": blank, "rms_y": blank}).tolist() == [1, 7]
