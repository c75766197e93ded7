"""Values that are typed as in MATLAB, and blocks that are looked for by Simulink's names."""

import random
import re
from pathlib import Path

import control
import numpy as np
import pytest
from helpers import write_diagram

import erocket
from erocket.editor import catalogue
from erocket.editor.matlab import as_python
from erocket.errors import UsageError


def test_matlab_is_read_as_matlab_reads_it():
    readings = {
        "[1 2 1]": "[1, 2, 1]",
        "[1 -2]": "[1, -2]",
        "[ 1 +2 .5 ];": "[1, +2, .5]",
        "[1 - 2 3]": "[1 - 2, 3]",
        "[1-2 3- 4]": "[1-2, 3- 4]",
        "[1 -2; 3 4]": "[[1, -2], [3, 4]]",
        "[1, 2; 3, 4;]": "[[1, 2], [3, 4]]",
        "[[1 2]; [3 4]]'": "[[1, 3], [2, 4]]",
        "[a -b]": "[a, -b]",
        "[-b.x a[0] (1 -2)]": "[-b.x, a[0], (1 -2)]",
        "[1 2]'": "[1, 2]",
        "[1e-3 -1e+3 2 * -3]": "[1e-3, -1e+3, 2 * -3]",
        "[-1+2i -1-2i]": "[-1+2j, -1-2j]",
        "[pi/2 -Inf sqrt(2)]": "[np.pi/2, -np.inf, np.sqrt(2)]",
        "control.tf([1],[1 -2])": "control.tf([1],[1, -2])",
        "ss(a, [0; 1], [1; 0]', 0)": "control.ss(a, [[0], [1]], [1, 0], 0)",
        "2*[1 2]": "2*np.array([1, 2])",
        "1./[1 2]": "1./np.array([1, 2])",
        "[1 2]/a": "np.array([1, 2])/a",
        "-[1 2]": "-np.array([1, 2])",
        "lambda u: [u -1]": "lambda u: [u, -1]",
    }
    for typed, code in readings.items():
        assert as_python("x0", typed, {"a", "b"}) == (code, f"x0 was taken for {code}.")
    assert as_python("B", "[1 2]'", ())[0] == "[[1], [2]]"
    assert as_python("x0", "[1 - 2]", ()) == ("[1 - 2]", "In x0, 1 - 2 was taken for one element.")


def test_python_stays_as_it_is():
    for typed in (
        *("1e-3", "1 -2", "[1, -2]", "[[1, 2], [3, 4]]", "[]", "a[1 -2]", "[0.0] * 6", "np.pi"),
        *("['a b', \"[1 2]\"]", "pi", "[a if b else -a]", "{'x': [1, 2]}", "[(0, 0), (1, -1),]"),
    ):
        assert as_python("x0", typed, {"pi"}) == (typed, "")
    held = "control.tf([1], [a -b] + [0, 1])"
    assert as_python("system", held.replace("[1]", "[2]"), (), held)[1] == ""


def test_what_python_reads_otherwise_gets_a_note():
    for typed, said in {"round(2.5)": "even", "10 %2": "remainder", "[~1 2]": "bits"}.items():
        assert said in as_python("P", typed, ())[1]
    assert "element by element" in as_python("K", "2*eye(2)/diag([1 2])", ())[1]
    assert "element by element" not in as_python("K", "2*eye(2)", ())[1]
    assert "50 points" in as_python("x", "linspace(0, 1)", ())[1]
    for typed in ("linspace(0, max(1, 2), 5)", "linspace(0, 1, num=5)", "np.linspace(0, 1)"):
        assert "50 points" not in as_python("x", typed, ())[1]
    assert as_python("P", "f('5 % round')", ())[1] == ""


def test_a_scope_s_name_gives_no_unit_unsaid(desk):
    d = desk(write_diagram("pass"))
    (entry,) = (
        each for each in d.diagram["palette"] if "Scope" in each["aliases"] and "preset" in each
    )
    assert "note" not in add(d, "To Workspace", signals=entry["arguments"][0]["value"])
    assert add(d, "To Workspace", signals="r, y")["note"].endswith("if the diagram has a rocket.")


def test_what_could_mean_two_things_is_refused():
    for typed in (
        *("[1, 2 -3]", "[1,5 2,5]", "[[1 2] [3 4]]", "[[1 2], [3 4]]", "[1 2; 3]", "[0:0.1:1]"),
        *("2*[1, 2]", "[1, 2] + [3, 4]", "[1 2]*[3; 4]", "[np.sin (1)]", "[1 2", "[1,,2]"),
        *("lambda u: [1 2]*u", "a*[1 2; 3 4]", "np.diag([1 2]*[3; 4], 0)", "[1 2i; 3 4]'"),
        *("[1 2; 3 4]/[5 6; 7 8]", "[1 2]/[3 4]", "a/[1 2; 3 4]"),
    ):
        with pytest.raises(UsageError):
            as_python("x0", typed, ())


def test_random_matrices_come_back():
    dice = random.Random(1)
    for _ in range(200):
        width, height = dice.randint(2, 4), dice.randint(2, 4)
        rows = [[dice.gauss(0, 10.0 ** dice.randint(-9, 9)) for _ in range(width)]] * height
        gap, form = dice.choice([" ", "  ", ", ", ","]), dice.choice(["", "+", "e"])
        rows = [[float(format(each, form)) for each in row] for row in rows]
        typed = "[" + "; ".join(gap.join(format(each, form) for each in r) for r in rows) + "]"
        assert eval(as_python("A", typed, ())[0]) == rows
        assert eval(as_python("A", typed + "'", ())[0]) == np.transpose(rows).tolist()


def test_the_file_s_own_python_survives_being_sent_again(desk):
    d = desk(write_diagram('a = bd.CONSTANT([3 -1], name="a")'))
    before = d.text
    d.set("a", "value", "[3 -1]")
    assert d.text == before


def test_every_block_in_the_manual_s_table_is_found_by_its_name():
    names = {alias for entry in catalogue.palette({}) for alias in entry["aliases"]}
    manual = (Path(__file__).parents[3] / "docs/simulink.md").read_text("utf-8")
    table = manual.partition("## Blocks")[2].partition("##")[0]
    listed = {
        name for row in re.findall(r"^\| (.*?) \|", table, re.M)[1:] for name in row.split(", ")
    }
    is_block = re.compile(r"(?!.*Subsystem|1-D$|and |2-D and)")
    assert {name for name in listed if is_block.match(name)} <= names


def add(d, alias, **values):
    (entry,) = (n for n, each in enumerate(d.diagram["palette"]) if alias in each["aliases"])
    return d.do("add", entry=entry, values=values)


def test_simulink_s_blocks_mean_what_they_do_there(desk):
    d = desk(write_diagram("pass", time=2))
    with pytest.raises(UsageError, match="needs a value for numerator"):
        add(d, "Transfer Fcn")
    assert "[1, -2]" in add(d, "Transfer Fcn", numerator="[1]", denominator="[1 -2]")["note"]
    add(d, "State-Space", A="[0 1; -2 -3]", B="[0; 1]", C="[1 0]", D="0")
    add(d, "Sine Wave", frequency="pi", amplitude="2")
    add(d, "Pulse Generator", height="3", period="1", duty="0.255")
    add(d, "Subtract")
    add(d, "To Workspace", signals="e, y z")
    for source, target in [
        ("sine_wave", "subtract.0"),
        ("pulse_generator", "subtract.1"),
        ("sine_wave", "transfer_fcn"),
        ("sine_wave", "state_space"),
        ("subtract", "to_workspace.e"),
        ("transfer_fcn", "to_workspace.y"),
        ("state_space", "to_workspace.z"),
    ]:
        d.do("connect", **d.ends(source, target))
    run = erocket.run("mine.py", solver="rk4")
    t = run["t"]
    sine, inside = 2 * np.sin(np.pi * t), abs(t - np.round(t)) > 1e-6
    np.testing.assert_allclose(run["e"][inside], (sine - 3 * (t % 1 < 0.255))[inside], atol=1e-9)
    for name, denominator in (("y", [1, -2]), ("z", [1, 3, 2])):
        expected = control.forced_response(control.tf(1, denominator), t, sine).outputs
        np.testing.assert_allclose(run[name], expected, rtol=1e-3, atol=1e-4)


@pytest.mark.long
def test_every_preset_can_be_added_with_its_examples(desk):
    d = desk(write_diagram("pass"))
    for entry in [each for each in d.diagram["palette"] if "preset" in each]:
        examples = {each["name"]: each["value"] for each in entry["arguments"]}
        assert add(d, entry["title"], **examples)["name"] == d.diagram["blocks"][-1]["name"]
