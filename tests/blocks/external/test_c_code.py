"""Exported C, back in the loop."""

import numpy as np
import pytest
from outside_code import handwritten_export

import erocket
from erocket import Diverged, UsageError, blocks
from erocket.errors import FlightWarning
from erocket.wiring.files.loading import load_diagram

needs_cc = pytest.mark.needs("cc")


def by_hand(level=1.0, **options):
    @erocket.diagram(time=0.5, dt=0.05)
    def law(bd):
        code = blocks.CCode("flight_code", **options, bd=bd, name="code")
        bd.connect(bd.TIME(), source := bd.FUNCTION(lambda t: level if t > 0.25 else 1.0))
        bd.connect(source, code.u)
        blocks.Log(code.y, code.calls)

    return law


def in_c(name, group="computer"):
    shipped = load_diagram(name)

    @erocket.diagram(time=shipped.time, dt=shipped.dt, solver=shipped.solver)
    def replaced(bd, *, k_x=0.5):
        shipped.wire(bd, **({"k_x": k_x} if k_x != 0.5 else {}))
        blocks.CCode("flight_code", replaces=group, bd=bd, name="code")

    return replaced


@needs_cc
@pytest.mark.filterwarnings("ignore:The run (may end|ends) before")
@pytest.mark.parametrize(("name", "time"), [("tracking_digital", 5), ("landing_3d", 6)])
def test_the_code_flies_to_the_numbers_of_its_group(name, time):
    erocket.export(name, "flight_code", group="computer", time=0.1)
    group, code = (erocket.run(d, time=time, seed=3, accuracy=False) for d in (name, in_c(name)))
    assert code.units == group.units
    for signal in group.signals:
        assert code[signal] == pytest.approx(group[signal], abs=1e-9), signal


@needs_cc
def test_a_parameter_of_the_header_is_that_of_the_group():
    name = "tracking_digital"
    erocket.export(name, "flight_code", group="computer", time=0.1)
    group = erocket.run(name, time=2, k_x=0.9, accuracy=False)
    code = erocket.run(in_c(name), time=2, set={"code:guidance_k_x": "0.9"})
    assert code["x"] == pytest.approx(group["x"], abs=1e-9)
    assert code.blocks["code"]["guidance_k_v"] == 0.5
    with pytest.warns(FlightWarning, match="a change of k_x reaches only the rest"):
        erocket.run(in_c(name), time=0.1, k_x=0.9)
    with pytest.raises(UsageError, match="Did you mean 'computer'"):
        erocket.run(in_c(name, "computor"))


@needs_cc
@pytest.mark.parametrize("solver", ["euler", "RK45"])
def test_edited_code_is_called_once_a_tick_and_starts_afresh(solver, tmp_path):
    for body, second in (("", 5), ("", 5), ("y->y[1] += 1;", 6)):
        handwritten_export(tmp_path, body=body)
        run = erocket.run(by_hand(), solver=solver, set={"code:gain[1]": 5})
        assert run["calls"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6]
        assert (run["y[0]"][0], run["y[1]"][0], run.units["y[0]"]) == (2, second, "rad")


@needs_cc
@pytest.mark.parametrize(
    ("level", "body", "cause"),
    [
        (2.0, "if (u->u > 1) return 1;", "its inputs and outputs are finite"),
        (2.0, "if (u->u > 1) return y->y[0] /= 0.0, 1;", "its output y is not finite"),
        (np.inf, "if (u->u > 1) return 1;", "its input u is not finite"),
    ],
)
def test_a_status_of_one_ends_the_flight(level, body, cause, tmp_path):
    handwritten_export(tmp_path, body=body)
    with pytest.raises(Diverged, match=rf"t = 0\.3 s: law_step returned 1: {cause}") as caught:
        erocket.run(by_hand(level))
    assert caught.value.result["t"][-1] == pytest.approx(0.25)


@needs_cc
def test_other_sources_are_linked_and_a_mistake_is_named(tmp_path):
    handwritten_export(tmp_path, body="double extra(void); y->y[0] = extra();")
    (tmp_path / "extra.c").write_text("double extra(void) { return 7; }")
    assert erocket.run(by_hand(sources=["extra.c"]))["y[0]"][0] == 7
    with pytest.raises(UsageError, match="extra"):
        erocket.run(by_hand())
    handwritten_export(tmp_path, body="y->z = 1;")
    with pytest.raises(UsageError, match=r"law\.c does not compile:\n.*law\.c:6"):
        erocket.run(by_hand())


def test_only_a_flight_builds_the_code(tmp_path, monkeypatch, cli):
    handwritten_export(tmp_path)
    monkeypatch.setenv("CC", "none")
    (tmp_path / "law.py").write_text(
        "from erocket import blocks, diagram\n@diagram(time=1)\ndef law(bd):\n"
        "    code = blocks.CCode('flight_code', bd=bd, name='code')\n"
        "    bd.connect(bd.STEP(T=0), code[0])\n    blocks.Log(code.y)\n"
    )
    assert cli("draw", "law.py", "--out", "law.svg").status == 0
    assert "CCode, 10 Hz" in (tmp_path / "law.svg").read_text("utf-8")
    with pytest.raises(UsageError, match="There is no C compiler"):
        erocket.run("law.py")
    with pytest.raises(UsageError, match="code:gain takes 2 numbers"):
        erocket.run("law.py", set={"code:gain": "[1, 2, 3]"})
