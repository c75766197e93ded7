"""The ports of the model itself, and those of its enabled and triggered subsystems."""

from dataclasses import replace

from erocket.simulink.library._arguments import zeros
from erocket.simulink.library._formulas import stated_shape
from erocket.simulink.matlab.expressions import translate_expression
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import SCALAR, SUM, NotUnderstood, Value
from erocket.simulink.rules import RULES, Translation, rule

_LOOKS = "Port PortDimensions SignalType Interpolate BusOutputAsStruct SignalName".split()


@rule(
    "Inport",
    defaults={"Port": "1", "PortDimensions": "-1", "Interpolate": "on", "SampleTime": "-1"},
    ignore=["*"],
)
def inport(block: Translation) -> None:
    shape = stated_shape(block, block.text("PortDimensions"))
    if block.model.settings.get("LoadExternalInput") == "on":
        _play_external_input(block)
        return
    shape = shape or block.asked_shape or SCALAR
    block.make(zeros(shape), shapes=[shape])
    block.note("This input of the model is zero. Put your own source in its place.")
    block.sample_time()


def _play_external_input(block: Translation) -> None:
    """Translate the port as a From Workspace block that plays its columns of the model's input."""
    text = block.model.settings.get("ExternalInput", "[t, u]")
    try:
        table = block.evaluate(text)
    except NotUnderstood as error:
        raise NotUnderstood(f"the model's input, {text}: {error}") from error
    ports = [each for each in block.model.root.blocks if each.kind == "Inport"]
    ports.sort(key=lambda each: each.port)
    if len(ports) > 1:
        stated = [stated_shape(block, p.parameters.get("PortDimensions", "-1")) for p in ports]
        widths = [shape[0] * shape[1] if shape else 1 for shape in stated]
        if not table.is_numeric or not table.shape or table.shape[1] != 1 + sum(widths):
            raise NotUnderstood(
                f"the model's input, {text}, must have a column of times and {sum(widths)} more"
            )
        index = ports.index(block.block)
        first = 2 + sum(widths[:index])
        columns = " ".join(map(str, [1, *range(first, first + widths[index])]))
        scope = Scope({"inputs": table}, parent=block.variables)
        table = translate_expression(f"inputs(:, [{columns}])", scope)
    interpolates = block.flag("Interpolate")
    parameters = {
        "VariableName": "inputs",
        "SampleTime": "0" if block.text("SampleTime") == "-1" else block.text("SampleTime"),
        "Interpolate": "on" if interpolates else "off",
        "OutputAfterFinalValue": "Extrapolation" if interpolates else "Setting to zero",
    }
    player = RULES["FromWorkspace"]
    block.block, block.defaults = replace(block.block, parameters=parameters), player.defaults
    block.known["inputs"] = table
    player.translate(block)


@rule("Outport", defaults={"InitialOutput": "[]", "OutputWhenDisabled": "held"}, ignore=["*"])
def outport(block: Translation) -> None:
    block.ignore("SampleTime")
    if not block.leaf.within:
        block.log(block.inputs[0])
        return
    subsystem = block.leaf.within[-1]
    choices = {
        port.block.parameters.get("OutputWhenDisabled", "held") for port in subsystem.outports
    }
    if subsystem.enable and len(choices) > 1:
        raise NotUnderstood("the outputs of one subsystem must all be held, or all be reset")
    initial = _initial_output(block)
    if initial is None:
        block.make("bd.GAIN(1.0)")
        return
    # A group's output is zero until it has run, so the difference from the initial value leaves it.
    shape = block.widest(initial.shape)
    inside = block.add(f"bd.FUNCTION(lambda u: u - {initial.within(SUM + 1)})", "change")
    outside = block.add(f"bd.FUNCTION(lambda u: u + {initial.within(SUM + 1)})")
    block.outside.add(outside)
    block.connect(block.inputs[0], inside)
    block.connect(inside, outside)
    block.output(outside, shape)


def _initial_output(block: Translation) -> Value | None:
    """The output of a switched subsystem before it has run, or None for zero."""
    from_input = block.block.parameters.get("SourceOfInitialOutputValue") == "Input signal"
    if from_input or block.text("InitialOutput") in ("[]", ""):
        source = block.leaf.inputs[0]
        parameters = source.leaf.block.parameters if source else {}
        starts = ("InitialCondition", "InitialOutput", "X0", "vinit")
        has_start = any(parameters.get(name, "0") not in ("0", "[]", "0.0") for name in starts)
        if has_start or (source and source.leaf.block.kind in ("Constant", "InitialCondition")):
            block.note(
                "It is zero until its subsystem has run. Simulink may start it from the block "
                "that feeds it."
            )
        return None
    initial = block.value("InitialOutput")
    return None if initial.is_fixed and not initial.constant.any() else initial


@rule(
    "EnablePort",
    defaults={"StatesWhenEnabling": "held", "ShowOutputPort": "off"},
    ignore=[*_LOOKS, "PropagateVarSize", "SampleTime"],
)
def enable_port(block: Translation) -> None:
    _check_switch(block)
    if block.choice("StatesWhenEnabling", "held", "reset") == "reset":
        block.group_options["states"] = "reset"
    outports = block.leaf.within[-1].outports
    if any(port.block.parameters.get("OutputWhenDisabled") == "reset" for port in outports):
        block.group_options["outputs"] = "reset"
    if block.flag("ShowOutputPort"):
        block.output(block.inputs[0])


@rule(
    "TriggerPort",
    defaults={
        "TriggerType": "rising",
        "ShowOutputPort": "off",
        "InitialTriggerSignalState": "compatibility (no trigger on first evaluation)",
    },
    ignore=[
        *_LOOKS,
        *"PropagateVarSize SampleTime SampleTimeType StatesWhenEnabling".split(),
        *"TriggerSignalSampleTime VariantControl FunctionName FunctionPrototype".split(),
    ],
)
def trigger_port(block: Translation) -> None:
    _check_switch(block)
    edge = block.choice("TriggerType", "rising", "falling", "either")
    if edge != "rising":
        block.group_options["edge"] = edge
    if block.flag("ShowOutputPort"):
        if edge == "either":
            raise NotUnderstood("the output of a trigger on either edge is not supported")
        block.make(f"bd.CONSTANT({1.0 if edge == 'rising' else -1.0})", inputs=[None])


def _check_switch(block: Translation) -> None:
    block.ignore("SampleTime")
    if block.inputs[0].shape not in (None, SCALAR):
        raise NotUnderstood("its signal must be one number, and not a vector")
