"""The blocks in the editor's palette, and the form for each block's arguments."""

import inspect
import re
from functools import cache
from typing import Any

from bdsim.block import Block

from erocket import blocks
from erocket.blocks._parameters import declarations_of
from erocket.contracts import SignalLog
from erocket.editor.outline import Json
from erocket.editor.simulink_names import with_simulink_names
from erocket.plotting.labels import unit_in
from erocket.wiring.checked_diagram import runtime

# These bdsim blocks need a diagram or a display of their own, or are old names of other blocks.
_NOT_OFFERED = {"SUBSYSTEM", "INPORT", "OUTPORT", "ANIMATION", "DINTEGRATOR", "DPOSEINTEGRATOR"}
# The editor fills in these arguments itself.
_NOT_ASKED = {"self", "bd", "name"}
# What a form suggests for an argument that has no default.
_EXAMPLES = {"clock": "bd.clock(0.02)", "system": "control.tf(1, [1, 1])", "func": "lambda u: u"}


def palette(namespace: dict[str, Any]) -> list[Json]:
    """Every block that can be added: the user's own classes, then erocket's, then bdsim's.

    `namespace` is the globals of the diagram's file, where the user's classes are found.
    """
    own = {
        name: kind
        for name, kind in namespace.items()
        if inspect.isclass(kind) and issubclass(kind, Block) and not inspect.isabstract(kind)
        if not kind.__module__.startswith(("bdsim", "erocket.blocks"))
    }
    return [*(_entry(name, kind, "file") for name, kind in own.items()), *_installed()]


@cache
def _installed() -> list[Json]:
    """The entries for erocket's and bdsim's blocks, and for Simulink's names of them."""
    ours = {name: getattr(blocks, name) for name in blocks.__all__}
    stock = {name: entry["class"] for name, entry in runtime().block_library.items()}
    entries = [
        *(
            _entry(n, kind, "erocket")
            for n, kind in ours.items()
            if not issubclass(kind, SignalLog)
        ),
        *(_entry(n, kind, "bdsim") for n, kind in sorted(stock.items()) if n not in _NOT_OFFERED),
    ]
    return with_simulink_names(entries)


def _entry(name: str, kind: type, origin: str) -> Json:
    arguments = [each | {"is_asked": each["is_required"]} for each in arguments_of(kind)]
    names = {"kind": name, "title": name, "aliases": []}
    return names | {"origin": origin, "about": about(kind), "arguments": arguments}


def about(kind: type) -> str:
    """A block's summary: the first paragraph of its docstring that is not a `:field:`."""
    paragraphs = re.split(r"\n\s*\n", inspect.cleandoc(kind.__doc__ or ""))
    first = next((each for each in paragraphs if not each.startswith(":")), "")
    return " ".join(first.replace("`", "").split())


def arguments_of(kind: type, declared: Any = ()) -> list[Json]:
    """The fields of a block's form.

    They are the arguments of the class's own `__init__`, and those arguments of its parents whose
    names are in `declared`, the block's settable parameters.
    """
    found: dict[str, Json] = {}
    inits = [vars(home)["__init__"] for home in kind.__mro__[:-1] if "__init__" in vars(home)]
    for init in inits:
        if init.__module__ == Block.__module__:
            break
        parameters = list(inspect.signature(init).parameters.values())[1:]
        for position, parameter in enumerate(parameters):
            is_own = init is inits[0]
            is_spread = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if (
                parameter.name in {*found, *_NOT_ASKED}
                or is_spread
                or not (is_own or parameter.name in declared)
            ):
                continue
            in_place = is_own and parameter.kind is not parameter.KEYWORD_ONLY
            found[parameter.name] = argument(parameter, _meaning(kind, init, parameter.name)) | {
                "position": position if in_place else None,
                "is_required": is_own and parameter.default is parameter.empty,
            }
    return list(found.values())


def argument(parameter: inspect.Parameter, meaning: str = "") -> Json:
    """One field of a form. `meaning` may end with a unit in square brackets."""
    unit, annotation = unit_in(meaning), str(parameter.annotation)
    has_default = parameter.default is not parameter.empty
    return {
        "name": parameter.name,
        "meaning": meaning.removesuffix(f" [{unit}]"),
        "unit": unit,
        "value": repr(parameter.default) if has_default else _EXAMPLES.get(parameter.name, ""),
        "takes_text": isinstance(parameter.default, str)
        or bool(re.search(r"\bstr\b", annotation))
        or parameter.name in ("points", "file", "folder", "path"),
        "is_vehicle": "Vehicle" in annotation,
    }


def _meaning(kind: type, init: Any, name: str) -> str:
    """An argument's meaning, with its unit in square brackets, or an empty string.

    erocket's blocks declare it. For any other block it is looked for in the docstrings, written as
    `:param k: gain` or as `k [1/s], the gain;`.
    """
    if declared := declarations_of(kind).get(name):
        return declared.meaning + f" [{declared.unit}]" * bool(declared.unit)
    text = f"{init.__doc__ or ''}\n{kind.__doc__ or ''}"
    if found := re.search(rf":param {name}:(.*?)(?=\n\s*:|\n\s*\n|$)", text, re.DOTALL):
        plain = re.sub(r":\w+:|`", "", " ".join(found[1].split()))
        return re.sub(r",? defaults to.*", "", plain)[:160]
    if found := re.search(rf"\b{name}\b( \[[^\]\n]+\])[,:]?([^;.\n]*)", text):
        return f"{found[2].strip()}{found[1]}"
    return ""
