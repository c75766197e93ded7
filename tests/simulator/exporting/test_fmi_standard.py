"""Exported FMUs against the rules of FMI 2.0, and against closed forms."""

import ctypes
import re
import subprocess
import warnings
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import erocket
from erocket.blocks import PID, Barometer, Log, UnitDelay

pytestmark = pytest.mark.needs("cc")
PERIOD = 0.1
U, SUM, DOUBLED, CHANGE = "u", "sum", "doubled", "change"


@erocket.diagram(time=1, dt=0.01)
def sampled(bd):
    """`sum` has no feedthrough. `doubled` has, and so has `change`, which is u[k] - u[k - 1]."""
    u = bd.CONSTANT(3.0, name=U)
    with erocket.group(bd, "c", rate=1 / PERIOD):
        total, doubled = bd.INTEGRATOR(name=SUM), bd.GAIN(2.0, name=DOUBLED)
        before, change = UnitDelay(bd=bd), bd.SUM("+-", name=CHANGE)
        bd.connect(before, change[1])
    bd.connect(u, total, doubled, before, change[0])
    Log(sum=total, doubled=doubled, change=change)


class Packed:
    """An exported FMU, unpacked."""

    def __init__(self, folder, diagram, **options):
        [self.path] = erocket.export(diagram, folder / "model.fmu", **options)
        self.about = fmpy.read_model_description(self.path)
        self.folder = Path(fmpy.extract(self.path, folder / "model"))
        self.variables = {variable.name: variable for variable in self.about.modelVariables}


class Master:
    """An instance whose variables go by name, and which keeps what its callbacks are told."""

    def __init__(self, packed, library=None):
        self._fmu = fmi2.FMU2Slave(
            guid=packed.about.guid,
            unzipDirectory=str(packed.folder),
            modelIdentifier=packed.about.coSimulation.modelIdentifier,
            libraryPath=library,
        )
        self.variables, self.log, self.finished = packed.variables, [], []
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(lambda *a: self.log.append(a[4].decode()))
        callbacks.stepFinished = fmi2.fmi2StepFinishedTYPE(lambda _, s: self.finished.append(s))
        self.instantiate(callbacks=callbacks)

    def __getattr__(self, name):
        return getattr(self._fmu, name)

    def begin(self, start=0.0, stop=None, **values):
        self.setupExperiment(startTime=start, stopTime=stop)
        self.enterInitializationMode()
        self.set(**values)
        self.exitInitializationMode()
        return self

    def set(self, **values):
        self.setReal([self.variables[name].valueReference for name in values], [*values.values()])

    def get(self, *names):
        return self.getReal([self.variables[name].valueReference for name in names])


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    return Packed(tmp_path_factory.mktemp("fmu"), sampled, group="c")


def test_it_declares_dependencies_and_variability(packed):
    assert validate_fmu(str(packed.path)) == []
    needs = {o.variable.name: [v.name for v in o.dependencies] for o in packed.about.outputs}
    assert needs == {SUM: [], DOUBLED: [U], CHANGE: [U]}
    assert {packed.variables[name].variability for name in needs} == {"discrete"}
    first = {o.variable.name: o.dependencies for o in packed.about.initialUnknowns}
    assert {packed.variables[U], packed.variables["doubled:K"]} <= set(first[DOUBLED])
    assert packed.variables[U] not in first[SUM]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"output_interval": 0.01},
        {"output_interval": 0.15},
        {"stop_time": 1.05},
        {"start_time": -2.03, "stop_time": -1, "output_interval": 0.05},
    ],
)
def test_an_output_comes_at_its_own_tick_whatever_the_step(packed, options):
    flown = fmpy.simulate_fmu(packed.path, **options)
    ticks = np.floor((flown["time"] - options.get("start_time", 0)) / PERIOD + 1e-9)
    assert flown["time"][-1] == pytest.approx(options.get("stop_time", 1))
    np.testing.assert_allclose(flown[SUM], 3 * PERIOD * ticks, atol=1e-12)


@pytest.mark.parametrize("start", [0, 100.03, 1.7e9])
def test_random_steps_sample_the_input_that_was_last_set(packed, start):
    random, master = np.random.default_rng(0), Master(packed).begin(start)
    hundredths, samples = 0, []
    for length in random.choice([1, 3, 5, 10, 20, 27], 300):
        master.set(u=(u := random.normal()))
        master.doStep(start + hundredths / 100, length / 100)
        samples += [u for k in range(hundredths, hundredths + length) if k % 10 == 0]
        hundredths += length
        before, last = [0, *samples][-2:]
        expected = [PERIOD * sum(samples[: hundredths // 10]), 2 * last, last - before]
        assert master.get(SUM, DOUBLED, CHANGE) == pytest.approx(expected)
    assert master.finished == [fmi2.fmi2OK] * 300


def test_the_shortest_step_takes_the_tick_that_it_starts_on(packed):
    master = Master(packed).begin(u=1)
    master.doStep(0, PERIOD)
    master.set(u=5)
    master.doStep(PERIOD, 1e-12)
    assert master.get(SUM, CHANGE) == pytest.approx([PERIOD, 4])
    master.doStep(PERIOD + 1e-12, PERIOD - 1e-12)
    assert master.get(SUM, CHANGE) == pytest.approx([6 * PERIOD, 4])


@pytest.mark.parametrize(
    ("output", "parts", "controller_first", "matrix"),
    [
        # The plant is dx/dt = -output, and u = x. Each matrix advances x and one more number by a
        # period: the sum, or the sample before.
        (SUM, 1, False, [[1, -0.1], [0.1, 1]]),
        (SUM, 4, False, [[1, -0.1], [0.1, 1]]),
        (DOUBLED, 1, True, [[0.8, 0], [1, 0]]),
        (DOUBLED, 1, False, [[1, -0.2], [1, 0]]),
        (DOUBLED, 4, False, [[0.85, -0.05], [1, 0]]),
    ],
)
def test_a_closed_loop_has_the_delay_that_the_manual_gives(
    packed, output, parts, controller_first, matrix
):
    x, h, master = 1.0, PERIOD / parts, Master(packed).begin(u=1)
    for k in range(30 * parts):
        [command] = master.get(output)
        master.set(u=x)
        master.doStep(k * h, h)
        x -= h * (master.get(output)[0] if controller_first else command)
    first = [1, 0 if output == SUM else 1]
    assert x == pytest.approx((np.linalg.matrix_power(matrix, 30) @ first)[0])


def test_a_continuous_group_gives_feedthrough_at_the_end_of_the_step(tmp_path):
    @erocket.diagram(time=1, dt=0.01)
    def continuous(bd):
        u = bd.CONSTANT(3.0, name=U)
        with erocket.group(bd, "c"):
            total, y = bd.INTEGRATOR(), bd.SUM("++", name="y")
            bd.connect(total, y[1])
        bd.connect(u, total, y[0])
        Log(y=y)

    packed = Packed(tmp_path, continuous, group="c")
    flown = fmpy.simulate_fmu(packed.path)
    assert packed.variables["y"].variability == "continuous"
    np.testing.assert_allclose(flown["y"], 3 + 3 * flown["time"])


def test_the_calls_of_the_compliance_checker_at_its_defaults(packed):
    """It takes 500 steps, adds up its time, and reads every variable after each step."""
    master, end, t = Master(packed), float(packed.about.defaultExperiment.stopTime), 0.0
    assert (master.getVersion(), master.getTypesPlatform()) == ("2.0", "default")
    master.setupExperiment(startTime=t)
    master.enterInitializationMode()
    assert master.get(SUM, DOUBLED) == [0, 6]
    master.exitInitializationMode()
    h = end / 500
    while t < end:
        h, following = (end - t, end) if t + h > end - 1e-3 * h else (h, t + h)
        master.doStep(t, h)
        t = following
        values = {name: master.get(name)[0] for name in packed.variables}
        assert values[SUM] == pytest.approx(3 * PERIOD * np.floor(t / PERIOD + 1e-9))
    master.terminate()
    master.freeInstance()
    assert (master.log, len(master.finished)) == ([], 500)


def test_each_call_is_allowed_in_the_states_of_section_4_2_4(packed):
    calls = {
        "setup": lambda master: master.setupExperiment(),
        "enter": lambda master: master.enterInitializationMode(),
        "exit": lambda master: master.exitInitializationMode(),
        "step": lambda master: master.doStep(0, PERIOD),
        "terminate": lambda master: master.terminate(),
        "set": lambda master: master.set(u=1),
        "get": lambda master: master.get(SUM),
        "status": lambda master: master.getRealStatus(fmi2.fmi2LastSuccessfulTime),
        "reset": lambda master: master.reset(),
    }
    allowed = {
        "": "setup enter set reset",
        "setup enter": "exit set get reset",
        "setup enter exit": "step terminate set get status reset",
        "setup enter exit terminate": "get status reset",
        "setup enter exit enter": "get status reset",  # the second "enter" is an error
    }
    master = Master(packed)

    def succeeds(call):
        try:
            calls[call](master)
        except FMICallException:
            return False
        return True

    for before, expected in allowed.items():
        for call in calls:
            master.reset()
            for earlier in before.split():
                succeeds(earlier)
            assert succeeds(call) == (call in expected.split()), (before, call)


@pytest.mark.parametrize(
    ("u", "t", "h", "why"),
    [
        (1, 5.2, 0.81, "after the stop time"),
        (1, 0.2, 0.1, "where the last one ended"),
        (1, 5.2, -0.1, "not negative"),
        (1, 5.2, np.nan, "finite"),
        (np.nan, 5.2, 0.1, "not finite"),
    ],
)
def test_a_bad_step_is_an_error_that_a_saved_state_undoes(packed, u, t, h, why):
    master = Master(packed).begin(5, 6, u=1)
    master.doStep(5, 0.2)
    saved = master.getFMUState()
    master.set(u=u)
    with pytest.raises(FMICallException):
        master.doStep(t, h)
    assert why in master.log[0]
    master.setFMUState(saved)
    master.doStep(5.2, 0.8)
    assert master.get(SUM) == pytest.approx([1])
    assert master.getRealStatus(fmi2.fmi2LastSuccessfulTime) == pytest.approx(6)


@pytest.mark.parametrize("has_header", [True, False])
def test_the_sources_build_with_or_without_the_standard_header(packed, tmp_path, has_header):
    sources = packed.folder / "sources"
    assert '#include "fmi2Functions.h"' in (sources / "fmu.c").read_text()
    assert not list(sources.glob("fmi2*"))
    # FMPy's copy of the header has lost the prefix, so this one is like a target's own header.
    headers = Path(fmpy.__file__).with_name("c-code")
    text = (headers / "fmi2Functions.h").read_text()
    names = re.findall(r"#define (fmi2\w+) +fmi2FullName", text.partition("Functions for FMI2")[0])
    paste = "#define A(a, b) a##b\n#define B(a, b) A(a, b)\n"
    paste += "#define fmi2FullName(name) B(FMI2_FUNCTION_PREFIX, name)"
    (tmp_path / "fmi2Functions.h").write_text(
        text.replace("#define fmi2FullName(name) name", paste)
    )

    def built(name, *options):
        strict = "-std=c99 -Wall -Wextra -Wpedantic -Werror -shared -fPIC -fvisibility=hidden"
        options = [*strict.split(), *options, *[f"-I{headers}"] * has_header]
        command = ["cc", *options, *sources.glob("*.c"), "-lm", "-o", tmp_path / name]
        subprocess.run(command, check=True)
        return str(tmp_path / name)

    prefixed = ctypes.CDLL(built("prefixed.so", *[f"-I{tmp_path}"] * has_header))
    assert len(names) > 20
    assert all(hasattr(prefixed, f"c_{name}") and not hasattr(prefixed, name) for name in names)
    master = Master(packed, built("plain.so", "-DDISABLE_PREFIX")).begin()
    master.doStep(0, 0.25)
    assert master.get(SUM) == pytest.approx([0.6])


@pytest.mark.parametrize(
    ("settings", "released", "added"),
    [
        ({"I": 2, "rate": 100}, "u pid:P pid:I pid:D pid:N pid", ""),
        ({"I": 0, "rate": 100}, "u pid:P pid:N pid", "pid:D"),
        ({"I": 0, "rate": 100, "reset": "rising"}, "u pid:P pid:N pid", "pid:D"),
        ({"I": 2}, "u pid:P pid:I pid:N pid", "pid:D"),
    ],
)
def test_released_value_references_stay(tmp_path, settings, released, added):
    @erocket.diagram(time=0.1, dt=0.01)
    def controlled(bd):
        u = bd.CONSTANT(1.0, name=U)
        with erocket.group(bd, "c", rate=100):
            pid = PID(P=1, D=0.1, N=10, **settings, bd=bd, name="pid")
        bd.connect(u, *(pid[port] for port in range(pid.nin)))
        Log(y=pid)

    with warnings.catch_warnings(action="ignore"):
        packed = Packed(tmp_path, controlled, group="c")
    references = {v.valueReference: v.name.split(".")[0] for v in packed.variables.values()}
    assert references == dict(enumerate(f"{released} {added}".split()))
    assert validate_fmu(str(packed.path)) == []
    # The first command is P + D N for a unit step.
    master = Master(packed).begin(**{"pid:D": 0.5})
    assert master.getReal([len(released.split()) - 1]) == pytest.approx([6])


@pytest.mark.parametrize("single", [False, True])
def test_a_sensor_stamps_its_readings_on_the_masters_clock(tmp_path, single):
    @erocket.diagram(time=0.3, dt=0.01)
    def sensed(bd):
        barometer = Barometer(rate=10, bd=bd, name="barometer")
        bd.connect(bd.CONSTANT(np.eye(13)[6]), barometer.state)
        Log(reading=barometer.height_m)

    [path] = erocket.export(sensed, tmp_path / "sensed.fmu", single=single)
    flown = fmpy.simulate_fmu(path, start_time=1e6, stop_time=1e6 + 2000, output_interval=500)
    np.testing.assert_allclose(flown["reading[1]"], flown["time"], rtol=0, atol=1e-3)


@pytest.mark.long
def test_the_landing_computer_takes_stamps_on_the_masters_clock(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        vectors = erocket.export("landing_3d", tmp_path / "c", group="computer", time=4)[-1]
        packed = Packed(tmp_path, "landing_3d", group="computer", time=0.1)
    assert validate_fmu(str(packed.path)) == []
    variables = packed.about.modelVariables
    inputs = [v.name for v in variables if v.causality == "input"]
    outputs = [v.name for v in variables if v.causality == "output"]
    is_stamp = np.array(["master's clock" in (v.description or "") for v in variables])
    rows, is_stamp = np.loadtxt(vectors, delimiter=",", skiprows=1)[:, 1:], is_stamp[: len(inputs)]
    has_feedthrough = [bool(output.dependencies) for output in packed.about.outputs]

    def replayed(start, offset, calls=None):
        given = rows[:calls, : len(inputs)]
        given = given + offset * (is_stamp & (given >= 0))
        given = [dict(zip(inputs, row, strict=True)) for row in given]
        master, found = Master(packed).begin(start, **given[0]), []
        for k, values in enumerate(given):
            before = master.get(*outputs)
            master.set(**values)
            master.doStep(start + k * 0.005, 0.005)
            found.append(np.where(has_feedthrough, master.get(*outputs), before))
        return found, master.log

    found, log = replayed(100, 100)
    np.testing.assert_allclose(found, rows[:, len(inputs) :], 1e-9, 1e-9)
    assert log == []
    [warning] = replayed(100, 0, 50)[1]
    assert "before the start time" in warning
    with pytest.raises(FMICallException):
        replayed(0, 100, 50)
    with pytest.raises(FMICallException):
        Master(packed).begin(-1)


def test_no_signal_takes_the_name_of_the_masters_clock(tmp_path):
    @erocket.diagram(time=0.1, dt=0.01)
    def timed(bd):
        Log(time=2 * bd.TIME())

    [path] = erocket.export(timed, tmp_path / "timed.fmu")
    flown = fmpy.simulate_fmu(path)
    np.testing.assert_allclose(flown["time_"], 2 * flown["time"])


def test_the_archive_says_how_to_build_it_and_all_can_read_it(packed):
    with zipfile.ZipFile(packed.path) as archive:
        assert "-o c.so" in archive.read("documentation/index.html").decode()
        assert {entry.external_attr >> 16 & 0o777 for entry in archive.infolist()} == {0o644}


def test_a_refused_instance_says_why(packed):
    master = Master(packed)
    arguments = (fmi2.fmi2CoSimulation, None, b"", ctypes.byref(master.callbacks), 0, 0)
    assert not master.fmi2Instantiate(b"second", *arguments)
    assert master.log == ["The name or the GUID is null."]
