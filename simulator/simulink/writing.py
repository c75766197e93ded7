"""Puts the text of the diagram file together."""

import ast
import re
import textwrap
from collections.abc import Mapping, Sequence

from erocket.simulink.gaps import Remark
from erocket.simulink.names import comment, one_line
from erocket.simulink.settings import Flying
from erocket.simulink.wrapping import tidy

_LIBRARIES = {"control": "import control", "np": "import numpy as np"}
_OURS = ("blocks", "diagram", "group", "main", "matlab")


def file_text(
    *,
    name: str,
    sources: Sequence[str],
    flying: Flying,
    parameters: Mapping[str, str],
    meanings: Mapping[str, str],
    definitions: Sequence[str],
    body: Sequence[str],
    notes: Sequence[Remark],
) -> str:
    """The whole file. `sources` has the names of the model's file and of its scripts."""
    model, *scripts = (re.sub(r"[^\w .+()-]", "_", one_line(each))[:60] for each in sources)
    about = f"Imported from {model}"
    if scripts:
        about += f", with the variables of {', '.join(scripts)}"
    lines = [f"    {line}" for text in body for line in text.split("\n")]
    while lines and not lines[0].strip():
        del lines[0]
    function = [
        f"@diagram(time={_number(flying.time)}, dt={_number(flying.dt)}, solver={flying.solver!r})",
        *_signature(name, parameters, meanings),
        *(lines or ["    pass"]),
    ]
    unique = list(dict.fromkeys(code.strip() for code in definitions))
    imports = [code for code in unique if code.startswith(("import ", "from "))]
    parts = [
        *(code for code in unique if code not in imports),
        "\n".join(function).rstrip(),
        f'if __name__ == "__main__":\n    main({name})',
    ]
    code = "\n\n\n".join(parts)
    remarks = [line for note in notes for line in comment(str(note), 100)]
    head = [
        textwrap.fill(f'"""{about}."""', 100, break_long_words=False),
        "\n".join(["# Where the meaning differs from Simulink's:", *remarks]) if remarks else "",
        *_imports(code, imports),
    ]
    return tidy("\n\n".join(filter(None, head)) + f"\n\n\n{code}\n")


def _signature(name: str, parameters: Mapping[str, str], meanings: Mapping[str, str]) -> list[str]:
    """The `def`, with a line for each parameter if the script has comments on them."""
    keywords = {key: f"{key}={code}" for key, code in parameters.items()}
    if not meanings:
        return [f"def {name}({', '.join(['bd', *['*'] * bool(keywords), *keywords.values()])}):"]
    lines = []
    for key, keyword in keywords.items():
        remark = comment(meanings.get(key, ""))
        beside = "  ".join([f"{keyword},", *remark])
        lines += [beside] if len(beside) <= 96 and len(remark) < 2 else [*remark, f"{keyword},"]
    return [f"def {name}(", *(f"    {line}" for line in ["bd,", "*,", *lines]), "):"]


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _imports(code: str, others: list[str]) -> list[str]:
    """The paragraphs of imports that `code` needs."""
    nodes = list(ast.walk(ast.parse(code)))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    scipy = {
        f"import scipy.{node.attr}"
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "scipy"
    }
    libraries = [*(line for key, line in _LIBRARIES.items() if key in used), *sorted(scipy)]
    own = [line for line in others if " erocket" in line]
    return [
        "from pathlib import Path" if "Path" in used else "",
        "\n".join(dict.fromkeys([*libraries, *(line for line in others if line not in own)])),
        "\n".join([f"from erocket import {', '.join(n for n in _OURS if n in used)}", *own]),
    ]
