"""What is drawn lies where the signals say."""

import numpy as np
import pytest

from erocket.plotting.animation import Film
from erocket.plotting.overlay import overlay
from erocket.plotting.scopes import ScopeSet
from erocket.runs.rockets import motion_of
from erocket.signals import Layout

T = np.arange(2.0)


def test_the_film_points_the_nose_and_the_jet_as_the_equations_do():
    theta, gamma, centre = 0.5, 0.2, np.array([3.0, 4.0])
    pose = {"x": 3, "y": 4, "theta": theta, "gamma": gamma, "thrust": 20}
    signals = {"t": T} | {name: np.full(2, value) for name, value in pose.items()}
    film = Film(motion_of({"rocket": {"arm": 0.6}}, signals), "", window=False)
    film.pose(1)
    (axes,) = film.figure.axes
    up = np.array([-np.sin(theta), np.cos(theta)])
    push = np.array([np.sin(gamma - theta), np.cos(gamma - theta)])
    assert axes.patches[0].get_xy()[3] == pytest.approx(centre + 0.75 * up)
    gimbal, exhaust = axes.lines[-1].get_xydata()
    assert gimbal == pytest.approx(centre - 0.6 * up)
    assert exhaust == pytest.approx(gimbal - push)  # 20 N are drawn 1 m long


def test_in_space_the_film_leans_the_nose_where_the_quaternion_does():
    signals = {"t": T, "z": 0 * T} | {
        f"attitude[{i}]": 0 * T + q for i, q in enumerate((1, 0, 1, 0))
    }
    film = Film(motion_of({"rocket": {"roll_inertia": 1}}, signals), "", window=False)
    film.pose(0)
    nose = film.figure.axes[0].patches[0].get_xy()[3]
    assert nose == pytest.approx([0.75, 0], abs=0.11)  # along x, which is to the right


def test_a_path_in_space_and_bounds_on_both_sides():
    scopes = ScopeSet(windows=False)
    signals = {"t": T, "x": T, "y": 2 * T, "z": 3 * T, "x_3sigma": T + 1}
    layouts = [Layout("p", "path", [["x", "y", "z"]]), Layout("e", "time", [["x", "x_3sigma"]])]
    scopes.show(layouts, signals, dict.fromkeys(signals, "m"))
    assert np.array(scopes.figures["p"].axes[0].lines[0].get_data_3d())[:, -1].tolist() == [1, 2, 3]
    assert [line.get_ydata()[-1] for line in scopes.figures["e"].axes[0].lines[1::2]] == [1, 2, -2]


def test_each_axis_of_a_path_has_its_own_unit():
    scopes = ScopeSet(windows=False)
    signals, units = {"t": T, "x": T, "theta": np.pi * T}, {"t": "s", "x": "m", "theta": "rad"}
    scopes.show([Layout("p", "path", [["x", "theta"]])], signals, units)
    assert scopes.figures["p"].axes[0].lines[-1].get_xydata()[-1] == pytest.approx([1, 180])


def test_an_overlay_begins_with_the_leading_signals_and_shows_degrees():
    run = {"t": T, "u": T, "theta": np.pi * T, "theta_d": np.pi / 2 * T}
    units = {"t": "s", "u": "m/s", "theta": "rad", "theta_d": "rad"}
    figures = overlay({"a": run, "b": run}, units, ["theta"], [["", "a", "b"]], {}, windows=False)
    first, second = (figure.axes[0] for figure in figures.values())
    assert (first.get_ylabel(), second.get_ylabel()) == ("theta [°]", "u [m/s]")
    assert [line.get_ydata()[-1] for line in first.lines] == pytest.approx([90, 180, 90, 180])


def panel_and_legend(**curves):
    t = np.linspace(0, 10, 101)
    runs = {label: {"t": t, "x": curve(t)} for label, curve in curves.items()}
    (figure,) = overlay(runs, {"x": "m"}, ["x"], [["", *runs]], {}, windows=False).values()
    return figure.axes[0].get_ylim(), [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("growth", [np.exp, lambda t: np.exp(t) * np.sin(5 * t)])
def test_a_diverging_run_leaves_the_panel_and_the_legend_says_so(growth):
    (low, high), labels = panel_and_legend(good=np.sin, bad=growth)
    assert -2 < low < -1 and 1 < high < 2
    assert labels == ["good", "bad (off the scale)"]


@pytest.mark.parametrize(
    ("first", "second"), [(np.sin, np.square), (np.zeros_like, np.exp), (np.sinh, np.exp)]
)
def test_a_large_curve_is_shown_whole_unless_it_diverges_beside_a_steady_one(first, second):
    (_, high), labels = panel_and_legend(a=first, b=second)
    assert high > second(10.0) and labels == ["a", "b"]
