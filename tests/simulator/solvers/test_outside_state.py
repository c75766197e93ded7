"""A digital block with outside state is called once a tick, in order, and only after `start`."""

import numpy as np
import pytest
from bdsim.block import SampledBlock

import erocket
from erocket import UsageError, blocks
from erocket.contracts import Digital, External

pytestmark = pytest.mark.filterwarnings("ignore:Block 'device' is not compiled")


class Device(Digital, SampledBlock):
    nin = nout = 1

    def __init__(self, calls, answer, bd):
        super().__init__(bd.clock(0.1), ndstates=1, feedthrough=True, bd=bd, name="device")
        self.calls, self.answer = calls, answer

    def start(self, simstate):
        self.calls.append("start")
        self.port = self.calls

    def output(self, t, inputs, state):
        self.port.append(round(t, 6))
        return [self.answer(inputs[0])]

    def next(self, t, inputs, state):
        return state


class Declared(Device, External):
    output_shapes = ((2,),)


class OpenedEarly(Device):
    def __init__(self, calls, answer, bd):
        super().__init__(calls, answer, bd)
        self.port = calls


def looped(kind, calls, answer=lambda u: u):
    """The device in a loop with a lag, which an edge between two steps disturbs."""

    @erocket.diagram(time=0.2, dt=0.05)
    def loop(bd):
        device, lag = kind(calls, answer, bd), bd.LTI_SISO(1, [1, 1])
        bd.connect(bd.STEP(T=0.12) - lag + 1, device)
        bd.connect(device, total := bd.FUNCTION(lambda u: 1 / np.sum(u)))
        bd.connect(total, lag)
        blocks.Log(y=device)

    return loop


@pytest.mark.parametrize("solver", ["euler", "rk4", "RK45"])
def test_it_gets_only_its_ticks(solver):
    erocket.run(looped(Device, calls := []), solver=solver)
    assert calls == ["start", 0.0, 0.1, 0.2]


def test_a_vector_is_declared_or_asked_for():
    def twice(u):
        return np.array([u, u])

    assert erocket.run(looped(Declared, calls := [], twice))["y[1]"][0] == 1
    assert calls == ["start", 0.0, 0.1, 0.2]
    with pytest.raises(UsageError, match="give the shape of each output in `output_shapes`"):
        erocket.run(looped(Device, [], twice))
    with pytest.warns(UserWarning, match="was called before `start`, to learn"):
        assert erocket.run(looped(OpenedEarly, calls := [], twice))["y[1]"][0] == 1
    assert calls[-4:] == ["start", 0.0, 0.1, 0.2]


@pytest.mark.parametrize("kind", [Device, Declared])
def test_the_analysis_and_the_export_say_that_they_cannot(kind, tmp_path):
    with pytest.raises(UsageError, match="Cannot linearise 'device'"):
        erocket.analyze(looped(kind, calls := []))
    with pytest.raises(UsageError, match="device"):
        erocket.export(looped(kind, calls), tmp_path / "code")
    assert set(calls) <= {"start"}


def test_a_sensors_first_sample_adds_no_tick():
    @erocket.diagram(time=0.2, dt=0.05)
    def sensed(bd):
        device, gps = Device(calls, lambda u: u, bd), blocks.GPS(bd=bd)
        bd.connect(bd.CONSTANT(3.0), device)
        bd.connect(device, gps)
        blocks.Log(y=gps)

    calls = []
    assert erocket.run(sensed, noise=False)["y"][0] == 3
    assert calls == ["start", 0.0, 0.1, 0.2]


def test_it_starts_afresh_if_a_first_sample_changes_its_input():
    @erocket.diagram(time=0.2, dt=0.05)
    def between(bd):
        device = Declared(calls, lambda _: blocks.Rocket3D.at_rest(), bd)
        device.output_shapes, barometer = [(13,)], blocks.Barometer(bd=bd)
        bd.connect(barometer.height_m, device)
        bd.connect(device, barometer.state)
        blocks.Log(y=device)

    calls = []
    erocket.run(between, dt=0.01)
    assert calls == ["start", 0.0, "start", 0.0, 0.1, 0.2]


def test_a_value_may_be_set_only_in_reset():
    class Doubler(Digital, SampledBlock):
        nin = nout = 1

        def reset(self):
            self.gains = np.array([2.0, 4.0])

        def output(self, t, inputs, state):
            return [self.gains * inputs[0]]

        def next(self, t, inputs, state):
            return state

    @erocket.diagram(time=0.2)
    def doubled(bd):
        doubler = Doubler(bd.clock(0.1), ndstates=1, feedthrough=True, bd=bd)
        bd.connect(bd.CONSTANT(3.0), doubler)
        blocks.Log(y=doubler)

    run = erocket.run(doubled)
    assert (run["y[1]"][0], run.engine) == (12, "compiled")
