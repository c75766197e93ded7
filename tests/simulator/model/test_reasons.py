"""What a run says of a block that fails, or that runs in Python."""

import math
from functools import partial

import numpy as np
import pytest
from bdsim.block import SampledBlock
from helpers import fly, simulate

from erocket import Diverged, UsageError
from erocket.blocks import Compare, TransportDelay


class Congruential(SampledBlock):
    nin, nout = 0, 1

    def output(self, t, u, x):
        return [x[0]]

    def next(self, t, u, x):
        return np.array([(int(x[0]) * 1103515245 + 12345) % 2**31])


def test_large_integers_stay_exact(capsys):
    out = simulate(lambda bd: Congruential(clock=bd.clock(0.01), x0=np.ones(1), bd=bd))
    assert "reaches 2**53" in capsys.readouterr().err
    assert out.y[:4, 0].tolist() == [1, 1103527590, 377401575, 662824084]


class Doubled(TransportDelay):
    def output(self, t, u, x):
        return [2 * super().output(t, u, x)[0]]


def test_a_changed_delay_is_right_at_each_step_and_says_what_it_loses(capsys):
    out = simulate(lambda bd: bd.RAMP(T=0, off=1.0) >> Doubled(0.1, bd=bd))
    assert "good only to one step" in capsys.readouterr().err
    assert out.y[9:13, 0] == pytest.approx([0, 2, 2.02, 2.04])


def test_a_value_that_copies_share_is_said_to_be_shared(capsys):
    def wire(bd):
        inner, mode = bd.runtime.blockdiagram(), {"k": 1.0}
        x = inner.INPORT(1) >> inner.FUNCTION(lambda u: u * mode["k"], name="f")
        x = x >> inner.INTEGRATOR(x0=-0.505)
        inner.connect(x, inner.OUTPORT(1), inner.EVENT("+", lambda *_: mode.update(k=2.0)))
        return [bd.CONSTANT(1.0) >> bd.SUBSYSTEM(inner, name=name) for name in "ab"]

    simulate(wire)
    assert "shared with 'b/f'" in capsys.readouterr().err


def test_an_overflow_from_small_inputs_is_the_blocks_failure():
    with pytest.raises(UsageError, match=r"test_reasons.py:\d+: block 'f' failed.*OverflowError"):
        fly(lambda bd: {"y": bd.TIME() >> bd.FUNCTION(lambda t: 1 / math.exp(1000 * t), name="f")})


def test_an_overflow_from_huge_inputs_is_a_blow_up():
    with pytest.raises(Diverged, match="f blew up"):
        fly(
            lambda bd: {
                "y": bd.TIME() >> bd.GAIN(1e200) >> bd.FUNCTION(lambda u: float(u) ** 2, name="f")
            }
        )


def test_the_block_that_gave_none_is_named():
    def wire(bd):
        source = bd.TIME() >> bd.FUNCTION(lambda t: [None], name="bad")
        return {"y": source >> bd.FUNCTION(lambda u: 2 * u, name="good")}

    with pytest.raises(UsageError, match=r"block 'bad' failed.*gave None"):
        fly(wire)


@pytest.mark.parametrize(
    ("law", "make", "words"),
    [
        (lambda t: t / t, partial(Compare, ">", 1.0), "block 'bad' failed at t = 0 s: ZeroDiv"),
        (lambda t: None, partial(Compare, ">", 1.0), "block 'bad' failed.*gave None"),
        (lambda t: "text", partial(Compare, ">", 1.0), "block 'user' failed at t = 0 s"),
        (lambda t: "text", partial(TransportDelay, 0.1), "only numbers.*'bad' gives a str"),
    ],
)
def test_a_switch_or_a_delay_that_gets_no_number_names_the_block(law, make, words):
    def wire(bd):
        return {"y": bd.TIME() >> bd.FUNCTION(law, name="bad") >> make(bd=bd, name="user")}

    with pytest.raises(UsageError, match=words):
        fly(wire)


def test_an_option_that_does_not_compile_is_named(capsys):
    def wave(t):
        return np.interp(t, [0, 1], [0, 1], period=2)

    simulate(lambda bd: bd.TIME() >> bd.FUNCTION(wave))
    assert "a call with period= cannot be compiled" in capsys.readouterr().err
