"""When the sequencer aborts, on inputs that are written by hand."""

import numpy as np
import pytest

from erocket import blocks

RATE = 50
LEVEL_HOP = [(0, 1, 0.6), (2, 3, 0.6)]  # with no wait, the descent begins at about t = 2 s
FOLLOW, DESCEND, CUT, NO_POSITION, FALLEN, NO_LIFT_OFF, NO_SWITCH = range(2, 9)


def flown(seconds, inputs, **options):
    """The time at which each mode began, and the last outputs. `inputs` is a function of time."""
    sequencer = blocks.Sequencer(LEVEL_HOP, planar=True, rate=RATE, **{"wait": 0} | options)
    state, began = sequencer.getstate0(), {}
    for t in np.arange(seconds * RATE) / RATE:
        began.setdefault(int(state[0]), t)
        state = sequencer.next(t, inputs(t), state)
    names = "reference x_d y_d mode at_rest flying thrust".split()
    return began, dict(zip(names, sequencer.output(t, inputs(t), state), strict=True))


def seen(contact=0, height=0.6, climb=0.0, tilt=0.0, force=9.81, has_position=1):
    state = np.array([7, height, 0, climb, tilt, 0])
    return [float(contact), state, np.array([0, force]), float(has_position)]


def sinking(t, **others):
    """The inputs of a rocket that follows the descent until it meets the ground at t = 4.3 s."""
    return seen(height=np.clip(0.3 * (4.3 - t), 0, 0.6), climb=-0.3 * (2 < t < 4.3), **others)


def test_with_only_a_switch_it_gives_up_a_lift_off_and_ends_an_endless_descent():
    began, last = flown(6, lambda t: [1.0])
    assert began[NO_LIFT_OFF] == pytest.approx((40 / 19.62 - 0.5) / 0.4 + 1, abs=0.1)
    assert (last["thrust"], last["flying"], last["x_d"]) == (0, 0, 1)
    began, last = flown(11, lambda t: [0.0])
    assert began[NO_SWITCH] - began[DESCEND] == pytest.approx(2.6 / 0.3, abs=0.05)
    assert (last["thrust"], last["flying"]) == (0, 0)


def test_it_cuts_the_thrust_beyond_a_tilt_of_60_degrees():
    began, last = flown(2, lambda t: seen(tilt=-t), estimates=True)
    assert began[FALLEN] == pytest.approx(np.radians(60), abs=2 / RATE)
    assert (last["thrust"], last["flying"]) == (0, 0)


@pytest.mark.parametrize("inputs", [seen(contact=0), seen(contact=1, has_position=0)])
def test_it_stays_on_the_pad_with_a_dead_switch_or_no_position(inputs):
    assert list(flown(1, lambda t: inputs, estimates=True, wait=0.8)[0]) == [0, NO_LIFT_OFF]


def test_a_climb_is_a_lift_off_though_the_switch_sticks():
    began, _ = flown(1, lambda t: seen(contact=1, climb=t), estimates=True)
    assert began[FOLLOW] == pytest.approx(0.4, abs=2.5 / RATE)


@pytest.mark.parametrize(
    ("closes", "jolt", "mode", "when"),
    [
        (4.3, 4, CUT, 4.3),
        (4.3, 0, CUT, 5.1),
        (2.5, 4, NO_SWITCH, 5.1),
        (4.0, 0, CUT, 5.1),
        (np.inf, 4, NO_SWITCH, 5.1),
    ],
)
def test_whatever_the_switch_says_the_thrust_is_cut_on_the_ground(closes, jolt, mode, when):
    def inputs(t):
        return sinking(t, contact=t >= closes, force=9.81 + jolt * (t >= 4.3))

    began, _ = flown(6, inputs, estimates=True)
    assert list(began)[-2:] == [DESCEND, mode]
    assert began[mode] == pytest.approx(when, abs=0.12)


def test_with_no_position_it_comes_down_where_it_is():
    began, last = flown(
        3, lambda t: seen(height=20, climb=-1, has_position=not 1 <= t < 2), estimates=True
    )
    assert began[NO_POSITION] == pytest.approx(1, abs=2 / RATE)
    assert (last["mode"], last["flying"], last["x_d"]) == (NO_POSITION, 1, 7)
    assert last["reference"][1] == pytest.approx([0, -1.5], abs=0.01)


def test_legs_and_drag_follow_the_vehicle_unless_they_are_given_values():
    vehicle = blocks.Vehicle(mass=16, arm=1)
    legs, drag = blocks.Legs(span=1, vehicle=vehicle), blocks.BodyDrag(0.2, vehicle=vehicle)
    assert (legs.height, legs.span, legs.stiffness, legs.damping) == (1.6, 1, 12000, 240)
    assert (drag.side_area, drag.axial_area, drag.pressure_centre) == pytest.approx(
        (0.2, 0.04, 0.2)
    )
