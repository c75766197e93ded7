"""Scripts, control designs and function blocks, as an imported model sees them."""

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.signal
from simulink_models import Sketch

import erocket
from erocket import matlab
from erocket.simulink.matlab.expressions import translate, translate_expression
from erocket.simulink.matlab.fcn_syntax import parse_fcn
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import NotUnderstood, Value
from erocket.simulink.matlab.workspace import Workspace, scripts_for
from erocket.simulink.model import Block, Model, System

LIBRARIES = {"np": np, "control": control, "scipy": scipy, "matlab": matlab}


def model_using(text, **callbacks):
    return Model("m", System([Block("K", "K", "Gain", {"Gain": text})]), callbacks=callbacks)


def opened(folder, script, text="k", **callbacks):
    (folder / "setup.m").write_bytes(script.encode("cp1252"))
    workspace = Workspace([folder / "setup.m"], model_using(text, **callbacks), folder / "m.slx")
    return workspace, translate_expression(text, workspace)


def worked(workspace, value, **settings):
    """The value that the written code gives, with some parameters set."""
    names = dict(LIBRARIES)
    names |= {name: eval(code, names) for name, code in workspace.parameters.items()} | settings
    exec("\n".join([*workspace.definitions, *workspace.lines]), names)
    return eval(value.code, names)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("k = 1; figure; plot(nothing); clc\nk = k + 2; z = fminunc(k);", 3),
        ("k = 1; sim('other'); k = 2; out = sim('m'); k = 3;", 2),
        ("for g = [4 5]\nk = 2*g; sim('m');\nend", 8),
        ("p.a = 2; p.b = unknown(1); p.a = 3*p.a; p.v(2) = 1; k = p.a + p.v(2);", 7),
        ("k = 0;\nfor i = 1:3\nk = k + i; plot(k); z = unknown(k);\nend\ni = 9;", 6),
        ("a = 1; b = 2; clear a\nk = b;", 2),
        ("g = 2;\nif g > 1\nmore_of\nend", 4),
        ("k = twice(4);", 8),
        ("k = 1; if ~exist('k', 'var'), k = 2; end", 1),
        ("g = 1; clear g\nif ~exist('g', 'var') || isempty(g), g = 3; more_of; end", 9),
        ("k = 9; load data\n", 5),
        ("d = load('data.mat'); k = d.s.v(2);", 2),
        ("k = Simulink.Parameter; k.Value = 3; k.CoderInfo.StorageClass = 'Auto';", 3),
        ("k = lqr(0, 1, 4, 1);", 2),
        ("k = lqr(zeros(2), eye(2), diag([4 9]), 1); k = k(2, 2);", 3),
        ("k = place([0 1; 0 0], [0; 1], [-1+2i, -1-2i]);", [5, 2]),
        ("k = acker([0 1; 0 0], [0; 1], [-2 -2]);", [4, 4]),
        ("k = lqi(ss(0, 1, 1, 0), diag([0 1]), 1);", [2**0.5, -1]),
        ("k = lqe(0, 1, 1, 9, 1);", 3),
        ("k = dlqe(2, 1, 1, 0.0, 1);", 0.75),
        ("[~, k] = kalman(ss(0, [1 1], 1, 0), 9, 1);", 3),
        ("[~, ~, k] = care(0, 1, 4);", 2),
        ("s = tf('s'); k = dcgain(feedback(3/(s^2 + s + 1), 1));", 0.75),
        ("[k, d] = tfdata(c2d(tf(1, [1 0]), 0.5), 'v');", [0, 0.5]),
        ("g = minreal(series(zpk(-1, -2, 3), tf(1, [1 1]))); k = g.den{1};", [1, 2]),
        ("[k, d] = pade(2, 1);", [-1, 1]),
        ("[A, B, k] = tf2ss([1 3], [2 4 6]);", [0.5, 1.5]),
        ("g = ss([0 1; 0 0], [0; 1], eye(2), 0); k = ctrb(g.A, g.B) * [1; 2];", [2, 1]),
    ],
)
def test_a_variable_has_its_value_at_the_first_run(tmp_path, script, expected):
    (tmp_path / "more_of.m").write_text("k = g^2;")
    (tmp_path / "twice.m").write_text("function y = twice(x)\nfigure; step(x)\ny = 2*x;\nend")
    if "load" in script:
        scipy.io.savemat(tmp_path / "data.mat", {"k": 5.0, "s": {"v": [1.0, 2.0]}})
    workspace, value = opened(tmp_path, script)
    assert worked(workspace, value) == pytest.approx(expected, abs=1e-9)
    assert np.shape(worked(workspace, value)) == np.shape(expected)


@pytest.mark.parametrize(
    "script",
    [
        "k = 1; eval('k = 2');",
        "k = 1; assignin('base', 'k', 2);",
        "k = 1; absent_script",
        "k = 1; load absent.mat",
        "k = 1; clear all",
        "k = 1; syms k",
        "k = 1; eval('g = 1'); if ~exist('g', 'var'), k = 2; end",
        "k = 1;\ntry\nk = 2;\ncatch\nend",
        "k = 1;\nif unknown(1)\nk = 2;\nend",
        "k = tf(1, [1 1]); k.InputDelay = 2;",
        "a = 1; f = @(x) a*x; a = 2; k = f(a);",
        "k = 1; setup",
        "global k\nk = 1; change();\nfunction change()\nglobal k\nk = 2;\nend",
    ],
)
def test_what_may_change_a_variable_is_never_passed_over(tmp_path, script):
    with pytest.raises(NotUnderstood):
        opened(tmp_path, script)


def test_parameters_redesign_the_gain_but_fix_no_size(tmp_path):
    script = "q = 4; % poids é\nn = 2;\nk = lqr(0, 1, q, 1) * ones(1, n); % gain\nsim('m'); q = 1;"
    workspace, value = opened(tmp_path, script)
    assert workspace.parameters == {"q": "4.0"}
    assert workspace.comments == {"q": "poids é"}
    assert workspace.lines[-1].endswith("# gain")
    assert worked(workspace, value, q=9.0) == pytest.approx([3, 3])
    assert any("changes q" in note for note in workspace.notes)


def test_the_fields_that_are_used_are_parameters(tmp_path):
    workspace, value = opened(tmp_path, "p.a = 2; p.b = 3; p.c = [1 2]; p.d = p.a*p.c;", "p.d")
    assert list(workspace.parameters) == ["p_a", "p_c"]
    assert worked(workspace, value, p_a=5, p_c=[2, 3]) == pytest.approx([10, 15])


@pytest.mark.parametrize("dt", [0, 0.1])
def test_kalman_follows_a_plant_without_noise(dt):
    plant = control.ss([[-0.5, 1], [0, -0.2]], [[0, 1], [1, 0.3]], [[1, 0]], [[0.4, 0.2]], dt)
    estimator = matlab.kalman(plant, np.eye(1), np.eye(1))[0]
    driven = control.ss(plant.A, plant.B[:, :1], np.eye(2), 0, dt)(0.3 + 1j)
    y = plant.C @ driven + plant.D[:, :1]
    assert estimator(0.3 + 1j) @ np.vstack([[1], y]) == pytest.approx(np.vstack([y, driven]))
    poles = estimator.poles()
    assert all(abs(poles) < 1 if dt else poles.real < 0)


def test_callbacks_masks_and_edits_of_the_model(tmp_path):
    script = "k = 1; set_param('m/K', 'Gain', '2'); sim('m'); k = 7;"
    workspace, _ = opened(tmp_path, script, InitFcn="k = k + 1;")
    inside = workspace.mask_scope(workspace, "plant", {"k": "10*k"}, "h = k + 1;")
    assert worked(workspace, translate_expression("h + k", inside)) == 41
    assert "set_param" in workspace.gaps[0][1]


def test_a_start_callback_that_edits_the_model_gets_a_note(tmp_path):
    workspace, value = opened(tmp_path, "k = 1;", StartFcn="k = 5; set_param('m/K', 'Gain', '2')")
    assert worked(workspace, value) == 1
    assert any("StartFcn" in note for note in workspace.notes)


def test_several_scripts_need_a_choice_unless_one_runs_the_model(tmp_path):
    (tmp_path / "a.m").write_text("k = 1;")
    (tmp_path / "b.m").write_text("k = 2;")
    with pytest.raises(NotUnderstood, match=r"a\.m, b\.m"):
        scripts_for(tmp_path / "m.slx", model_using("k"))
    (tmp_path / "c.m").write_text("b; sim('m')")
    assert scripts_for(tmp_path / "m.slx", model_using("k")) == [tmp_path / "c.m"]


def test_a_script_comes_after_the_one_whose_variables_it_reads(tmp_path):
    (tmp_path / "design.m").write_text("k = 2*mass;")
    (tmp_path / "plant.m").write_text("clear; mass = 3;")
    for text in ("k", "k*mass"):
        found = scripts_for(tmp_path / "m.slx", model_using(text))
        assert [path.name for path in found] == ["plant.m", "design.m"]


def test_a_script_that_matlab_may_read_otherwise_is_noted(tmp_path):
    assert "block comment" in opened(tmp_path, "k = 1; %{\nk = 2;\n%}\n")[0].notes[0]
    workspace, _ = opened(tmp_path, "k = 1; error('enough'); k = 2;")
    workspace.mask_scope(workspace, "plant", {}, "error('unfit'); h = 2;")
    assert ["stops" in note for note in workspace.notes] == [True, True]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("u[2] - u", 13), ("-u(2)^2", -81), ("sqrt(u(1))", -2), ("2 == u(2) > 1", 0), ("!0*3", 3)],
)
def test_the_syntax_of_an_fcn_block(text, expected):
    value = translate(parse_fcn(text), Scope({"u": Value("u", (2, 1))}))
    assert eval(value.code, {**LIBRARIES, "u": np.array([-4.0, 9.0])}) == expected


@pytest.mark.long
def test_a_persistent_variable_is_a_state_that_restarts(tmp_path):
    text = "function y = f(u, k)\npersistent n\nif isempty(n), n = [0; 1]; end\n"
    text += "n = n + k*u;\ny = n(1);"
    model = Sketch(StopTime=1, Solver="ode4", FixedStep=0.05)
    model.add("Constant", "one", Value=1)
    model.add("ZeroOrderHold", "hold", SampleTime=0.1)
    model.function("count", text, parameters=["k"])
    model.add("ToWorkspace", "log", VariableName="total")
    model.wire("one", "hold", "count", "log")
    (tmp_path / "setup.m").write_text("k = 2;")
    erocket.import_simulink(model.save(tmp_path / "m.slx"), tmp_path / "counted.py")
    for k in (2, 3):
        run = erocket.run(tmp_path / "counted.py", k=k)
        assert run["total"][:6] == pytest.approx(k * np.array([1, 1, 2, 2, 3, 3]))
