"""The Bode and pole plots show what the loop is, and their labels can be read."""

from dataclasses import replace

import control
import numpy as np
import pytest

import erocket
from erocket import blocks
from erocket.analysis.figures import bode, loop_response, pole_zero
from erocket.plotting import style
from erocket.plotting.fitting import fit


@pytest.fixture(scope="module")
def servo():
    """The analysis of the loop 4/(s(s+2)), whose phase never passes −180°."""

    @erocket.diagram(time=1)
    def servo(bd):
        plant = blocks.LinearSystem(control.tf(4, [1, 2, 0]), bd=bd, name="plant")
        bd.connect(-plant, plant)

    return erocket.analyze(servo, cut="plant")


def test_the_label_of_a_margin_lies_inside_its_plot(servo):
    with style.on_page(2.0):
        figure = bode(servo, "")
        assert fit(figure)
        (label,) = (phase := figure.axes[1]).texts
        assert label.get_text() == "51.8°"
        assert label.get_window_extent().y0 > phase.bbox.y0 + 2


def test_integrators_that_rounding_has_moved_give_no_false_corner(servo):
    numerator = 50 * np.poly([-1, -1, -1])
    rounded = control.ss(control.tf(numerator, [1, 0, 0, 0, 1e-13]))
    omega, values = loop_response(replace(servo, loop=rounded))
    assert values == pytest.approx(np.polyval(numerator, 1j * omega) / omega**4, rel=1e-6)
    assert omega[0] < 0.1 and omega[-1] > 100


def test_a_measured_response_ends_where_its_gain_is_tiny(servo):
    measured = control.frd(control.tf(1, [1, 0, 0]), np.geomspace(0.1, 1e6, 200))
    assert loop_response(replace(servo, loop=measured))[0][-1] == pytest.approx(100, rel=0.1)


def test_a_pole_on_the_axis_is_not_drawn_as_unstable(servo):
    (axes,) = pole_zero(replace(servo, poles=np.array([1e-12 + 0j, -1])), False).axes
    assert "unstable poles" not in axes.get_legend_handles_labels()[1]
