"""Simulink's sinks: scopes, logs, the stop block, and what only shows a signal."""

from contextlib import suppress
from pathlib import PureWindowsPath

from erocket.simulink.matlab.values import SCALAR, NotUnderstood
from erocket.simulink.rules import Translation, rule

_GAUGES = """DashboardScope DisplayBlock CircularGaugeBlock SemiCircularGaugeBlock QuarterGaugeBlock
    LinearGaugeBlock LampBlock MultiStateImageBlock CallbackButton""".split()
_CONTROLS = """SliderBlock KnobBlock RotarySwitchBlock ToggleSwitchBlock RockerSwitchBlock
    SliderSwitchBlock PushButtonBlock RadioButtonGroup ComboBox Checkbox EditField
    CustomTuningWebBlock CustomWebBlock""".split()
_ANIMATIONS = ["3DoF Animation", "6DoF Animation", "MATLAB Animation", "Simulation Pace"]


def _offer_sample_time(block: Translation) -> None:
    """Read a log's sample time if that is possible. It only helps to choose the run's step."""
    with suppress(NotUnderstood):
        block.sample_time()


@rule("Scope", ignore=["*"])
def scope(block: Translation) -> None:
    if signals := [signal for signal in block.inputs if signal.connected]:
        block.scope(*signals)


@rule("XY Graph", ignore=["*"])
def xy_graph(block: Translation) -> None:
    if len(block.inputs) == 2 and all(signal.shape == SCALAR for signal in block.inputs):
        block.path_scope(*block.inputs)
    else:
        scope(block)


@rule("Record", ignore=["*"])
def record(block: Translation) -> None:
    """Since R2021b an XY Graph is a Record block with a tag."""
    is_graph = block.has("CompatibilityTag") and block.text("CompatibilityTag") == "XY"
    (xy_graph if is_graph else scope)(block)


@rule("ToWorkspace", defaults={"VariableName": "simout"}, ignore=["*"])
def to_workspace(block: Translation) -> None:
    _offer_sample_time(block)
    block.log(block.inputs[0], block.text("VariableName"))


@rule("ToFile", defaults={"Filename": "untitled.mat", "MatrixName": "ans"}, ignore=["*"])
def to_file(block: Translation) -> None:
    _offer_sample_time(block)
    name = block.text("MatrixName")
    block.log(
        block.inputs[0], PureWindowsPath(block.text("Filename")).stem if name == "ans" else name
    )
    block.note("Its signal is logged with the others. Save them with --out DIR --mat.")


@rule("Display", ignore=["*"])
def display(block: Translation) -> None:
    if block.inputs and block.inputs[0].connected:
        block.log(block.inputs[0])


@rule("Terminator", ignore=["*"])
def terminator(block: Translation) -> None:
    """An output needs no wire here, so there is nothing to make."""


@rule("Stop")
def stop(block: Translation) -> None:
    if block.inputs[0].connected:
        is_scalar = block.inputs[0].shape == SCALAR
        block.make(f"bd.STOP(lambda u: {'u != 0' if is_scalar else 'np.any(u != 0)'})", shapes=[])


@rule(*_GAUGES, *_ANIMATIONS, ignore=["*"])
def picture(block: Translation) -> None:
    if block.output_count:
        raise NotUnderstood("its output is not supported")
    block.note("It only shows the run, and is left out.")


@rule(*_CONTROLS, ignore=["*"])
def dashboard_control(block: Translation) -> None:
    block.note("It is left out, and what it tunes keeps its saved value. --tune gives sliders.")
