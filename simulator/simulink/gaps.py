"""What is not understood in a model, and which of a block's parameters may safely go unread."""

import re
from typing import NamedTuple

from erocket.simulink.booleans import TESTS
from erocket.simulink.matlab.values import IN_DOUBLE, NotUnderstood
from erocket.simulink.names import one_line
from erocket.simulink.rules import Rule, Translation


class Remark(NamedTuple):
    """A gap or a note: a path in the model or a place in a script, and what there is to say."""

    where: str
    text: str

    def __str__(self) -> str:
        text = one_line(self.text)
        text = text if len(text) <= 500 else f"{text[:300]} ... {text[-150:]}"
        return f"{one_line(self.where)[-200:]}: {text}"


# These only change a block's look, its checks, its generated code, how exactly Simulink locates
# its corners, or its arithmetic on integers. An integer type is itself a gap. The parameters in
# `defaults.COSMETIC` never get this far.
_HARMLESS = re.compile(
    r"""(?x)
    BlockType | ShowAdditionalParam | ConRadixGroup
    | \w*(Out|Param|Coef|Gain|State|Table|Accum|Prod)(Min|Max) | LockScale | RndMeth | Unit\w*
    | SaturateOnIntegerOverflow | DoSatur | \w*InputSameDT | InputsSameDT | ZeroCross(ing)?
    | \w*Scaling(Mode)? | RTW\w+ | \w*StorageClass | \w*MustResolveToSignalObject
    | \w*SignalObject | State(Name|Identifier) | ContinuousStateAttributes | AbsoluteTolerance\w*
    | LinearizeAsGain | IgnoreLimit | LinearizeMemory | ParameterTunability | AllowTunableDMatrix
    | SystemSampleTime | FramePeriod | SamplingMode | VarSizeSig | AllowServiceAccess | Priority
    | DiagnosticFor\w+ | HasFrameUpgradeWarning | Realization
    """
)
_DATA_TYPE = re.compile(r"\w*DataType(Str|Mode)")
_EXACT_TYPE = re.compile(r"(?i)inherit|same as|double|boolean|logical|auto|all ports|bus:")


def check_unread(block: Translation, rule: Rule) -> None:
    """Refuse a parameter that the rule did not read, if it might change the numbers."""
    unread = []
    for name, text in block.block.parameters.items():
        if name in block.read or name in rule.ignore or _HARMLESS.fullmatch(name):
            continue
        if "*" in rule.ignore and name != "OutDataTypeStr":
            continue
        if _DATA_TYPE.fullmatch(name):
            harmless = text == "single" or bool(_EXACT_TYPE.match(text))
            if text == "single":
                block.note(IN_DOUBLE)
            elif text == "uint8" and block.kind in TESTS:  # the default in older releases
                block.note("Its 0 and 1 are not uint8 here, so the blocks after it do not round.")
                harmless = True
        elif name.endswith("DataType"):  # It counts only if a DataTypeMode or Str points to it.
            harmless = True
        else:
            # The file's own default counts only where the rule knows no better.
            default = rule.defaults.get(name, block.block.defaults.get(name))
            harmless = default is not None and _same(text, default)
        if not harmless:
            unread.append(f"{name} = {text}")
    if unread:
        raise NotUnderstood(f"{', '.join(unread)} {'are' if unread[1:] else 'is'} not supported")


def _same(text: str, default: str) -> bool:
    try:
        return float(text) == float(default)
    except ValueError:
        return text.split() == default.split()
