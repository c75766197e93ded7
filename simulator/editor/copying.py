"""Copies blocks, with the wires among them, as plain data that can be pasted into any diagram."""

import ast
import re
from contextlib import suppress
from typing import Any

from erocket import blocks as our_blocks
from erocket.editor.block_edits import BlockEdit
from erocket.editor.draft import Draft, values_of
from erocket.editor.grouping import refuse_if_gated, with_members
from erocket.editor.outline import Json, names_in
from erocket.editor.renaming import uses_of
from erocket.editor.signature import adding_parameters
from erocket.editor.text import Text
from erocket.editor.values import as_code
from erocket.errors import UsageError


def copy(draft: Draft, numbers: list[int]) -> Json:
    """The clip of these blocks. A group brings its members, and scopes are left out.

    It holds the defaults of the diagram's parameters that the blocks use, so that it can be pasted
    where those are missing.
    """
    edit = draft.edit()
    outline, blocks = edit.outline, edit.blocks
    chosen = with_members(blocks, numbers)
    numbers = [
        number
        for number in chosen
        if "members" not in blocks[number] and not blocks[number]["wires_itself"]
    ]
    if not numbers:
        raise UsageError("Select the blocks to copy first.")

    def code(node: Any) -> str:
        return edit.text.of(node) if node.lineno == node.end_lineno else ast.unparse(node)

    copies, used = [], set()
    for number in numbers:
        block = blocks[number]
        call = edit.statement_of_block(block).value
        used |= names_in(call)
        home, _, kind = (callee := ast.unparse(call.func)).rpartition(".")
        is_own = any(
            e["origin"] == "file" and e["kind"] == callee for e in draft.diagram["palette"]
        )
        if home == outline.bd:
            entry = {"origin": "bdsim", "kind": kind}
        elif block["kind"] in our_blocks.__all__ and not is_own:
            entry = {"origin": "erocket", "kind": block["kind"]}
        else:
            entry = {"origin": "file", "kind": callee}
        given = [(None, node) for node in call.args] + [(k.arg, k.value) for k in call.keywords]
        arguments = [[name, code(node)] for name, node in given if name != "name"]
        about = {key: block[key] for key in ("name", "variables")} | {"values": values_of(block)}
        copies.append(entry | about | {"arguments": arguments, "rate": _rate(blocks, number)})
    groups = []
    for block in (blocks[number] for number in chosen if "members" in blocks[number]):
        refuse_if_gated(block)
        rate = outline.group_arguments(edit.group_statement(block)).get("rate")
        used |= names_in(rate) if rate else set()
        if members := [numbers.index(n) for n in block["members"] if n in numbers]:
            groups.append({"name": block["name"], "rate": rate and code(rate), "members": members})
    wires = [
        [
            [numbers.index(number), port, blocks[number][side][port]["suffix"]]
            for (number, port), side in ((wire["source"], "outputs"), (wire["target"], "inputs"))
        ]
        for wire in outline.wires
        if wire["source"][0] in numbers and wire["target"][0] in numbers
    ]
    defaults = {n: code(node) for n, node in outline.defaults().items() if n in used}
    parts = {"blocks": copies, "groups": groups, "wires": wires, "parameters": defaults}
    return parts | {"bd": outline.bd}


def groups_in(clip: Any) -> list[str]:
    """The names of a clip's groups. Anything that is not a clip has none."""
    with suppress(KeyError, TypeError):
        return [group["name"] for group in clip["groups"]]
    return []


def _rate(blocks: list[Json], number: int) -> float | None:
    """The rate of the innermost group that has one and holds this block, or None."""
    rates = [each["numbers"].get("rate") for each in blocks if number in each.get("members", ())]
    return next(filter(None, reversed(rates)), None)


async def paste(draft: Draft, clip: Json, group: Json | None) -> Json:
    """Add the blocks and wires of a clip, under names that are free, and in `group` if given."""
    edit = draft.edit()
    try:
        names = _write(edit, clip, group)
        originals = [str(each["name"]) for each in (*clip["blocks"], *clip["groups"])]
        facts = [
            (dict(each["values"]), each["rate"] and float(each["rate"])) for each in clip["blocks"]
        ]
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, SyntaxError) as error:
        raise UsageError("That is not a copy of blocks. Copy some first.") from error
    await draft.apply(edit)
    by_rates: dict[tuple[float | None, float | None], list[str]] = {}
    for name, original, (old, rate) in zip(names, originals, facts, strict=False):
        new = values_of(draft.blocks[draft.named(name)])
        if (new_rate := _rate(draft.blocks, draft.named(name))) != rate:
            by_rates.setdefault((new_rate, rate), []).append(name)
        if differing := [each for each in old if new.get(each) != old[each]]:
            draft.notes.append(
                f"'{name}' differs from '{original}' in {', '.join(differing)}, which other lines "
                "of the file set."
            )
    for rates, moved in by_rates.items():
        now, was = (f"a group at {each:g} Hz" if each else "no group with a rate" for each in rates)
        draft.notes.append(f"Pasted into {now}, but copied from {was}: {', '.join(moved)}.")
    return {"names": names, "copies": dict(zip(originals, names, strict=True))}


def _write(edit: BlockEdit, clip: Json, group: Json | None) -> list[str]:
    """Gather the splices of a paste, and return the names of the new blocks, then of the groups."""
    outline, bd = edit.outline, edit.outline.bd
    written = {ast.dump(node) for node in ast.walk(edit.text.tree) if isinstance(node, ast.expr)}
    names: list[str] = []
    variables = {clip["bd"]: bd}
    for each in (*clip["blocks"], *clip["groups"]):
        wanted = each["name"]
        wanted = wanted if wanted.isidentifier() else each.get("kind", "group").lower() + "_1"
        wanted = _word(wanted.rpartition(".")[2])
        if edit.free_name(wanted, names) != wanted:
            wanted = edit.free_name(re.sub(r"_\d+$", "", wanted), [*names, wanted])
        names.append(wanted)
        variables |= dict.fromkeys(each.get("variables", ()), wanted)

    def checked(name: str, code: str) -> str:
        """Code from the clip. Unless the file holds it, it is checked like a typed value."""
        if ast.dump(ast.parse(code, mode="eval").body) not in written:
            code = as_code(name, code, False, clip["bd"], set())
        text = Text(code)
        uses = [(use, new) for old, new in variables.items() for use in uses_of(old, text.tree)]
        edit.imports.modules_for(code)
        return text.spliced([text.replacing(use, new) for use, new in uses])

    lines = []
    groups = list(zip(clip["groups"], names[len(clip["blocks"]) :], strict=True))
    opening = edit.imports.group() if groups else ""
    for index, (each, name) in enumerate(zip(clip["blocks"], names, strict=False)):
        indent = ""
        for frame, title in groups:
            if index == frame["members"][0]:
                rate = f", rate={checked('rate', frame['rate'])}" if frame["rate"] else ""
                lines.append(f'{indent}with {opening}({bd}, "{title}"{rate}):')
            indent += outline.indent_step * (index in frame["members"])
        if each["origin"] == "file" and each["kind"] not in edit.own_classes():
            raise UsageError(f"This file has no {each['kind']}. Import it first, as text.")
        if each["origin"] != "file":
            _word(each["kind"])
        arguments = [
            (f"{_word(key)}=" if key else "") + checked(key or name, code)
            for key, code in each["arguments"]
        ]
        call = ", ".join([*arguments, f'name="{name}"'])
        lines.append(f"{indent}{name} = {edit.callee(each)}({call})")
    ready = edit.add_blocks(lines, None, group)
    edit.new_blocks = [{"name": n, "variables": [n], "wires_itself": False} for n in names]
    connects, first = [], len(edit.blocks)
    for source, target in clip["wires"]:
        ends = [names[index] + suffix for index, _, suffix in (source, target)]
        if not all(re.fullmatch(r"\w+(\.\w+|\[\d+\])?", end) for end in ends):
            raise ValueError(ends)
        connects.append(f"{bd}.connect({', '.join(ends)})")
        assert edit.expected is not None
        edit.expected.append(
            {"source": [first + source[0], source[1]], "target": [first + target[0], target[1]]}
        )
    if connects:
        edit.add_line("\n".join(connects), ready, [])
    present = {*outline.defaults(), *names_in(*outline.function.body)}
    missing = {_word(n): checked(n, c) for n, c in clip["parameters"].items() if n not in present}
    edit.splices += adding_parameters(edit.text, outline.function, missing)
    edit.notes += [f"The diagram gained the parameter {name}." for name in missing]
    return names


def _word(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(name)
    return name
