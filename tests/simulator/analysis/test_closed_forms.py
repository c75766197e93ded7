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


def test_noise_that_reaches_a_signal_directly_counts_in_its_spread():
    @diagram(time=1, dt=0.01)
    def filtered(bd):
        noise, log = WhiteNoise(0.04, 0.01, bd=bd), Log("raw", "smooth", bd=bd)
        bd.connect(noise, log.raw)
        bd.connect(noise >> bd.LTI_SISO(1, [2, 1]), log.smooth)

    # A density S has the variance S/T when held for T, and S/2τ behind a lag τ.
    assert analyze(filtered).noise == pytest.approx({"raw": 2, "smooth": 0.1})
