"""Simulink's names for the palette's blocks, and the arguments that make them mean the same."""

import ast
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from erocket.editor.outline import Json
from erocket.errors import UsageError
from erocket.signals import TEXTBOOK_SIGNALS, UNITS

ALIASES = {
    "CONSTANT": "Constant",
    "STEP": "Step",
    "RAMP": "Ramp",
    "TIME": "Clock",
    "WAVEFORM": "Signal Generator",
    "INTERPOLATE": "From Workspace",
    "Recording": "From File, From Spreadsheet",
    "FMU": "FMU Import",
    "CCode": "SIL Block",
    "Lookup": "Lookup Table, 1-D Lookup Table, 2-D Lookup Table, n-D Lookup Table",
    "WhiteNoise": "Band-Limited White Noise",
    "RandomNumber": "Random Number, Uniform Random Number",
    "TimeTable": "Signal Builder, Repeating Sequence",
    "SecondOrderIntegrator": "Second-Order Integrator",
    "Body3DOF": "3DOF (Body Axes)",
    "Body6DOF": "6DOF (Euler Angles), 6DOF (Quaternion)",
    "SUM": "Sum",
    "ABS": "Abs",
    "SIGN": "Sign",
    "SQRT": "Sqrt",
    "GAIN": "Gain",
    "Product": "Product, Multiply, Product of Elements",
    "CLIP": "Saturation, Limit",
    "DEADBAND": "Dead Zone",
    "Switch": "Switch",
    "Compare": "Relational Operator, Compare To Constant, Compare To Zero",
    "Relay": "Relay",
    "Backlash": "Backlash",
    "Memory": "Memory",
    "Friction": "Coulomb and Viscous Friction",
    "Quantizer": "Quantizer",
    "RateLimiter": "Rate Limiter",
    "SlewLimiter": "Slew Rate Limiter",
    "TransportDelay": "Transport Delay, Delay",
    "VariableDelay": "Variable Time Delay",
    "Integrator": "Integrator, Integrator Limited, Discrete-Time Integrator, 1/s",
    "LinearSystem": "LTI System",
    "DERIV": "Derivative",
    "PID": "PID Controller, PID Controller (2DOF), Discrete PID Controller",
    "ZeroOrderHold": "Zero-Order Hold, ZOH",
    "UnitDelay": "Unit Delay, 1/z",
    "MUX": "Mux",
    "DEMUX": "Demux",
    "INDEX": "Selector",
    "FUNCTION": "MATLAB Function, S-Function, Fcn, Math Function, Trigonometric Function, "
    "MinMax, Logical Operator",
    "STOP": "Stop Simulation",
    "EVENT": "Hit Crossing",
    "NULL": "Terminator",
}
"""By the kind of block. Where erocket and bdsim both have that kind, the names go to erocket's."""

ASKED = {
    "CLIP": "min max",
    "DEADBAND": "d",
    "SUM": "signs",
    "MUX": "nin",
    "DEMUX": "nout",
    "INDEX": "index",
    "FUNCTION": "func nin",
    "INTERPOLATE": "x y time",
    "Lookup": "breakpoints table",
    "LTI_SISO": "num den",
    "LTI_SISO_S": "num den",
    "UnitDelay": "rate",
    "ZeroOrderHold": "rate",
}
"""The arguments that have a default, but one that is seldom meant. The form asks for them first."""


@dataclass(frozen=True)
class Preset:
    """A block of Simulink's that is one of ours with certain arguments."""

    names: str
    kind: str
    about: str
    values: Mapping[str, str]
    """The code of each argument. A field's name in braces stands for what is typed there."""
    fields: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """The meaning of each field that must be filled in, and an example."""
    asked: str = ""
    """The block's own arguments that the form asks for too."""


_FRACTION = {
    "numerator": ("Coefficients, from the highest power down", "[1]"),
    "denominator": ("Coefficients, from the highest power down", "[1 2 1]"),
}
_MATRICES = {
    "A": ("State matrix", "[0 1; -2 -3]"),
    "B": ("Input matrix", "[0; 1]"),
    "C": ("Output matrix", "[1 0]"),
    "D": ("Feedthrough matrix", "0"),
}
_PERIOD = {"sample_time": ("Sample time in seconds", "0.02")}
_SIGNALS = {"signals": ("A name for each input, under which it is logged", "reference, output")}
PRESETS = (
    Preset("Add", "SUM", "Adds two signals.", {"signs": "++"}),
    Preset("Subtract", "SUM", "Takes the second signal from the first.", {"signs": "+-"}),
    Preset("Divide", "Product", "Divides the first signal by the second.", {"signs": "*/"}),
    Preset(
        "Sine Wave",
        "WAVEFORM",
        "A sine, with its frequency in rad/s.",
        {"wave": "sine", "unit": "rad/s", "freq": "{frequency}"},
        {"frequency": ("Frequency in rad/s", "1")},
        "amplitude",
    ),
    Preset(
        "Pulse Generator",
        "WAVEFORM",
        "Pulses from zero, the first at t = 0.",
        {"freq": "1 / ({period})", "min": "0", "max": "{height}"},
        {"height": ("Amplitude of a pulse", "1"), "period": ("Period in seconds", "2")},
        "duty",
    ),
    Preset(
        "Transfer Fcn, Transfer Function",
        "LinearSystem",
        "A transfer function in s.",
        {"system": "control.tf({numerator}, {denominator})"},
        _FRACTION,
    ),
    Preset(
        "Discrete Transfer Fcn",
        "LinearSystem",
        "A transfer function in z.",
        {"system": "control.tf({numerator}, {denominator}, {sample_time})"},
        _FRACTION | _PERIOD,
    ),
    Preset(
        "Zero-Pole",
        "LinearSystem",
        "A transfer function in s, by its zeros, poles and gain.",
        {"system": "control.zpk({zeros}, {poles}, {gain})"},
        {"zeros": ("Zeros, or []", "[]"), "poles": ("Poles", "[-1 -2]"), "gain": ("Gain", "1")},
    ),
    Preset(
        "State-Space",
        "LinearSystem",
        "dx/dt = Ax + Bu and y = Cx + Du, with one port for u and one for y.",
        {"system": "control.ss({A}, {B}, {C}, {D})", "vector": "True"},
        _MATRICES,
    ),
    Preset(
        "Discrete State-Space",
        "LinearSystem",
        "x[k + 1] = Ax[k] + Bu[k] and y[k] = Cx[k] + Du[k], with one port for u and one for y.",
        {"system": "control.ss({A}, {B}, {C}, {D}, {sample_time})", "vector": "True"},
        _MATRICES | _PERIOD,
    ),
    Preset("Scope", "TimeScope", "Plots its inputs against time.", {}, _SIGNALS),
    Preset("XY Graph", "PathScope", "Plots its second input against its first.", {}, _SIGNALS),
    Preset("To Workspace, To File", "Log", "Logs its inputs, with no plot.", {}, _SIGNALS),
)


def with_simulink_names(entries: list[Json]) -> list[Json]:
    """The palette's entries with their aliases and asked arguments, then one for each preset."""
    first = {entry["kind"]: entry for entry in reversed(entries)}
    named = [
        entry
        | {
            "aliases": ALIASES[kind].split(", ")
            if kind in ALIASES and first[kind] is entry
            else [],
            "arguments": [
                each | {"is_asked": each["is_asked"] or each["name"] in ASKED.get(kind, "").split()}
                for each in entry["arguments"]
            ],
        }
        for entry in entries
        for kind in [entry["kind"]]
    ]
    return [*named, *(_entry(preset, first.get(preset.kind)) for preset in PRESETS)]


def _entry(preset: Preset, plain: Json | None) -> Json:
    """A preset's entry. `plain` is the entry of its class, which a scope or a log does not have."""
    own = plain["arguments"] if plain else []
    same = {"unit": "", "is_required": True, "is_asked": True, "position": None}
    same |= {"takes_text": False, "is_vehicle": False}
    fields = [{"name": n, "meaning": m, "value": v} | same for n, (m, v) in preset.fields.items()]
    asked = [each | {"is_asked": True} for each in own if each["name"] in preset.asked.split()]
    return {
        "kind": preset.kind,
        "title": preset.names.split(", ")[0],
        "aliases": preset.names.split(", "),
        "origin": plain["origin"] if plain else "erocket",
        "about": preset.about,
        "arguments": [*fields, *asked],
        "preset": {"values": dict(preset.values), "arguments": own},
    }


def system_fields(given: Json) -> list[tuple[Json, Any]]:
    """The fields of a system that is written as a preset writes it, each with its syntax node.

    `given` has the nodes of a block's arguments by name. For `system=control.tf([1], [1, 2])`,
    the fields are the numerator and the denominator.
    """
    call = given.get("system")
    if not isinstance(call, ast.Call) or any(isinstance(each, ast.Starred) for each in call.args):
        return []
    for preset in PRESETS:
        is_called = preset.values.get("system", "").startswith(f"{ast.unparse(call.func)}(")
        if is_called and len(call.args) == len(preset.fields):
            return list(zip(_entry(preset, None)["arguments"], call.args, strict=True))
    return []


def signal_inputs(entry: Json, typed: str) -> str:
    """The code that gives a new scope or log an input for each of the names in `typed`."""
    names = [json.dumps(name, ensure_ascii=False) for name in re.findall(r"\w+", typed)]
    if not names:
        raise UsageError(
            f"{entry['title']} needs a name for each of its signals, such as reference, output."
        )
    listed = ", ".join(names)
    if entry["kind"] == "PathScope":
        return f"({listed})"
    return listed if entry["kind"] == "Log" or len(names) == 1 else f"[{listed}]"


def unit_notes(typed: str) -> list[str]:
    """A note for each name in `typed` that gives its signal a unit, whatever the wire carries."""
    return [
        f"{name} is a standard name, so its signal is taken to be in {UNITS[name]}"
        + (" if the diagram has a rocket." if name in TEXTBOOK_SIGNALS else ".")
        for name in re.findall(r"\w+", typed)
        if name in UNITS
    ]
