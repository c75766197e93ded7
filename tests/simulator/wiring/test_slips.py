"""Code that treats a wire as its value gets a note, and sound code gets none."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import erocket
from erocket import blocks
from erocket.errors import FlightWarning
from erocket.wiring.building import Build


def wires(bd):
    a, b = bd.CONSTANT(0.0), bd.CONSTANT(2.0)
    v = bd.MUX(2, inputs=[a, b])
    return SimpleNamespace(
        a=a,
        b=b,
        v=v,
        flag=blocks.Compare(">", 1.0, bd=bd, inputs=[a]),
        relay=blocks.Relay(bd=bd, inputs=[a]),
        named=bd.FUNCTION(lambda u: [u, u[0]], nout=2, onames=["state", "y"], inputs=[v]),
    )


def notes_of(expression):
    @erocket.diagram(time=1)
    def wired(bd):
        blocks.Log(y=expression(wires(bd)))

    with warnings.catch_warnings(record=True, action="always") as caught:
        Build(wired, {}).compile()
    return [str(each.message) for each in caught if each.category is FlightWarning]


@pytest.mark.parametrize(
    ("slip", "cure"),
    [
        (lambda w: w.a and w.b, "&"),
        (lambda w: (w.a and w.b) or w.v, "&"),
        (lambda w: w.named.y and w.b, "&"),
        (lambda w: w.a[0] or w.b, "|"),
        (lambda w: w.relay or w.b, "|"),
        (lambda w: w.b * (not w.flag), "~"),
        (lambda w: w.a if w.flag else w.b, "np.where"),
        (lambda w: w.named.state[0], "np.take"),
        (lambda w: w.v[0][-1], "np.take"),
        (lambda w: (2 * w.v)[0], "np.take"),
        (lambda w: (w.named.state + w.v)[0], "np.take"),
        (lambda w: (-w.v)[0], "np.take"),
        (lambda w: sum(w.named.state), "np.sum"),
    ],
)
def test_a_slip_gets_a_note_with_its_line_and_its_cure(slip, cure):
    [note] = notes_of(slip)
    assert note.startswith(f"test_slips.py:{slip.__code__.co_firstlineno}: ")
    assert cure in note


@pytest.mark.parametrize(
    "sound",
    [
        lambda w: w.a or w.b,
        lambda w: w.a if w.b else w.v,
        lambda w: w.a if not w.b else w.v,
        lambda w: w.a if w.a and w.b else w.v,
        lambda w: w.named and w.named.y,
        lambda w: w.flag & ~w.relay,
        lambda w: w.a.bd.GAIN(2, inputs=[w.v])[0],
        lambda w: w.named[0:2][0],
        lambda w: w.named.y[0] + (2 * w.a)[0],
        lambda w: np.take(w.named.state, 0),
    ],
)
def test_sound_code_gets_no_note(sound):
    assert notes_of(sound) == []


def test_an_index_is_noted_inside_a_subsystem_and_on_its_port():
    def nested(w):
        inner = w.a.bd.runtime.blockdiagram()
        inner.connect((2 * inner.INPORT(1))[0], inner.OUTPORT(1))
        box = w.a.bd.SUBSYSTEM(inner, name="box")
        w.a.bd.connect(w.v, box)
        return box[0][0]

    assert len(notes_of(nested)) == 2


def test_a_script_is_noted_too_and_flies_as_it_did():
    sim = erocket.Simulator(graphics=False, sysargs=False, quiet=True)
    bd = sim.blockdiagram()
    first = (2 * bd.CONSTANT(np.array([1.0, 3.0])))[0]
    bd.connect(first, bd.NULL())
    bd.compile()
    with pytest.warns(FlightWarning, match="all 2 numbers"):
        out = sim.run(bd, T=0.1, dt=0.1, solver="rk4", engine="python", watch=[first])
    assert list(np.ravel(out.y[-1])) == [2, 6]
