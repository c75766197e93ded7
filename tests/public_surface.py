"""Describes the public surface of the installed erocket, for test_public_surface.py to hold.

To add a release, install it in an environment of its own, and run with that Python:

    python tests/public_surface.py tests/stored/surface/COMMIT.json

Each section of the file maps a name to a description, one to a line. The functions here must
work with every release, so they import little of erocket beyond its public names.
"""

import dataclasses
import inspect
import json
import pkgutil
import sys
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

import control
import numpy as np

import erocket
from erocket import blocks, contracts, diagrams

NOT_PLAIN = "..."  # stands for a default that is no number, text, None or tuple of those
_PYTHON_METHODS = ("__call__", "__getitem__", "__iter__", "__len__", "__contains__")
# What a block is made with, where a number will not do. None takes the block from a diagram.
_ARGUMENTS = {
    "Log": ["x"],
    "TimeScope": ["x"],
    "Waypoints": [[[0, 0, 0], [4, 1, 1]]],
    "LinearSystem": [control.tf(1, [1, 1])],
    "Recording": [Path(__file__).parent / "stored/run_format_1/signals.csv"],
    **dict.fromkeys(["IMU", "ErrorStateEKF", "FilterCheck", "Sequencer"]),
}


def is_erockets(value):
    return getattr(value, "__module__", "").startswith("erocket")


def public_names():
    """The names that each public module offers."""
    own = [n for n, v in vars(contracts).items() if is_erockets(v) or n in ("Array", "Signals")]
    found = {
        "erocket": [*erocket.__all__, "__version__"],
        "erocket.blocks": list(blocks.__all__),
        "erocket.contracts": [name for name in own if not name.startswith("_")],
    }
    with suppress(ImportError):  # the first releases do not have it
        found["erocket.matlab"] = list(import_module("erocket.matlab").__all__)
    for name in blocks.__all__:
        if "._" not in (module := getattr(blocks, name).__module__):
            found.setdefault(module, []).append(name)
    return found | {f"erocket.diagrams.{name}": [name] for name in shipped_names()}


def shipped_names():
    return [m.name for m in pkgutil.iter_modules(diagrams.__path__) if not m.name.startswith("_")]


def shipped(name):
    return getattr(import_module(f"erocket.diagrams.{name}"), name)


def default_text(value):
    items = value if isinstance(value, tuple) else [value]
    is_plain = all(item is None or type(item) in (bool, int, float, str) for item in items)
    return repr(value) if is_plain else NOT_PLAIN


def parameters_of(function):
    """As in a `def`: "x", "k=1.0", "*args", "**options", and the marks "/" and "*"."""
    found, last = [], None
    for p in inspect.signature(function).parameters.values():
        if last is p.POSITIONAL_ONLY and p.kind is not last:
            found.append("/")
        if p.kind is p.KEYWORD_ONLY and last not in (p.KEYWORD_ONLY, p.VAR_POSITIONAL):
            found.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        found.append(
            stars + p.name + ("" if p.default is p.empty else f"={default_text(p.default)}")
        )
        last = p.kind
    return found + ["/"] * (last is inspect.Parameter.POSITIONAL_ONLY)


def type_of(value):
    """The exact type, which libraries such as PyYAML go by. erocket's own count by their base."""
    kind = type(value)
    if isinstance(value, np.ndarray):
        items = type_of(value.flat[0]) if value.dtype == object and value.size else value.dtype
        return f"array of {items} with {value.ndim} axes"
    if is_erockets(kind):
        base = next(base for base in kind.__mro__ if base.__module__ == "builtins")
        return "object" if base is object else f"subclass of {base.__name__}"
    return kind.__name__


def class_attribute(kind, name):
    """The parameters of a method, "property", or the type of a constant."""
    static = inspect.getattr_static(kind, name)
    if isinstance(static, (property, cached_property)):
        return "property"
    value = getattr(kind, name)
    return parameters_of(value) if inspect.isroutine(value) else type_of(value)


def own_attributes(kind):
    """A class's public attributes, without bdsim's and the helpers from a private module."""
    bases = [base for base in kind.__mro__ if is_erockets(base) and "._" not in base.__module__]
    names = {name for base in bases for name in vars(base)}
    return sorted(n for n in names if not n.startswith("_") or n in _PYTHON_METHODS)


def ports_of(kind):
    """The names of a block class's inputs and of its outputs."""
    sides = (getattr(kind, side, None) for side in ("inlabels", "outlabels"))
    return [list(names) if isinstance(names, (list, tuple)) else [] for names in sides]


@cache
def simulator():
    options = {"sysargs": False, "graphics": False, "quiet": True, "progress": False}
    return erocket.Simulator(toolboxes=False, **options)


@cache
def wired(name):
    bd = simulator().blockdiagram()
    shipped(name)(bd)
    return bd


@cache
def example_block(name):
    """A block of this class, with its default parameters where it has any."""
    kind = getattr(blocks, name)
    arguments = _ARGUMENTS.get(name, [0.1 for text in parameters_of(kind) if text.isidentifier()])
    if arguments is None:
        return next(block for block in wired("landing_3d").blocklist if isinstance(block, kind))
    return kind(*arguments, bd=simulator().blockdiagram())


def block_attributes(name):
    """The type of each attribute that a block has beyond those of bdsim's base class."""
    block = example_block(name)
    stock = vars(simulator().blockdiagram().GAIN())
    names = {*block.parameters(), *(n for n in vars(block) if n not in stock and n[0] != "_")}
    return {attribute: type_of(getattr(block, attribute)) for attribute in sorted(names)}


def diagram_names(name):
    """What a user can name in a shipped diagram: `block:param`, and the logged signals."""
    found = []
    for block in wired(name).blocklist:
        if not block.name.rpartition(".")[2].isdigit():  # bdsim numbers the unnamed blocks
            found += [f"{block.name}:{parameter}" for parameter in block.parameters()]
        found += block.signals if isinstance(block, contracts.SignalLog) else []
    return sorted(set(found))


def results(folder):
    """One of each result that a user can get. Their files go into `folder`."""
    run = erocket.run("attitude_step", time=0.1)
    run.save(folder / "run")
    found = {"run": run, "load": erocket.load(folder / "run")}
    try:
        erocket.run("attitude_step", time=0.1, theta_d=1e14)
    except erocket.Diverged as error:
        found["Diverged"] = {name: getattr(error, name) for name in ("signal", "time", "args")}
    found["analyze"] = erocket.analyze("tracking_2d", cut="gamma")
    brief = {"time": 0.1, "jobs": 1}
    found["sweep"] = erocket.sweep("inner_outer", vary={"k_x": [1, 2]}, out=folder / "s", **brief)
    if "optimize" in erocket.__all__:
        free = {"k_x": (1, 2)}
        found["optimize"] = erocket.optimize(
            "inner_outer", free=free, minimize="rms_x", designs=16, **brief
        )
    sim = simulator()
    step = (bd := sim.blockdiagram()).STEP(T=0)
    bd.connect(step, lag := bd.LTI_SISO(1, [1, 1]))
    bd.compile()
    out = sim.run(bd, T=0.1, dt=0.01, solver="rk4", watch=[lag])
    names = "t x xnames y ynames signals engine notes stopped_by".split()
    return found | {"Simulator.run": {name: getattr(out, name) for name in names}}


def types_within(path, value):
    """The type of a result, and of everything that its attributes, keys and first items lead to."""
    yield path, type_of(value)
    inner = {}
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = [*getattr(value, "__dataclass_fields__", ()), *getattr(value, "_fields", ())]
        kind = type(value)
        names += [n for n in own_attributes(kind) if class_attribute(kind, n) == "property"]
        inner = {f".{name}": getattr(value, name) for name in names if name[0] != "_"}
    elif isinstance(value, Mapping):
        inner = {f"[{key}]": item for key, item in value.items() if isinstance(key, str)}
    elif isinstance(value, (list, tuple)) and value and not path.endswith("notes"):
        inner = {"[0]": value[0]}
    for step, item in inner.items():
        yield from types_within(path + step, item)


def result_types():
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        found = results(Path(folder))
        return dict(pair for name in found for pair in types_within(name, found[name]))


def commands():
    """For each command its arguments in order, and for each flag how it is used."""
    import typer

    program = typer.main.get_command(import_module("erocket.cli.app").app)
    found = {}
    for name, command in {"": program, **program.commands}.items():
        title = f"erocket {name}".strip()
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        counts = ["many" if p.nargs < 0 else "one" for p in arguments]
        required = sum(p.required for p in arguments)
        found[title] = counts[:required]
        if counts[required:]:  # Listed apart, since adding an optional argument breaks no one.
            found[f"{title} [optional arguments]"] = counts[required:]
        for option in (p for p in command.params if p not in arguments):
            traits = ["no value" if option.is_flag else "value"]
            traits += ["repeatable"] * option.multiple + ["optional"] * (not option.required)
            if option.default not in (None, False) and default_text(option.default) != NOT_PLAIN:
                traits.append(f"default {option.default}")
            found |= {f"{title} {flag}": traits for flag in option.opts}
    return found


def routes():
    """The HTTP methods of each of the editor's routes. The first release has no editor."""
    if "erocket edit" not in commands():
        return {}
    application = import_module("erocket.editor.server").application(None, 0, "")
    return {r.path: sorted(getattr(r, "methods", None) or ["GET"]) for r in application.routes}


def surface():
    names = public_names()
    values = {
        f"{module}.{name}": getattr(import_module(module), name)
        for module in ("erocket", "erocket.blocks", "erocket.contracts", "erocket.matlab")
        for name in names.get(module, ())
    }
    callables = {n: v for n, v in values.items() if callable(v) and is_erockets(v)}
    classes = {name: value for name, value in callables.items() if isinstance(value, type)}
    signatures = {}
    for name, value in callables.items():
        with suppress(ValueError):  # An exception without its own __init__ has no signature.
            signatures[name] = parameters_of(value)
    signatures |= {
        f"erocket.diagrams.{n}.{n}.wire": parameters_of(shipped(n).wire) for n in shipped_names()
    }
    return {
        "modules": names,
        "signatures": signatures,
        "base classes": {
            name: [
                base.__name__
                for base in kind.__mro__[1:-1]
                if not is_erockets(base) or base in classes.values()
            ]
            for name, kind in classes.items()
        },
        "fields": {
            name: [field.name for field in dataclasses.fields(kind)]
            for name, kind in classes.items()
            if dataclasses.is_dataclass(kind)
        },
        "class attributes": {
            f"{name}.{attribute}": class_attribute(kind, attribute)
            for name, kind in classes.items()
            for attribute in own_attributes(kind)
        },
        "ports": {
            name: ports_of(kind)
            for name, kind in classes.items()
            if name.startswith("erocket.blocks.")
        },
        "block attributes": {
            f"{name}.{attribute}": text
            for name in blocks.__all__
            if name not in ("CCode", "FMU")  # their attributes come from the file that they load
            for attribute, text in block_attributes(name).items()
        },
        "diagrams": {name: diagram_names(name) for name in shipped_names()},
        "results": result_types(),
        "commands": commands(),
        "routes": routes(),
    }


def as_json(sections):
    """JSON with one entry on each line, so that two releases can be compared with diff."""
    parts = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(entries[name])}" for name in entries)
        + "\n}"
        for title, entries in sections.items()
    ]
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(as_json(surface()), encoding="utf-8")
