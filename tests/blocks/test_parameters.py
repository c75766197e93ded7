"""Each parameter is declared once, and help, the editor and exported headers read it there."""

import importlib
import inspect
import pydoc
import re

import control
import numpy as np
import pytest
from outside_code import fmu_file, handwritten_export

import erocket
from erocket import UsageError, blocks
from erocket.blocks._checks import positive
from erocket.blocks._parameters import declarations_of, listed_parameters, parameter
from erocket.editor import catalogue
from erocket.wiring.checked_diagram import runtime


@pytest.fixture
def bd():
    return runtime().blockdiagram()


def made(name, bd, folder):
    """A block with its default parameters."""
    (log := folder / "log.csv").write_text("t,gamma\n0,0\n1,1\n")
    required = {
        "Waypoints": lambda: [(0, 0, 0), (5, 1, 1)],
        "Sequencer": lambda: [(0, 0, 0, 0), (5, 1, 1, 1)],
        "IMU": lambda: blocks.Rocket3D(bd=bd),
        "ErrorStateEKF": lambda: made("IMU", bd, folder),
        "FilterCheck": lambda: made("ErrorStateEKF", bd, folder),
        "LinearSystem": lambda: control.tf(1, [1, 1]),
        "Recording": lambda: log,
        "CCode": lambda: handwritten_export(folder, parameters=""),
        "FMU": lambda: fmu_file(folder, causalities=("output",), binary=None),
        "Log": lambda: "x",
        "TimeScope": lambda: "x",
    }
    # A PID has the parameters of its optional inputs only if it has those inputs.
    options = {"b": 1, "tracking": True} if name == "PID" else {}
    return getattr(blocks, name)(
        *([required[name]()] if name in required else []), bd=bd, **options
    )


@pytest.mark.parametrize("name", blocks.__all__)
def test_every_argument_and_every_settable_parameter_has_a_meaning(name, bd, tmp_path):
    kind, settable = getattr(blocks, name), made(name, bd, tmp_path).parameters().keys()
    arguments = inspect.signature(kind.__init__).parameters.keys() - {"self", "name", "blockargs"}
    declared = declarations_of(kind)
    assert {n for n, declaration in declared.items() if declaration.meaning} >= arguments | settable
    listed = re.search(r"^Parameters:\n((?: .*\n)+)", kind.__doc__, re.MULTILINE)[1]
    assert set(re.findall(r"^    (\w+)", listed, re.MULTILINE)) >= arguments | settable
    # A parent's required argument, such as the rate of a Switch, cannot be given to the class.
    for each, _, argument in listed_parameters(kind):
        assert each in arguments or argument is None or argument.default is not argument.empty
    # A check that is declared but never applied would let any value through.
    assert {n for n, declaration in declared.items() if declaration.check} <= settable


def test_help_gives_the_unit_the_meaning_and_the_default():
    shown = pydoc.plain(pydoc.render_doc(blocks.Gimbal))
    assert "lag [s]: Time constant of its response. Default: 0.05." in shown
    assert "max_angle [rad]: Largest gimbal angle. Default: vehicle.max_gimbal." in shown
    assert "signals:" not in blocks.TimeScope.__doc__  # an argument of its parent alone


@pytest.mark.filterwarnings("ignore:There is no C compiler")
def test_the_editor_and_an_exported_header_use_the_declared_words(tmp_path, monkeypatch):
    declared = declarations_of(blocks.Gimbal)["lag"]
    (field,) = [each for each in catalogue.arguments_of(blocks.Gimbal) if each["name"] == "lag"]
    assert (field["meaning"], field["unit"]) == (declared.meaning, "s")

    @erocket.diagram(time=0.01)
    def servo(bd):
        blocks.Log(bd.STEP(T=0) >> blocks.Gimbal(bd=bd, name="gimbal"))

    monkeypatch.setenv("PATH", "")  # no compiler is needed to write a header
    monkeypatch.delenv("CC", raising=False)
    (header,) = [file for file in erocket.export(servo, tmp_path / "c") if file.suffix == ".h"]
    assert f"gimbal:lag [s]: {declared.meaning}" in header.read_text("utf-8")


def test_the_initial_biases_are_standard_deviations(bd):
    draws = np.full(12, -3.0)
    barometer, imu = blocks.Barometer(offset=2.0, bd=bd), blocks.IMU(blocks.Rocket3D(bd=bd), bd=bd)
    state = blocks.Rocket3D.at_rest()
    assert barometer.act(0.0, [state], draws, np.zeros(3))[2] == -6.0
    biases = imu.act(0.0, [0.0, np.zeros(2), np.zeros(6), state], draws, np.zeros(12))[6:]
    assert biases == pytest.approx(-3 * np.repeat([imu.accel_bias, imu.gyro_bias], 3))
    for block, name in ((barometer, "offset"), (imu, "accel_bias"), (imu, "gyro_bias")):
        assert declarations_of(type(block))[name].meaning.startswith("Standard deviation")


class Declared(blocks.Motor):
    """A motor that loses some of its thrust."""

    efficiency: float = parameter("Thrust given for each newton [N/N]. Usually below 1", positive)

    def __init__(self, efficiency=0.9, **blockargs):
        super().__init__(**blockargs)
        self.declare(efficiency=efficiency)


class Checked(blocks.Motor):
    def __init__(self, efficiency=0.9, **blockargs):
        super().__init__(**blockargs)
        self.declare(positive, efficiency=efficiency)
        self.declare_nominal(positive, None, max_rate=None)


@pytest.mark.parametrize("kind", [Declared, Checked])
def test_a_subclass_checks_its_parameter_when_made_and_when_set(kind):
    motor = kind(1, name="motor")
    assert motor.efficiency == 1.0 and motor.max_thrust == 40.0
    with pytest.raises(UsageError, match="motor:efficiency must be above zero"):
        motor.set_param("efficiency", -1)
    with pytest.raises(UsageError, match="motor:efficiency must be above zero"):
        kind(0, name="motor")
    assert motor.efficiency == 1.0


def test_a_subclass_adds_to_its_parents_declarations_and_leaves_them_alone():
    entry = "efficiency [N/N]: Thrust given for each newton. Usually below 1. Default: 0.9."
    assert entry in Declared.__doc__ and "lag [s]" in Declared.__doc__
    assert "efficiency" not in declarations_of(blocks.Motor)
    assert not hasattr(Declared, "efficiency")
    assert Checked().max_rate == blocks.Vehicle().max_gimbal_rate


def test_a_parameter_with_no_check_is_refused_with_the_cure():
    with pytest.raises(UsageError, match=r"no check for 'speed'.*declare\(check, speed="):
        blocks.Motor().declare(speed=1.0)


def test_a_copy_of_a_released_block_finds_its_base_class_and_checks():
    from erocket.blocks._part import Part, non_negative
    from erocket.blocks.air import Part as FromAir

    assert Part is FromAir and issubclass(blocks.Wind, Part)
    assert non_negative("gust", 1) == 1.0


def test_a_list_in_a_meaning_is_no_unit():
    assert "control.tf(1, [1, 1])" in " ".join(
        blocks.LinearSystem.__doc__.split("system:")[-1].split()
    )


@pytest.mark.parametrize("helper", ["_part", "_riccati", "_space", "_instrument", "_mission"])
def test_a_copy_of_a_released_block_finds_what_it_imports(helper):
    names = {"_part": "Part", "_space": "Space", "_instrument": "Instrument", "_mission": "Path"}
    module = importlib.import_module(f"erocket.blocks.{helper}")
    assert hasattr(module, names.get(helper, "regulator_gain"))
