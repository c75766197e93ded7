"""Puts blocks into a `with group(...)` statement, takes them out again, and sets its rate."""

import ast
from typing import Any

from erocket.editor.block_edits import BlockEdit
from erocket.editor.draft import Draft
from erocket.editor.edits import key_of, not_a_plain_line, read_only
from erocket.editor.outline import Json, names_in
from erocket.editor.renaming import identifier, refuse_if_a_block_has
from erocket.editor.values import MODULES
from erocket.errors import UsageError

_RATE = {"name": "rate", "takes_text": False}


async def group(draft: Draft, numbers: list[int], typed: str) -> Json:
    """Gather the lines of these blocks and groups under a new group, which has no rate."""
    edit, before = draft.edit(), draft.diagram
    text, blocks = edit.text, edit.blocks
    name = identifier(edit, typed) if typed.strip() else edit.free_name("subsystem")
    refuse_if_a_block_has(name, blocks)
    numbers = with_members(blocks, [n for n in numbers if not blocks[n]["wires_itself"]])
    if not numbers:
        raise UsageError("Select the blocks to group first.")
    chosen = [blocks[number] for number in numbers]
    body, statements = _statements(edit, chosen)
    place = _place(edit, body, statements)
    indent, step = text.indent(statements[0]), edit.outline.indent_step
    lines = f'{indent}with {edit.imports.group()}({edit.outline.bd}, "{name}"):{text.newline}'
    spans = [text.lines_of(statement) for statement in statements]
    lines += "".join(text.reindented(*span, indent, indent + step) for span in spans)
    start, end = text.lines_of(body[place])
    at = start if body[place] in statements else end
    edit.splices += [(at, at, lines), *((*span, "") for span in spans)]
    await draft.apply(edit, edit.result(may_reorder=True))
    draft.refuse_other_values(before)
    draft.refuse_new_faults(before)
    members = [draft.blocks[n] for n in draft.blocks[draft.named(name)]["members"]]
    if sorted(map(key_of, members)) != sorted(map(key_of, chosen)):
        raise UsageError("The group would have held other blocks too. Make it as text.")
    return {"name": name, "names": [name]}


def with_members(blocks: list[Json], numbers: list[int]) -> list[int]:
    """The numbers of these blocks, and of the members of those that are groups, in order."""
    return sorted({*numbers, *(n for each in numbers for n in blocks[each].get("members", ()))})


def refuse_if_gated(group: Json) -> None:
    if group["is_gated"]:
        raise read_only(group, f"'{group['name']}' is enabled or triggered by a signal")


def _statements(edit: BlockEdit, chosen: list[Json]) -> tuple[list[Any], list[Any]]:
    """The body that holds all the chosen blocks, and those of its statements that make them."""
    outline, body = edit.outline, edit.outline.function.body
    while True:
        statements = [each for each in body if outline.made_by(each, chosen)]
        made = [block for each in statements for block in outline.made_by(each, edit.blocks)]
        others = [block for block in made if block not in chosen]
        if not others or len(statements) > 1 or not isinstance(statements[0], ast.With):
            break
        body = statements[0].body
    for block in chosen:
        if block not in made:
            raise not_a_plain_line(block)
    for block in others:
        if "members" in block:
            raise UsageError(
                f"Only some of these blocks are in the group '{block['name']}'. Select that whole "
                "group, or ungroup it first."
            )
        raise UsageError(f"Line {block['line']} also makes '{block['name']}'. Select that too.")
    for each in statements:
        if not edit.text.stands_alone(edit.text.start(each), edit.text.end(each)):
            raise read_only({"line": each.lineno}, "A block shares its line with other code")
    return body, statements


def _place(edit: BlockEdit, body: list[Any], statements: list[Any]) -> int:
    """The index of the statement at or after which the chosen `statements` can be gathered.

    No statement may pass one that it depends on, or one that depends on it.
    """

    def changed_by(statement: Any) -> set[str]:
        nodes = list(ast.walk(statement))
        names = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        names |= {getattr(n, "asname", None) or getattr(n, "name", "") for n in nodes}
        # A line such as `rocket.x0 = ...` or `gains.append(2)` may change whatever it names.
        is_plain = isinstance(statement, ast.Assign) and all(
            isinstance(target, ast.Name) for target in statement.targets
        )
        if not is_plain and not edit.outline.made_by(statement, edit.blocks + edit.outline.wires):
            names |= names_in(statement) - {edit.outline.bd, *MODULES}
        return names

    indices = [body.index(each) for each in statements]
    between = range(indices[0], indices[-1] + 1)
    changed = {index: changed_by(body[index]) for index in between}
    used = {index: names_in(body[index]) for index in between}
    earliest, latest = indices[0], indices[-1]
    for other in (index for index in between if index not in indices):
        for own in indices:
            if changed[own] & used[other] or changed[other] & used[own]:
                if other < own:
                    earliest = max(earliest, other)
                else:
                    latest = min(latest, other - 1)
    if earliest > latest:
        line = body[latest + 1]
        raise UsageError(
            f"Line {line.lineno}, `{ast.unparse(line).splitlines()[0][:60]}`, must stay between "
            "these blocks. Select its blocks too, or move it as text."
        )
    return earliest


async def ungroup(draft: Draft, number: int) -> None:
    """Remove a group's `with` line, and leave its blocks where they are."""
    edit, before = draft.edit(), draft.diagram
    block, text = edit.blocks[number], edit.text
    statement = edit.group_statement(block)
    refuse_if_gated(block)
    start, end = text.start(statement), text.end(statement)
    indent, first = text.indent(statement), statement.body[0]
    if len(statement.body) == 1 and isinstance(first, ast.Pass):
        edit.remove(statement)
    else:
        inside, stop = text.lines_of(first)[0], text.lines_of(statement)[1]
        kept = "".join(indent + each + text.newline for each in text.comments(start, inside))
        lines = text.reindented(inside, stop, text.indent(first), indent)
        edit.splices.append((start - len(indent), max(end, stop), kept + lines))
    await draft.apply(edit)
    draft.refuse_other_values(before)
    if rate := block["numbers"].get("rate"):
        draft.notes.append(
            f"The blocks of '{block['name']}' are not sampled at its {rate:g} Hz any more, so the "
            "flight's numbers change."
        )


async def set_rate(draft: Draft, number: int, typed: str) -> None:
    """Set a group's rate in Hz. If `typed` is empty, the group has none."""
    edit = draft.edit()
    block = edit.blocks[number]
    statement = edit.group_statement(block)
    given = edit.outline.group_arguments(statement)
    edit.set_in_call(statement.items[0].context_expr, given, _RATE, typed)
    await draft.apply(edit)
    old, new = (each["numbers"].get("rate") for each in (block, draft.blocks[number]))
    if old != new:
        how = f"samples its inputs at {new:g} Hz and holds its outputs" if new else "has no rate"
        draft.notes.append(f"'{block['name']}' {how}, so the flight's numbers change.")
