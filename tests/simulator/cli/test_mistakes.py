"""Each mistake gets a few lines with its place and its cure, and exit status 2."""

from pathlib import Path

import pytest
from helpers import edited, write_diagram

import erocket


def refused(outcome, *phrases):
    assert outcome.status == 2
    assert outcome.out == ""
    assert "Traceback" not in outcome.err
    assert len(outcome.err.splitlines()) <= 6
    for phrase in phrases:
        assert phrase in outcome.err
    return outcome.err


def line_of(text):
    lines = Path("mine.py").read_text(encoding="utf-8").splitlines()
    return f"mine.py:{next(n for n, line in enumerate(lines, 1) if text in line)}:"


OMEGA = "bd.connect(rocket.omega, attitude.omega)"
WIRING = {
    "open input": (OMEGA, "", "attitude = ", "attitude.omega is not connected"),
    "two wires": (
        OMEGA,
        f"{OMEGA}\n    bd.connect(rocket.x, attitude.omega)",
        "rocket.x, attitude",
        "2 wires go into the input attitude.omega",
    ),
    "misspelt": (
        "rocket.omega, att",
        "rocket.omgea, att",
        "omgea",
        "no port 'omgea'. Did you mean 'omega'?",
    ),
    "output to output": (
        "attitude.gamma, rocket.gamma",
        "attitude.gamma, rocket.x",
        "gamma, rocket.x",
        "rocket.x is an output",
    ),
    "backwards": (
        OMEGA,
        "bd.connect(attitude.omega, rocket.omega)",
        "(attitude.omega,",
        "attitude.omega is an input",
    ),
    "vector": (
        OMEGA,
        "bd.connect(bd.CONSTANT([1.0, 2.0], name='two'), attitude.omega)",
        "'two'",
        "two is a vector of 2 numbers, but the input attitude.omega takes 1",
    ),
    "one name": (
        'name="attitude"',
        'name="guidance"',
        "AttitudeLQR(",
        "two blocks are named 'guidance'",
    ),
    "one signal": (
        OMEGA,
        f"{OMEGA}\n    rocket.theta >> blocks.TimeScope('x', bd=bd)",
        "    blocks.TimeScope(",
        "two signals are logged as 'x'",
    ),
    "loop": (
        "rocket.x, guidance.x",
        "guidance.theta_d >> bd.GAIN(2, name='k'), guidance.x",
        "name='k'",
        "algebraic loop: guidance → k → guidance",
    ),
    "number": (
        "reference, guidance.x_d",
        "2.0, guidance.x_d",
        "2.0, guidance",
        "bd.CONSTANT(value)",
    ),
    "whole block": (
        OMEGA,
        "bd.connect(rocket, attitude.omega)",
        "rocket, attitude",
        "(x, theta, omega)",
    ),
    "stock block": ("bd.CONSTANT", "bd.CONSTNAT", "CONSTNAT", "Did you mean 'CONSTANT'?"),
    "keyword": ("AttitudeLQR(", "AttitudeLQR(r=1, ", "r=1", "unexpected keyword"),
    "negative mass": (
        "(climb_rate, vehicle",
        "(climb_rate, mass=-2, vehicle",
        "mass=-2",
        "rocket:mass must be above zero",
    ),
    "syntax": (OMEGA, "bd.connect(rocket.omega attitude.omega)", "omega attitude", "syntax error"),
    "our block": ("blocks.Arcsin", "blocks.Arcsine", "Arcsine", "Did you mean 'ArcsinGuidance'?"),
    "import": (
        "from bdsim import",
        "from erocket.blocks import ArcsinGuidence\nfrom bdsim import",
        "Guidence",
        "Did you mean 'ArcsinGuidance'?",
    ),
    "exception": (
        OMEGA,
        "f = bd.FUNCTION(lambda w: w if w > -0.1 else {}[0], name='f')\n"
        "    rocket.omega >> f >> attitude.omega",
        "{}[0]",
        "block 'f' failed at t = 0.0",
    ),
}


@pytest.mark.parametrize("name", WIRING)
def test_a_mistake_in_a_diagram(cli, name):
    old, new, marker, phrase = WIRING[name]
    outcome = cli("run", edited("inner_outer", old, new))
    refused(outcome, line_of(marker), phrase)


@pytest.mark.parametrize("solver", ["euler", "RK45"])
@pytest.mark.parametrize("when", [0, 0.5])
def test_an_exception_in_a_users_block(cli, solver, when):
    top = f"""
    def law(t):
        if t >= {when}:
            raise ValueError("out of fuel")
        return t
    """
    body = "bd.TIME() >> bd.FUNCTION(law, name='f') >> bd.INTEGRATOR() >> Log('x', bd=bd)"
    outcome = cli("run", write_diagram(body, top=top), "--solver", solver)
    refused(outcome, line_of("raise"), "block 'f'", "ValueError: out of fuel")


def test_a_loop_through_a_subsystem(cli):
    body = """
    pid = bd.PID(P=1, name="pid")
    bd.connect(bd.STEP(), pid[1])
    bd.connect(pid >> bd.CLIP(-1, 1, name="plant"), pid[0])
    """
    refused(cli("run", write_diagram(body)), "algebraic loop", "plant", "pid/P", "Break it")


def test_check_reports_all_faults_at_once(cli):
    chosen = ["misspelt", "output to output", "loop"]
    pairs = [text for name in chosen for text in WIRING[name][:2]]
    pairs += ["rocket.theta, attitude.theta", "bd.CONSTANT([1.0, 2]), attitude.theta"]
    pairs += ["        attitude.gamma,", "        attitude.gama,"]
    outcome = cli("check", edited("inner_outer", *pairs))
    assert outcome.status == 2
    for phrase in (*(WIRING[name][3] for name in chosen), "is a vector", "no port 'gama'"):
        assert outcome.err.count(phrase) == 1


def test_check_names_the_blocks_that_would_not_compile(cli):
    assert "Every block compiles" in cli("check", "tracking_realistic").out
    outcome = cli(
        "check", write_diagram("bd.TIME() >> bd.FUNCTION(lambda t: np.random.normal(t), name='f')")
    )
    assert outcome.status == 0
    assert "'f' is not compiled and runs in Python: mine.py:8:" in outcome.out


def test_check_does_not_say_that_outside_code_compiles(cli):
    device = """
        from bdsim.block import SampledBlock
        from erocket.contracts import External

        class Device(External, SampledBlock):
            nin = nout = 1

            def output(self, t, inputs, state):
                return [0.0]

            def next(self, t, inputs, state):
                return state
    """
    body = "bd.TIME() >> Device(bd.clock(0.1), ndstates=1, bd=bd, name='device')"
    outcome = cli("check", write_diagram(body, top=device))
    assert outcome.status == 0 and "Every block compiles" not in outcome.out
    assert "'device' is outside code" in outcome.out


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--set kx=1", "Did you mean 'k_x'?"),
        ("--set roket:mass=1", "Did you mean 'rocket'?"),
        ("--set rocket:mas=1", "Did you mean 'mass'?"),
        ("--set k_x", "NAME=VALUE"),
        ("--set k_x=0,5", "decimal comma. Write it with a point: 0.5"),
        ("--set gps:rate=2,5", "decimal comma"),
        ("--dt 0,01", "decimal comma"),
        ("--set k_x=nan", "NaN"),
        ("--set attitude:Q=[1,nan,1]", "NaN"),
        ("--time nan", "NaN"),
        ("--set k_x=__import__('os')", "takes a number"),
        ("--set rocket:mass=-2", "rocket:mass must be above zero"),
        ("--set rocket:x0=[1,2]", "shape"),
        ("--set gps:variance=-1", "gps:variance must be zero or more"),
        ("--set attitude:Q=0,0,0", "no stabilising solution"),
        ("--set attitude:R=0", "attitude:R must be above zero"),
        ("--set climb_rate=0", "divides by the climb rate"),
        ("--set gps:rate=3", "would do"),
        ("--dt 0", "must be a positive number"),
        ("--time -1", "must be a positive number"),
        ("--dt 100", "longer than the run"),
        ("--time 1.0005", "End at 1 s or 1.001 s"),
        ("--time 1.0005 --solver RK45", "End at 1 s or 1.001 s"),
        ("--time 100000", "--log-every 10"),
        ("--solver ode45", "The solvers are"),
        ("--engine fast", "The engines are"),
        ("--seed -1", "whole number"),
        ("--log-every 0", "whole number"),
        ("--mat", "--out"),
        ("--tune", "needs a display"),
        ("--tune kx", "Did you mean 'k_x'?"),
        ("--animate film.mp4", ".gif"),
        ("--tme 3", "--time"),
    ],
)
def test_a_bad_value(cli, words, phrase):
    refused(cli("run", "tracking_2d", *words.split()), phrase)


@pytest.mark.parametrize("diagram", ["tracking_2d", "inner_outer", "attitude_step"])
def test_a_coarse_step_is_blamed_and_not_the_design(cli, diagram):
    outcome = cli("run", diagram, "--dt", 0.5, "--time", 30, "--no-show")
    assert outcome.status == 2
    assert "too coarse" in outcome.err
    assert "unstable" not in outcome.err
    better = outcome.err[outcome.err.rindex("--solver ") :].rstrip(".\n").split()
    assert cli("run", diagram, *better, "--time", 30, "--no-show").status == 0


def test_files_that_hold_no_diagram(cli, here):
    refused(cli("run", "tracking2d"), "Did you mean 'tracking_2d'?")
    refused(cli("run", "."), "is a folder")
    (here / "empty.py").write_text("x = 1\n")
    refused(cli("run", "empty.py"), "holds no diagram", "@diagram")
    (here / "script.py").write_text("import bdsim\nopen('ran', 'w')\nsim = bdsim.BDSim()\n")
    refused(cli("run", "script.py"), "script.py:3", "plain bdsim script", "erocket.Simulator")
    assert not (here / "ran").exists()
    (here / "old.py").write_bytes(b"x = 1\ny = 2\n# caf\xe9\n")
    refused(cli("run", "old.py"), "old.py:3", "Save it as UTF-8")


def test_an_output_folder_that_cannot_be_written_is_refused_before_flying(cli, here):
    (here / "file").write_text("mine")
    for folder in ("file", "file/inside"):
        refused(cli("run", "altitude", "--out", folder), "Cannot write to")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them_with_a_module_beside(here, encoding):
    for folder, value in (("Mes fusées", 3), ("other", 4)):
        body = "bd.CONSTANT(gains.K) >> Log('k', bd=bd)"
        path = Path(write_diagram(body, f"{folder}/mon vol.py", top="import gains"))
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
        path.with_name("gains.py").write_text(f"K = {value}")
        assert erocket.run(path)["k"][0] == value


def test_debug_shows_the_traceback(cli):
    with pytest.raises(erocket.UsageError):
        cli("run", "tracking_2d", "--set", "kx=1", "--debug")


def test_a_step_that_is_stable_but_inaccurate_gets_a_note(cli):
    outcome = cli("run", "altitude", "--dt", 0.5, "--no-show")
    assert (outcome.status, "too coarse" in outcome.err) == (0, True)
    assert cli("run", "altitude", "--dt", 0.05, "--no-show").err == ""


def test_a_complex_slope_is_not_cut_to_its_real_part(cli):
    source = write_diagram("Log(y=bd.CONSTANT(1.0) >> bd.GAIN(1j) >> bd.LTI_SISO(1, [1, 1]))")
    outcome = cli("run", source, "--no-show")
    assert outcome.status == 2 and "complex number" in outcome.err


@pytest.mark.parametrize(
    "words",
    [
        "run altitude --time 1 --time 2",
        "run altitude --seed=1 --no-noise --seed 2",
        "analyze altitude --out 1 --out=2",
        "optimize altitude --free a=0:1 b=0:1 --minimize 1 --minimize 2",
    ],
)
def test_an_option_that_takes_one_value_is_refused_twice(cli, words):
    refused(cli(*words.split()), "takes one value, but is given twice: '1' and '2'")


def test_analyze_gives_a_warning_of_the_wiring_as_a_note(cli, here):
    (here / "lag.py").write_text(
        "from erocket import blocks, diagram\n"
        "@diagram\n"
        "def lag(bd, *, spare=1.0):\n"
        "    blocks.Log(y=bd.LTI_SISO(1, [1, 1], inputs=[bd.STEP()]))\n"
    )
    assert "Note: Changing spare" in cli("analyze", "lag.py", "--set", "spare=2").err
