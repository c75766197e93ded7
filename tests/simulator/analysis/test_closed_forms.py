import control
import numpy as np
import pytest

from erocket import analyze, diagram
from erocket.analysis.margins import margins_of
from erocket.analysis.modes import modes_of, verdict
from erocket.blocks import Log, WhiteNoise


def test_the_delay_margin_counts_only_lag():
    # At its lower crossing this loop is 37° of lead from −1, and a delay cannot give lead.
    loop = control.tf(0.6, [1, 0.2, 1]) * control.tf([1, -3], [1, 3])
    crossings = np.sqrt(np.roots([1, 0.2**2 - 2, 1 - 0.6**2]))
    lags = np.angle(-loop(1j * crossings)) % (2 * np.pi)
    margins = margins_of(control.ss(loop))
    assert control.feedback(loop).poles().real.max() < 0
    assert margins.phase.value == pytest.approx(np.degrees(lags.max()) - 360, rel=1e-4)
    assert margins.delay.value == pytest.approx(min(lags / crossings), rel=1e-4)


def test_damping_and_frequency_of_a_second_order_system():
    (mode,) = modes_of(np.array([[0, 1], [-(5.0**2), -2 * 0.3 * 5.0]]), ["x", "v"])
    assert (mode.damping, mode.frequency) == pytest.approx((0.3, 5))


def test_the_time_in_which_an_unstable_mode_doubles():
    assert "doubles every 4 s" in verdict(modes_of(np.log([[2**0.25]]), ["x"]))


@pytest.mark.parametrize(("T", "lag"), [(0.01, 2.0), (0.1, 0.01), (0.1, 1e-6)])
def test_held_noise_has_its_exact_spread_directly_and_behind_a_lag(T, lag):
    @diagram(time=1, dt=0.01)
    def filtered(bd):
        noise, log = WhiteNoise(4 * T, T, bd=bd), Log("raw", "smooth", bd=bd)
        bd.connect(noise, log.raw)
        bd.connect(noise >> bd.LTI_SISO(1, [lag, 1]), log.smooth)

    smooth = 2 * np.sqrt(1 + lag / T * np.expm1(-T / lag))
    assert analyze(filtered).noise == pytest.approx({"raw": 2, "smooth": smooth})


@pytest.mark.parametrize("zeta", [1e-2, 5e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("zero", [30.5, 30.01, 29.5])
def test_no_light_mode_hides_a_gain_margin(zeta, zero):
    num = np.polymul([4.0, 4.0], [1, 2 * zero * zeta, zero**2])
    den = np.polymul([0.02, 1, 0, 0], [1, 60 * zeta, 900])

    def is_stable(decibels):
        return np.roots(np.polyadd(den, 10 ** (decibels / 20) * num)).real.max() < 0

    margins = margins_of(control.ss(control.tf(num, den)))
    for margin, far in ((margins.gain_up, 60), (margins.gain_down, -60)):
        inside = np.linspace(0, far if margin is None else 0.999 * margin.value, 500)
        assert len(set(map(is_stable, inside))) == 1
        assert margin is None or not (is_stable(0) and is_stable(1.001 * margin.value))
