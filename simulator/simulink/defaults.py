"""What a model's file leaves unsaid about a block, and what it says that changes no number."""

import re

COSMETIC = frozenset(
    """Position ZOrder Ports SID Orientation BlockMirror BlockRotation ShowName HideAutomaticName
    NamePlacement NameLocation ForegroundColor BackgroundColor DropShadow FontName FontSize
    FontWeight FontAngle Tag Description AttributesFormatString IconDisplay IconShape DisplayOption
    ShowPortLabels ContentPreviewEnabled Commented Selected UserData UserDataPersistent
    RequirementInfo VnvData InputPortMap PortSchema DisableCoverage SourceBlock SourceType
    SourceProductName SourceProductBaseCode LibraryVersion LibrarySourceBlock LibrarySourceProduct
    AncestorBlock RTWMemSecFuncInitTerm RTWMemSecFuncExecute RTWMemSecDataConstants
    RTWMemSecDataInternal RTWMemSecDataParameters RTWSystemCode RTWFcnNameOpts RTWFileNameOpts
    FunctionWithSeparateData GeneratePreprocessorConditionals Opaque RequestExecContextInheritance
    OpenFcn CloseFcn CopyFcn DeleteFcn DestroyFcn ClipboardFcn NameChangeFcn MoveFcn PreSaveFcn
    PostSaveFcn PreCopyFcn PreDeleteFcn UndoDeleteFcn ModelCloseFcn ParentCloseFcn""".split()
)

# A link into any other library keeps its whole path as its kind: a user's own "PID Controller"
# must not be taken for Simulink's.
_SHIPPED_LIBRARY = re.compile(
    r"simulink(3|_extras|_need_slupdate)?|slpidlib|pid_lib|cstblocks|ctrlSharedLib|dspsrcs4"
    r"|aerolib\w*|aerospace|shared(3dof|6dof|transform|schedule)\w*"
)

_SOURCES = """Inport InportShadow From Constant Ground Step Clock DigitalClock Sin SignalGenerator
    DiscretePulseGenerator RandomNumber UniformRandomNumber FromWorkspace FromFile FromSpreadsheet
    DataStoreRead Ramp""".split()
_SINKS = "Outport Goto Terminator Stop Scope Display ToWorkspace ToFile DataStoreWrite Assertion"
_PORTLESS = """EnablePort TriggerPort ActionPort ResetPort GotoTagVisibility DataStoreMemory
    PMIOPort DashboardScope""".split()
_FIXED_PORTS = {
    **dict.fromkeys(_SOURCES, (0, 1)),
    **dict.fromkeys(_SINKS.split(), (1, 0)),
    **dict.fromkeys(_PORTLESS, (0, 0)),
    **dict.fromkeys(["RelationalOperator", "DotProduct"], (2, 1)),
    **dict.fromkeys(["VariableTransportDelay", "ManualSwitch"], (2, 1)),
    "Switch": (3, 1),
    "SecondOrderIntegrator": (1, 2),
}
# The parameter that sets the number of inputs, and its default.
_INPUT_COUNTS = {
    **dict.fromkeys(["Sum", "Product", "Logic", "BusCreator", "Merge"], ("Inputs", "2")),
    "Mux": ("Inputs", "4"),
    "MinMax": ("Inputs", "1"),
    "MultiPortSwitch": ("Inputs", "3"),
    "Concatenate": ("NumInputs", "2"),
    "Scope": ("NumInputPorts", "1"),
    "Lookup_n-D": ("NumberOfTableDimensions", "2"),
}


def link_kind(library: str) -> str:
    """The kind of a block that is a link to this path in a library."""
    names = re.split(r"(?<!/)/(?!/)", library)  # A slash within a name is doubled.
    return names[-1].replace("//", "/") if _SHIPPED_LIBRARY.fullmatch(names[0]) else library


def usual_ports(kind: str, parameters: dict[str, str]) -> tuple[int, int]:
    """The numbers of inputs and outputs of a block for which the file gives none."""
    inputs, outputs = _FIXED_PORTS.get(kind, (1, 1))
    if kind in _INPUT_COUNTS:
        inputs = _count(parameters.get(*_INPUT_COUNTS[kind])) + (kind == "MultiPortSwitch")
    if kind == "Demux":
        outputs = _count(parameters.get("Outputs", "4"))
    if kind == "BusSelector":
        outputs = len(parameters.get("OutputSignals", "signal1,signal2").split(","))
    if kind == "Logic" and parameters.get("Operator") == "NOT":
        inputs = 1
    if kind == "Scope" and parameters.get("Floating") == "on":
        inputs = 0
    if kind in ("EnablePort", "TriggerPort"):
        outputs = int(parameters.get("ShowOutputPort") == "on")
    if kind.endswith("Block"):  # The dashboard's sliders, lamps and gauges
        inputs = outputs = 0
    return inputs, outputs


def _count(text: str) -> int:
    """The number of ports that "3", "|+-" or "[2 1]" asks for."""
    if re.fullmatch(r"\d{1,9}", text := text.strip()):
        return int(text)
    if re.fullmatch(r"[-+*/|\s]+", text):
        return len(re.findall(r"[-+*/]", text))
    return len(re.findall(r"[^\s,;\[\]]+", text))
