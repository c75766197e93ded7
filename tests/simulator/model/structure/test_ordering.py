"""Feedthrough goes port by port, whatever a block declares."""

import numpy as np
import pytest
from bdsim.block import ContinuousBlock
from helpers import fly, simulate, wired
from scipy.special import erf, erfinv

import erocket
from erocket import UsageError

ENGINES = pytest.mark.parametrize("engine", ["auto", "python"])


class Cart(ContinuousBlock):
    """Gives its speed, and its acceleration from the force."""

    nin, nout = 1, 2

    def __init__(self, law, x0=1.0, feedthrough=False, **blockargs):
        super().__init__(x0=x0, feedthrough=feedthrough, **blockargs)
        self.law = law

    def output(self, t, u, x):
        return [x, self.law(u[0])]

    def deriv(self, t, u, x):
        return np.ravel(u[0]) / 2


LAWS = {
    "plain": lambda f: f / 2,
    "guarded": lambda f: 0.0 if f is None else f / 2,
    "in Python": lambda f: 0.0 if f is None else erfinv(erf(f / 4)) * 2,
}


def braked(law, **options):
    def wire(bd):
        cart = Cart(law, bd=bd, **options)
        cart[0] >> bd.GAIN(-2) >> cart
        return {"v": cart[0], "a": cart[1]}

    return wire


@pytest.mark.parametrize("how", [{}, {"engine": "python"}, {"solver": "RK45"}])
@pytest.mark.parametrize("feedthrough", [False, True])
@pytest.mark.parametrize("law", LAWS)
def test_a_plant_with_an_acceleration_output_can_be_in_a_loop(law, feedthrough, how):
    run = fly(braked(LAWS[law], feedthrough=feedthrough), dt=0.01, **how)
    assert run["v"] == pytest.approx(np.exp(-run["t"]), abs=1e-8)
    assert run["a"] == pytest.approx(-run["v"], abs=1e-12)


def test_so_can_one_with_vectors():
    run = fly(braked(lambda f: np.eye(3) @ f / 2, x0=[1.0, 2.0, 3.0]))
    assert run["a[2]"][-1] == pytest.approx(-3 / np.e)


def test_so_can_one_in_a_script():
    out = simulate(lambda bd: list(braked(LAWS["guarded"])(bd).values()))
    assert out.y[-1] == pytest.approx([1 / np.e, -1 / np.e])


class WindUp(ContinuousBlock):
    """A PI controller that is told what its actuator really did."""

    nin, nout = 2, 1

    def output(self, t, u, x):
        return [u[0] + x[0]]

    def deriv(self, t, u, x):
        return np.array([u[0] + 2 * (u[1] - u[0] - x[0])])


@ENGINES
def test_back_calculation_is_no_algebraic_loop(engine):
    def wire(bd):
        controller = WindUp(x0=0.0, feedthrough=True, bd=bd)
        wired(bd, controller, bd.CONSTANT(1.0), controller >> bd.CLIP(0.0, 1.0))
        return {"asked": controller}

    run = fly(wire, engine=engine)
    assert run["asked"] == pytest.approx(1.5 - np.exp(-2 * run["t"]) / 2)


@pytest.mark.parametrize("law", LAWS)
def test_a_true_loop_is_found_even_if_undeclared(law):
    def wire(bd):
        cart = Cart(LAWS[law], bd=bd, name="cart")
        cart[1] >> bd.FUNCTION(lambda a: -(a**3), name="brake") >> cart
        return {"v": cart[0]}

    with pytest.raises(UsageError, match="algebraic loop: cart → brake → cart"):
        fly(wire)


class Sly(Cart):
    def output(self, t, u, x):
        return [erf(x[0]) + (u[0] if t > 0.5 else 0.0), u[0]]


def test_a_loop_that_closes_only_later_in_python_is_found_then():
    def wire(bd):
        cart = Sly(None, bd=bd, name="cart")
        cart[0] >> bd.GAIN(-2) >> cart
        return {"v": cart[0]}

    with pytest.raises(UsageError, match=r"Algebraic loop: at t = 0\.\d+ s the output of 'cart'"):
        fly(wire)


class Brief(WindUp):
    def output(self, t, u, x):
        return [erf(u[0]) + (u[1] / 2 if 0.525 < t < 0.545 else 0.0)]


class BriefWithMemory(Brief):
    def output(self, t, u, x):
        self.last = t
        return super().output(t, u, x)


@pytest.mark.parametrize("kind", [Brief, BriefWithMemory])
def test_a_loop_that_closes_only_briefly_in_python_is_refused(kind):
    def wire(bd):
        block = kind(x0=0.0, feedthrough=True, bd=bd)
        return {"y": wired(bd, block, bd.CONSTANT(1.0), block >> bd.GAIN(1))}

    with pytest.raises(UsageError, match="lgebraic loop"):
        fly(wire, dt=0.01)


def test_an_acceleration_that_is_fed_back_is_solved_for():
    def wire(bd):
        cart = Cart(lambda f: f, bd=bd, name="cart")
        cart[1] >> bd.FUNCTION(lambda a: 1 - a / 2, name="good") >> cart
        return {"v": cart[0]}

    run = fly(wire)
    assert run["v"] == pytest.approx(1 + run["t"] / 3)
    assert "cart → good → cart" in run.notes[0]


def test_a_gain_in_a_computer_inside_another_can_be_logged():
    @erocket.diagram(time=0.2, dt=1e-3)
    def nested(bd):
        now = bd.TIME()
        with erocket.group(bd, "fast", rate=100), erocket.group(bd, "slow", rate=20):
            gain = bd.GAIN(3)
        bd.connect(now, gain)
        erocket.blocks.Log(y=gain)

    assert erocket.run(nested)["y"][25::50] == pytest.approx([0, 0.15, 0.3, 0.45])
