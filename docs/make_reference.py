"""Writes docs/reference/ from the docstrings, the blocks' declarations and the commands' help.

Run `python docs/make_reference.py` after changing any of those. A test fails until you do.

Types are copied from the source text, and no library formats anything, so that the pages are the
same with every version of Python, Typer and NumPy.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main
from docstrings import (
    definition_of,
    definitions_in,
    fenced,
    inline,
    item,
    link,
    paragraphs,
    summary,
    syntax_of,
    table,
    text_of,
)

import erocket
from erocket import blocks, contracts, matlab
from erocket.blocks._parameters import default_text, listed_parameters
from erocket.cli.app import app

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- docs/make_reference.py writes this page from the code. Do not edit it by hand. -->"

FAMILIES = {
    "The vehicle": "Vehicle",
    "Plants": "Rocket DisturbedRocket DriftlessRocket PitchRocket VerticalRocket Rocket2D Rocket3D "
    "Body3DOF Body6DOF Legs",
    "References and sources": "ClimbReference Waypoints HelixReference Sequencer Recording "
    "TimeTable WhiteNoise RandomNumber",
    "Controllers": "AttitudeLQR ArcsinGuidance BacksteppingGuidance BacksteppingThrust "
    "FlatController IntegralAction FlatAutopilot PositionPID AttitudePD",
    "Actuators and air": "Gimbal Motor Battery Wind Drag GustyWind BodyDrag",
    "Sensors": "RateGyro Inclinometer GPS Accelerometer IMU GPSReceiver Barometer RangeFinder "
    "Magnetometer MotionCapture",
    "Filters": "AttitudeFilter BiasAttitudeFilter AltitudeFilter HorizontalFilter ErrorStateEKF "
    "FilterCheck DisturbanceObserver",
    "Linear and digital": "LinearSystem PID Integrator SecondOrderIntegrator Derivative "
    "ZeroOrderHold UnitDelay",
    "Switches and friction": "Product Switch Compare Relay Backlash Friction Memory",
    "Signal path": "TransportDelay VariableDelay RateLimiter SlewLimiter Quantizer Lookup",
    "Outside code and models": "CCode FMU Gap",
    "Scopes": "TimeScope PathScope Log",
}


# Blocks


def blocks_page() -> Iterator[str]:
    placed = " ".join(FAMILIES.values()).split()
    if odd := set(placed) ^ set(blocks.__all__):
        sys.exit(f"FAMILIES in {Path(__file__).name} must list each block. Check {sorted(odd)}.")
    yield "# Blocks"
    yield from paragraphs(text_of(syntax_of(blocks.__name__).body[0]))
    yield table(
        ("Family", "Blocks"),
        *((family, ", ".join(map(link, names.split()))) for family, names in FAMILIES.items()),
    )
    for family, names in FAMILIES.items():
        yield f"## {family}"
        for name in names.split():
            yield from block_section(getattr(blocks, name))


def block_section(kind: type) -> Iterator[str]:
    text, _, example = definition_of(kind)[1].partition("\n\nExample:\n")
    yield f"### {kind.__name__}"
    for paragraph in paragraphs(text, "text"):
        ports = re.sub(r"(?<=\.)\s(?=Outputs?:)", "\n\n", paragraph)
        labels = r"^(Inputs?|Outputs?|Inputs and outputs):"
        yield re.sub(labels, r"**\g<0>**", ports, flags=re.MULTILINE)
    yield fenced(example, "python")
    rows = [
        (f"`{name}`", inline(declared.meaning), declared.unit, default_cell(declared, argument))
        for name, declared, argument in listed_parameters(kind)
    ]
    yield table(("Parameter", "Meaning", "Unit", "Default"), *rows)


def default_cell(declared: Any, argument: inspect.Parameter | None) -> str:
    nominal = f"`vehicle.{declared.vehicle_name}`" * bool(declared.vehicle_name)
    if argument is None:
        return f"{nominal} (`--set` only)".lstrip()
    if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
        return "Any number of them"
    if argument.default is argument.empty:
        return "Required"
    value = argument.default
    return nominal or (f'`"{value}"`' if isinstance(value, str) else f"`{default_text(value)}`")


# Functions and classes


def call_of(name: str, function: Any) -> str:
    """How a function is called, with its defaults and without its types."""
    signature = inspect.signature(function)
    untyped = [
        each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    text = re.sub(r"<class '(\w+)'>", r"\1", str(inspect.Signature(untyped))).replace("'", '"')
    return name + re.sub(r"\b1(000){3,}\.0\b", lambda big: f"{float(big[0]):g}", text)


def function_section(heading: str, name: str, function: Any, docstring: str) -> Iterator[str]:
    yield heading
    yield fenced(textwrap.fill(call_of(name, function), 80, subsequent_indent="    "), "python")
    yield from paragraphs(docstring)


def members_of(kind: type) -> dict[str, tuple[Any, str]]:
    """The public attributes and methods that have a docstring, with those of erocket's bases."""
    found = {}
    for home in reversed(kind.__mro__):
        if home.__module__.startswith("erocket") and (home is kind or not is_contract(home)):
            found |= definitions_in(definition_of(home)[0])
    return {name: member for name, member in found.items() if member[1] and name[0] != "_"}


def is_contract(kind: type) -> bool:
    return kind.__module__ == contracts.__name__


def is_method(node: Any) -> bool:
    return isinstance(node, ast.FunctionDef) and not any(
        ast.unparse(decorator).endswith("property") for decorator in node.decorator_list
    )


def type_of(node: Any) -> Any:
    """The syntax of an attribute's type, or of what a function returns. None if it has none."""
    return getattr(node, "annotation", None) or getattr(node, "returns", None)


def class_section(heading: str, kind: type) -> Iterator[str]:
    yield heading
    yield from paragraphs(definition_of(kind)[1])
    if parents := [base.__name__ for base in kind.__bases__ if is_contract(base)]:
        yield f"It also has all that {' and '.join(map(link, parents))} has."
    members, attributes = members_of(kind), []
    for name, (node, text) in members.items():
        if not is_method(node):
            stated = ast.unparse(type_of(node)).strip("'") if type_of(node) else "Any"
            attributes.append(item(f"`{name}`" + f" (`{stated}`)" * (stated != "Any"), text))
    if attributes:
        yield "\n".join(attributes)
    for name, (node, text) in members.items():
        if is_method(node):
            title = f"#{heading.split()[0]} {kind.__name__}.{name}"
            yield from function_section(title, name, getattr(kind, name), text)


def classes_within(values: list[Any]) -> list[type]:
    """The other classes that a user meets as these functions' results or classes' attributes."""
    found = list(values)
    for value in found:  # The list grows, so that the classes within those are found too.
        is_class = isinstance(value, type)
        for node, _ in members_of(value).values() if is_class else [definition_of(value)]:
            for name in re.findall(r"\w+", ast.unparse(type_of(node)) if type_of(node) else ""):
                kind = getattr(sys.modules[value.__module__], name, None)
                home = getattr(kind, "__module__", "") if isinstance(kind, type) else ""
                is_ours = home.startswith("erocket.") and not home.startswith(blocks.__name__)
                if is_ours and kind not in found:
                    found.append(kind)
    return found[len(values) :]


def functions_page() -> Iterator[str]:
    public = {name: getattr(erocket, name) for name in erocket.__all__}
    functions = [value for value in public.values() if inspect.isfunction(value)]
    classes = [value for value in public.values() if isinstance(value, type)]
    texts = {
        name: definitions_in(syntax_of(f"erocket.{erocket._MODULE_OF[name]}"))[name][1]
        for name in sorted(public, key=lambda name: (name[0].isupper(), name))
    }
    yield "# Functions and classes"
    yield (
        "Use these after `import erocket`. [Python and Jupyter](../python.md) shows how they work\n"
        "together. Blocks have [their own page](blocks.md)."
    )
    yield table(
        ("Name", "Purpose"),
        *(
            (link(f"class {name}" if public[name] in classes else name, name), summary(text))
            for name, text in texts.items()
        ),
    )
    yield "## Functions"
    for name, text in texts.items():
        if public[name] in functions:
            yield from function_section(f"### {name}", f"erocket.{name}", public[name], text)
        elif public[name] not in classes:
            yield from (f"### {name}", *paragraphs(text))
    yield "## Classes"
    for kind in classes:
        yield from class_section(f"### class {kind.__name__}", kind)
    yield "## Parts of results"
    yield "You meet these classes inside the results above. You need not import or make them."
    for kind in classes_within([*functions, *classes]):
        yield from class_section(f"### class {kind.__name__}", kind)
    yield "## MATLAB's functions"
    yield from paragraphs(text_of(syntax_of(matlab.__name__).body[0]))
    yield "\n".join(
        item(f"`{call_of(f'matlab.{name}', function)}`", definition_of(function)[1])
        for name, function in ((name, getattr(matlab, name)) for name in matlab.__all__)
    )


def contracts_page() -> Iterator[str]:
    yield "# Contracts for your own blocks"
    yield "These are in `erocket.contracts`. See [Writing blocks](../writing-blocks.md)."
    source = syntax_of(contracts.__name__)
    yield from paragraphs(text_of(source.body[0]))
    constants = []
    for name, (node, text) in definitions_in(source).items():
        value = getattr(contracts, name)
        if isinstance(node, ast.ClassDef):
            yield from class_section(f"## {name}", value)
        elif name[0] != "_" and isinstance(node, ast.FunctionDef):
            yield from function_section(f"## {name}()", f"contracts.{name}", value, text)
        elif name[0] != "_":
            constants.append(item(f"`{name}`", text))
    yield from ("## Types and constants", "\n".join(constants))


# Commands


def help_of(command: Any) -> str:
    """A command's help. Click's mark for a paragraph that it must not wrap is dropped."""
    texts = (inspect.cleandoc(text) for text in (command.help, command.epilog) if text)
    return re.sub(" *\b\n", "", "\n\n".join(texts))


def usage_of(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    return " ".join([*parameter.opts, *[parameter.metavar] * (not parameter.is_flag)])


def parameter_list(command: Any) -> str:
    items = []
    for parameter in command.params:
        text = parameter.help or ""
        if parameter.param_type_name == "option" and parameter.required:
            text += " Required."
        items.append(item(f"`{usage_of(parameter)}`", text))
    return "\n".join(items)


def commands_page() -> Iterator[str]:
    program: Any = typer.main.get_command(app)
    yield "# Commands and options"
    yield (
        "This page holds what `erocket COMMAND --help` prints. [The command line](../commands.md)\n"
        "explains what all commands share, such as their exit status."
    )
    yield from paragraphs(help_of(program), "text")
    yield parameter_list(program)
    commands = {f"erocket {name}": command for name, command in program.commands.items()}
    yield table(
        ("Command", "Purpose"),
        *((link(title), summary(help_of(command))) for title, command in commands.items()),
    )
    for title, command in commands.items():
        shown = [p for p in command.params if p.required or p.param_type_name == "argument"]
        more = ["[OPTIONS]"] * (len(shown) < len(command.params))
        yield f"## {title}"
        yield fenced(" ".join([title, *map(usage_of, shown), *more]), "text")
        yield from paragraphs(help_of(command), "text")
        yield parameter_list(command)


def pages() -> dict[Path, str]:
    """The text that each file of the reference should have."""
    parts = {
        "blocks.md": blocks_page(),
        "functions.md": functions_page(),
        "contracts.md": contracts_page(),
        "commands.md": commands_page(),
    }
    return {
        FOLDER / name: "\n\n".join([next(page), NOTICE, *filter(None, page)]) + "\n"
        for name, page in parts.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
