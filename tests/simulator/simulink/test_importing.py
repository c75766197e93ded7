"""The whole import: the command, the written file, its gaps, subsystems and rates."""

import ast
import subprocess
import sys

import numpy as np
import pytest
from simulink_flights import FIXED, TIMES, diagram_of, flown, imported, lag, log
from simulink_models import Sketch

import erocket
from erocket import UsageError
from erocket.editor.describing import describe_diagram
from erocket.editor.outline import Outline
from erocket.simulink import importing, names
from erocket.simulink.rules import RULES, Rule
from erocket.simulink.wrapping import tidy
from erocket.wiring.files.loading import load_diagram


@pytest.mark.long
def test_an_imported_loop_flies_and_its_variables_can_be_set(cli, here):
    model = lag(StopTime=1)
    del model.own["InitFcn"]
    model.save(here / "lag.slx")
    (here / "setup.m").write_text("k = 2; % the bandwidth\nunused = 3;\nplot(k)\n")
    outcome = cli("import", "lag.slx", "--out", "lag.py")
    assert (outcome.status, outcome.err) == (0, "")
    assert "Parameters: k\n" in outcome.out and "ode45 becomes RK45" in outcome.out
    text = (here / "lag.py").read_text()
    assert "# the bandwidth" in text and 'with group(bd, "Plant"):' in text
    assert max(map(len, text.splitlines())) <= 100
    run = erocket.run("lag.py", k=3, dt=0.1, engine="python", accuracy=False)
    assert run["level"] == pytest.approx(1 - np.exp(-3 * TIMES), abs=1e-7)


@pytest.mark.long
def test_the_written_file_needs_neither_the_importer_nor_the_model(tmp_path):
    file = imported(lag(**FIXED), tmp_path).file
    (tmp_path / "model.slx").unlink()
    hidden = "import sys; sys.modules['tree_sitter'] = sys.modules['erocket.simulink'] = None"
    code = f"{hidden}; import erocket; erocket.run({str(file)!r})"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("existing", ["lag.py", "lag.layout.json"])
def test_no_file_is_replaced(existing, cli, here):
    lag().save(here / "lag.slx")
    (here / existing).write_text("mine")
    outcome = cli("import", "lag.slx", "--out", "lag.py")
    assert outcome.status == 2 and "never replaced" in outcome.err
    assert (here / existing).read_text() == "mine"
    assert {path.name for path in here.iterdir()} == {"lag.slx", existing}


@pytest.mark.parametrize("command", ["run", "edit", "check", "draw", "analyze"])
def test_other_commands_say_how_to_import(command, cli, here):
    lag().save(here / "lag.slx")
    assert "erocket import lag.slx --out lag.py" in cli(command, "lag.slx").err


def test_the_editor_can_change_every_block_and_wire(tmp_path):
    model = lag()
    model.wire("Plant", model.add("Scope", "Scope"))
    file = imported(model, tmp_path).file
    described = describe_diagram(load_diagram(file), str(file))
    outline = Outline(file.read_text(), described)
    plain = [block for block in described["blocks"] if "members" not in block]
    assert len(plain) == 6 and all(map(outline.block_statement, plain))
    assert sum(bool(outline.wire_statement(wire)) for wire in described["wires"]) >= 4


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(importing, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"\[simulink\]"):
        erocket.import_simulink("lag.slx", "lag.py")


def test_gaps_are_listed_kept_with_their_wires_and_refused(cli, here):
    model = lag(StopTime="t_end")
    inside = model.blocks["Plant"]["inside"]
    inside.wire("e", inside.add("Teleporter", "Odd", ports=(1, 1)))
    inside.blocks["Gain"]["parameters"]["Novelty"] = "on"
    model.save(here / "lag.slx")
    outcome = cli("import", "lag.slx", "--out", "lag.py")
    assert outcome.status == 1
    assert "bd.connect(gain, integrator)" in (here / "lag.py").read_text()
    refusals = [cli("check", "lag.py"), cli("run", "lag.py", "--no-show")]
    for each in (outcome, *refusals):
        assert each.status
        for gap in ("Plant/Odd: ", "Plant/Gain: Novelty = on", "StopTime = t_end"):
            assert gap in each.err


def test_a_rule_that_fails_makes_a_gap(tmp_path, monkeypatch):
    imported(lag(), tmp_path)  # This loads the rules.
    monkeypatch.setitem(RULES, "Gain", Rule(lambda block: [][0], {}, ()))
    (gap,) = erocket.import_simulink(tmp_path / "model.slx", tmp_path / "other.py").gaps
    assert gap.startswith("Plant/Gain: the importer failed")


def test_an_integer_input_is_a_gap(tmp_path):
    model = Sketch()
    log(model, model.add("Inport", "in", OutDataTypeStr="int8"), "out")
    assert "int8" in imported(model, tmp_path).gaps[0]


def test_the_width_of_an_input_is_no_parameter(tmp_path):
    model = Sketch()
    model.own["InitFcn"] = "n = 2;"
    log(model, model.add("Inport", "in", PortDimensions="n"), "out")
    assert imported(model, tmp_path).parameters == ()


HOSTILE = [
    '"); planted(); ("',
    "'); planted(); ('",
    '"""\nplanted()\n"""',
    "a\rplanted()\u2028planted()",
    "ends in \\",
    "{planted()} @0@ $x^$",
    "# coding: utf-7",
    *["class", "np", "bd", "name", "t", "1", "θ", "__builtins__", "blocks", "model", "w" * 300],
]


@pytest.mark.parametrize("with_gaps", [False, True])
def test_no_text_of_a_model_becomes_code(with_gaps, tmp_path):
    model = Sketch(**FIXED)
    model.own["InitFcn"] = 'k = 2; % """ \x0b planted() \\'.replace("\x0b", "\u2028")
    for number, name in enumerate(HOSTILE):
        inside = model.subsystem(name)
        inside.add("Gain", name, Gain=name + "(" if with_gaps else "k")
        inside.wire(inside.add("Constant", "c", Value=number), name)
        inside.wire(name, inside.add("Scope", name + " "), name=name)
        inside.add("Abs", "loose " + name)
    result = erocket.import_simulink(
        model.save(tmp_path / "x'\u2028planted().slx"), tmp_path / "model.py"
    )
    assert len(result.gaps) == len(HOSTILE) * with_gaps
    nodes = list(ast.walk(ast.parse(result.file.read_bytes())))
    calls = {ast.unparse(node.func).partition(".")[0] for node in nodes if type(node) is ast.Call}
    assert calls <= {"bd", "blocks", "np", "abs", "diagram", "group", "main"}
    if not with_gaps:
        run = erocket.run(result.file, engine="python", accuracy=False)
        ends = sorted(values[-1] for name, values in run.signals.items() if name != "t")
        assert ends == [2 * number for number in range(len(HOSTILE))]


@pytest.mark.parametrize("seed", range(10))
def test_any_text_gives_a_name_a_comment_and_a_string(seed):
    letters = [*"ab1_  '\\#,()[]{}:\n\r\t\x0c\u2028θé²", *'"' * (seed % 2)]
    text = "".join(np.random.default_rng(seed).choice(letters, 20 * seed))
    assert names.identifier(text).isidentifier() and names.identifier(text).isascii()
    assert not ast.parse("\n".join(names.comment(text))).body
    code = tidy(f"x = f({text!r}, lambda a, b: a, {list(range(40))})\n")
    assert ast.parse(code).body[0].value.args[0].value == text
    assert code.startswith("x = f(\n")


def test_a_width_goes_round_a_loop_whose_integrator_starts_from_one_number(tmp_path):
    model = Sketch(**FIXED)
    model.add("Integrator", "x", InitialCondition=1)
    model.wire("x", model.add("Demux", "split", Outputs=2))
    model.add("Mux", "join", Inputs=2)
    model.wire("split:2", "join:1")
    model.wire("split:1", model.add("Gain", "minus", Gain=-1))
    model.wire("minus", "join:2")
    model.wire("join", "x")
    log(model, "x", "state")
    expected = np.column_stack([np.cos(TIMES) + np.sin(TIMES), np.cos(TIMES) - np.sin(TIMES)])
    assert flown(model, tmp_path)["state"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("hold, period", [(None, 0.1), ("0.2", 0.2)])
def test_a_counter_takes_the_rate_downstream_or_the_fixed_step(hold, period, tmp_path):
    model = Sketch(**FIXED)
    model.wire(model.add("Constant", "one"), model.add("Sum", "add"))
    model.wire("add", model.add("UnitDelay", "count", SampleTime=-1))
    model.wire("count", "add:2")
    if hold:
        model.wire("count", model.add("ZeroOrderHold", "hold", SampleTime=hold))
    log(model, "count", "n")
    assert flown(model, tmp_path)["n"].ravel() == pytest.approx(np.floor(TIMES / period + 1e-9))


def test_open_inputs_are_zero_and_a_model_with_no_log_flies(tmp_path):
    model = Sketch(**FIXED)
    model.add("Sum", "total", Inputs="+++")
    model.wire(model.add("Inport", "in"), "total:1")
    model.wire(model.add("Constant", "c", Value=4), "total:3")
    assert (flown(model, tmp_path)["total"] == 4).all()
    text = (tmp_path / "model.py").read_text()
    assert "input 2 is not connected" in text and "input of the model is zero" in text


def test_an_unplugged_division_is_left_out(tmp_path):
    model = lag(**FIXED)
    model.wire(model.add("Product", "Divide", Inputs="*/"), model.add("Scope", "Scope"))
    assert flown(model, tmp_path)["level"][-1] == pytest.approx(1 - np.exp(-2), abs=1e-4)
    assert "# Divide, Scope: It is left out" in (tmp_path / "model.py").read_text()


def test_the_inports_play_their_columns_of_the_external_input(tmp_path):
    model = Sketch(**FIXED, LoadExternalInput="on", ExternalInput="[t, u]")
    model.own["InitFcn"] = "t = [0; 0.5]; u = [0 1 5; 1 1 4];"
    log(model, model.add("Inport", "b", Port=2, PortDimensions=2), "b")
    log(model, model.add("Inport", "a"), "a")
    signals = flown(model, tmp_path)
    assert signals["a"].ravel() == pytest.approx(2 * TIMES)
    assert signals["b"] == pytest.approx(np.column_stack([TIMES**0, 5 - 2 * TIMES]))


def timer(model, *ports, **outport):
    """A subsystem that passes the time on."""
    inside = model.subsystem("Timer")
    inside.wire(inside.add("Inport", "in"), inside.add("Outport", "out", **outport))
    for port in ports:
        inside.add(port, port)
    model.wire(model.add("Clock", "Clock"), "Timer")
    log(model, "Timer", "seen")


@pytest.mark.parametrize("disabled, after", [("held", 0.65), ("reset", 7)])
def test_an_enabled_subsystem_starts_from_its_initial_output(disabled, after, tmp_path):
    model = Sketch(**FIXED)
    timer(model, "EnablePort", InitialOutput=7, OutputWhenDisabled=disabled)
    model.wire(model.add("Step", "on", Time=0.25), model.add("Sum", "window", Inputs="+-"))
    model.wire(model.add("Step", "off", Time=0.65), "window:2")
    model.wire("window", "Timer:enable")
    expected = np.select([TIMES < 0.25, TIMES < 0.65], [7, TIMES], after)
    assert flown(model, tmp_path)["seen"].ravel() == pytest.approx(expected, abs=1e-6)


def test_a_subsystem_is_triggered_only_while_it_is_enabled(tmp_path):
    model = Sketch(**FIXED)
    timer(model, "EnablePort", "TriggerPort")
    model.wire(model.add("Step", "on", Time=0.3), "Timer:enable")
    wave = model.add("Sin", "wave", Frequency="2*pi/0.4", Phase="-pi/4", SampleTime=0)
    model.wire(wave, "Timer:trigger")
    expected = np.select([TIMES < 0.45, TIMES < 0.85], [0, 0.45], 0.85)
    assert flown(model, tmp_path)["seen"].ravel() == pytest.approx(expected, abs=1e-6)


def test_a_sink_in_a_subsystem_that_is_off_sees_nothing(tmp_path):
    model = Sketch(**FIXED)
    inside = model.subsystem("Guard")
    inside.add("EnablePort", "Enable")
    inside.wire(inside.add("Inport", "in"), inside.add("Stop", "Stop"))
    log(inside, "in", "seen")
    model.wire(model.add("Constant", "one"), "Guard")
    model.wire(model.add("Step", "on", Time=0.45), "Guard:enable")
    run = erocket.run(diagram_of(model, tmp_path), engine="python", accuracy=False)
    assert run["t"][-1] == pytest.approx(0.45) and not run["seen"][:5].any()


def test_a_file_that_would_hide_a_library_is_refused():
    with pytest.raises(UsageError, match="hide the library control"):
        erocket.import_simulink("control.slx", "control.py")


def test_an_atomic_subsystem_runs_at_its_sample_time(tmp_path):
    model = Sketch(**FIXED)
    inside = model.subsystem("Slow", TreatAsAtomicUnit="on", SystemSampleTime="0.5")
    delay = inside.add("UnitDelay", "delay", SampleTime=-1, InitialCondition=9)
    inside.wire(inside.add("Inport", "in"), delay, inside.add("Outport", "out"))
    model.wire(model.add("Clock", "Clock"), "Slow")
    log(model, "Slow", "seen")
    assert flown(model, tmp_path)["seen"].ravel() == pytest.approx([9] * 5 + [0] * 5 + [0.5])


def test_a_ramp_whose_ports_the_file_leaves_out_has_no_input(tmp_path):
    model = Sketch(**FIXED)
    log(model, model.link("simulink/Sources/Ramp", "Ramp", ports=None, slope=2), "ramp")
    assert flown(model, tmp_path)["ramp"][:, 0] == pytest.approx(2 * TIMES)
