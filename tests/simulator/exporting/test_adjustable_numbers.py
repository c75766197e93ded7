"""Which numbers of a user's block become parameters of the exported code."""

import re
from itertools import pairwise

import numpy as np
import pytest
from bdsim.block import FunctionBlock

import erocket
from erocket.blocks import Log
from erocket.errors import UsageError


class Scaling(FunctionBlock):
    nin = nout = 1

    def __init__(self, factors, **blockargs):
        super().__init__(**blockargs)
        self.factors = factors

    def output(self, t, inputs, state):
        return [inputs[0] / np.sum(self.factors)]


@pytest.mark.filterwarnings("ignore:There is no C compiler")
@pytest.mark.parametrize(
    ("factors", "members"),
    [
        pytest.param(2.0, ["scaling_factors"], id="a float"),
        pytest.param(np.ones((2, 3)), ["scaling_factors[2][3]"], id="a matrix"),
        pytest.param(np.ones(64), ["scaling_factors[64]"], id="the largest array"),
        pytest.param(np.ones(65), [], id="a table"),
        pytest.param(2, [], id="a count"),
        pytest.param(True, [], id="a switch"),
        pytest.param(np.inf, [], id="no limit"),
    ],
)
def test_only_finite_floats_and_small_arrays_stay_adjustable(here, monkeypatch, factors, members):
    @erocket.diagram(time=0.02, dt=0.01)
    def scaled(bd):
        scaling = Scaling(factors, bd=bd, name="scaling")
        bd.connect(bd.TIME(), scaling)
        Log(y=scaling)

    monkeypatch.setenv("CC", "none")
    erocket.export(scaled, "code")
    header = (here / "code/scaled.h").read_text("utf-8")
    struct = re.search(r"{([^{]*)} scaled_parameters;", header)[1]
    assert re.findall(r"_real (scaling\S+);", struct) == members


class Follower(FunctionBlock):
    """Derives a number from another block's gain as it starts, and counts its starts."""

    nin = nout = 1
    starts = 0

    def __init__(self, leader, **blockargs):
        super().__init__(**blockargs)
        self.leader, self._inverse, self.a, self.b = leader, 1.0, 1.0, 2.0

    def start(self, simstate):
        Follower.starts += self.name == "first"
        self._inverse = 1 / self.leader.K
        if self.a * self.b > 3:
            raise UsageError("a·b must be at most 3.")

    def output(self, t, inputs, state):
        return [self.a * self.b * self._inverse * inputs[0]]


def header_of_chain(length):
    @erocket.diagram(time=0.02, dt=0.01)
    def chain(bd):
        gains = [bd.GAIN(2.0, name=f"gain{k}") for k in range(length)]
        row = [bd.TIME(), *gains, Follower(gains[1], bd=bd, name="first")]
        for source, target in pairwise(row):
            bd.connect(source, target)
        Log(y=row[-1])

    Follower.starts = 0
    return erocket.export(chain, "code")[0].read_text("utf-8")


@pytest.mark.filterwarnings("ignore:There is no C compiler")
def test_a_gain_that_another_block_derives_from_is_fixed_and_found_by_halving(here, monkeypatch):
    monkeypatch.setenv("CC", "none")
    header, starts = header_of_chain(4), Follower.starts
    assert re.findall(r"_real gain(\d)_K;", header) == ["0", "2", "3"]
    assert re.search(r"first_a;.* <= 1.5 while the others are unchanged \(not checked\)", header)
    header_of_chain(16)
    assert Follower.starts <= starts + 4  # two more halvings, and not a start for each block
