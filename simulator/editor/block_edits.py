"""Edits of blocks: adding, deleting and swapping them, and setting their parameters."""

import ast
import builtins
import keyword
import re
from collections.abc import Container, Mapping
from typing import Any

from erocket.editor.edits import Edit, ScopeRewrite, not_a_plain_line, read_only
from erocket.editor.matlab import as_python
from erocket.editor.outline import Json, names_in, variable_in
from erocket.editor.simulink_names import signal_inputs, system_fields, unit_notes
from erocket.editor.values import MODULES, as_code
from erocket.errors import UsageError

# A new argument goes before these keyword arguments, which by custom come last in a call.
_LAST_ARGUMENTS = ("vehicle", "bd", "name")


class BlockEdit(Edit):
    """An `Edit` that can change blocks as well as wires.

    In its methods, `block` is the description of a block of the diagram, `entry` is an entry of the
    palette, and `typed` is what the user typed into a form.
    """

    def add(
        self,
        entry: Json,
        typed: Mapping[str, str],
        beside: Json | None = None,
        group: Json | None = None,
    ) -> str:
        """Add a line that makes a new block, and return the block's name.

        The block joins `group`. Or, if the block `beside` is in a group, it joins that if it can.
        """
        # The name is the title in snake case: low_pass for LowPass.
        pattern = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|[ -]"
        words = re.sub(pattern, "_", entry["title"]).lower()
        is_reserved = keyword.iskeyword(words) or words in (*vars(builtins), *MODULES)
        name = self.free_name(f"{words}_1" if is_reserved else words)
        is_scope = "preset" in entry and not entry["preset"]["arguments"]
        if is_scope:
            arguments = [signal_inputs(entry, typed.get("signals", "")), f"bd={self.outline.bd}"]
            self.notes += unit_notes(typed["signals"])
        else:
            arguments = self._new_arguments(*self._without_preset(entry, typed), {})
        call = ", ".join([*arguments, f'name="{name}"'])
        # A new block may make wires of its own, so the wiring cannot be predicted.
        self.expected = None
        self.add_blocks([f"{name} = {self.callee(entry)}({call})"], beside, group)
        return name

    def add_blocks(self, lines: list[str], beside: Json | None, group: Json | None) -> int:
        """Add lines that make blocks, as `add` does. Returns the number of the line they follow."""
        outline, text = self.outline, self.text
        # The new lines must come after the variables that they use. Outside a group, they follow
        # the last block that is made before the first wire.
        ready = outline.last_assignment(*names_in(ast.parse("\n".join(lines))))
        is_grouped = beside and outline.group_of([self.blocks.index(beside)])
        anchor = beside and is_grouped and outline.statement_at(beside["line"])
        if group is not None:
            anchor = self.group_statement(group).body[-1]
            if anchor.end_lineno < ready:
                raise UsageError(
                    f"That needs what line {ready} makes, below the group '{group['name']}'. "
                    "Add it outside the group."
                )
        elif not anchor or anchor.lineno < ready:
            made = [block["line"] or 0 for block in self.blocks if not block["wires_itself"]]
            wired = min((wire["line"] or 0 for wire in outline.wires), default=float("inf"))
            last = max([ready, *(line for line in made if line <= wired)])
            body = outline.function.body
            first = next(filter(_is_placeholder, body), body[0])
            anchor = next((s for s in reversed(body) if s.lineno <= last), first)
        if _is_placeholder(anchor):
            self.splices.append(text.replacing(anchor, lines[0]))
            lines = lines[1:]
        if lines:
            self.splices.append(text.line_after(anchor, "\n".join(lines)))
        return anchor.end_lineno or 0

    def delete(self, blocks: list[Json], in_a_scope: ScopeRewrite = lambda *_: None) -> None:
        """Remove blocks and their wires. Their signals leave the scopes, or are rewritten there."""
        for block in blocks:
            self.remove(self.statement_of_block(block))
        wires = self._wires_at(*map(self.blocks.index, blocks))
        self.remove_wires([w for w in wires if any(w is each for each in self.expected or ())])
        self.rewrite_scopes(blocks, in_a_scope)
        for use in ast.walk(ast.parse(self.result())):
            if isinstance(use, ast.FunctionDef) and use.name == self.outline.function.name:
                self._refuse_if_used(blocks, use)

    def _refuse_if_used(self, blocks: list[Json], function: ast.FunctionDef) -> None:
        """Raise UsageError if the edited `function` still uses a variable of a deleted block."""
        owners = {variable: block["name"] for block in blocks for variable in block["variables"]}
        for statement in ast.walk(function):
            if isinstance(statement, ast.stmt) and not hasattr(statement, "body"):
                for variable in sorted(names_in(statement) & owners.keys()):
                    raise UsageError(
                        f"'{owners[variable]}' is still used in `{ast.unparse(statement)[:80]}`. "
                        "Change that first."
                    )

    def swap_call(self, block: Json, entry: Json, typed: Mapping[str, str]) -> None:
        """The first half of a swap: call the class `entry`, keeping the arguments it takes."""
        call, text = self.statement_of_block(block).value, self.text
        entry, typed = self._without_preset(entry, typed)
        typed = {name: value for name, value in typed.items() if value.strip()}
        given = self.outline.arguments(block, call)
        new = {argument["name"]: argument for argument in entry["arguments"]}
        old = {argument["name"]: argument for argument in block["arguments"]}
        kept = [
            name
            for name in given
            if name == "name"
            or (name == "bd" and entry["origin"] != "bdsim")
            or (
                name in new
                and name not in typed
                and new[name]["is_vehicle"] == old.get(name, new[name])["is_vehicle"]
            )
        ]
        self.splices.append(text.replacing(call.func, self.callee(entry)))
        # A positional argument whose position changes gets a keyword, and so do all after it.
        items, in_place = text.items(call)[0], True
        for position, name in enumerate(name for name in kept if given[name] in call.args):
            if not (in_place := in_place and new[name]["position"] == position):
                at = items[list(given).index(name)].start
                self.splices.append((at, at, f"{name}="))
        dropped = [index for index, name in enumerate(given) if name not in kept]
        added = ", ".join(self._new_arguments(entry, typed, {name: given[name] for name in kept}))
        if added and not kept:
            self.splices.append(
                (items[0].start, items[-1].end, added)
                if items
                else text.inserting_item(call, 0, added)
            )
            return
        self.splices += text.removing_items(call, dropped)
        if added:
            self.splices.append(text.inserting_item(call, _new_index(call, given, kept), added))

    def swap_wires(self, block: Json, new: Json) -> list[Json]:
        """The second half of a swap: move the block's wires and scope signals to the new ports.

        `new` describes the block as it is after `swap_call`. Returns the wires that were removed
        because the new block has no matching port.
        """
        number, variable = self.blocks.index(block), self.outline.variable(block)
        matches = {side: _matches(block[side], new[side]) for side in ("inputs", "outputs")}
        wires, rewritten, lost = self._wires_at(number), set(), []
        for wire in wires:
            ends = {"source": "outputs", "target": "inputs"}
            own = {end: side for end, side in ends.items() if wire[end][0] == number}
            if any(wire[end][1] not in matches[side] for end, side in own.items()):
                lost.append(wire)
                continue
            moved = {end: [number, matches[side][wire[end][1]]] for end, side in own.items()}
            assert self.expected is not None
            self.expected = [{**w, **moved} if w is wire else w for w in self.expected]
            for end, side in own.items():
                suffix = new[side][moved[end][1]]["suffix"]
                if suffix != block[side][wire[end][1]]["suffix"]:
                    statement, argument = self._statement_of(wire)
                    node = statement.value.args[argument if end == "target" else 0]
                    rewritten.add(self.text.replacing(node, f"{variable}{suffix}"))
        self.splices += rewritten
        self.remove_wires(lost)

        def in_a_scope(_: Json, node: Any) -> str | None:
            written = ast.unparse(node).removeprefix(variable_in(node) or "")
            for old, now in matches["outputs"].items():
                if written in (block["outputs"][old]["suffix"], f"[{old}]"):
                    return f"{variable}{new['outputs'][now]['suffix']}"
            return None if written else self.text.of(node)

        self.rewrite_scopes([block], in_a_scope)
        return lost

    def set_argument(self, block: Json, name: str, typed: str) -> None:
        """Set one argument of a block. If `typed` is empty, remove the argument.

        If the argument is one of the diagram's parameters, as in `k=k_x`, the default of that
        parameter is changed instead, unless `typed` itself uses a variable.
        """
        call = self.statement_of_block(block).value
        given = self.outline.arguments(block, call)
        # An argument may change the number of ports, so the wiring cannot be predicted.
        self.expected = None
        for argument in block["arguments"]:
            if argument["name"] == name:
                return self.set_in_call(call, given, argument, typed)
        for field, node in system_fields(given):
            if field["name"] == name:
                if not typed.strip():
                    raise UsageError(f"'{block['name']}' needs a value for {name}.")
                return self.set_in_call(given["system"], {name: node}, field, typed)
        raise UsageError(f"'{block['name']}' has no parameter '{name}'.")

    def set_in_call(self, call: Any, given: Json, argument: Json, typed: str) -> None:
        """Do as `set_argument` does, in any call. `given` has its arguments' nodes by name."""
        name, text = argument["name"], self.text
        node, index = given.get(name), list(given).index(name) if name in given else 0
        if not typed.strip():
            if node is not None:
                self.splices += text.removing_items(call, [index])
                # The positional arguments after the removed one need keywords.
                later = zip(list(given), text.items(call)[0][: len(call.args)], strict=False)
                self.splices += [(i.start, i.start, f"{n}=") for n, i in list(later)[index + 1 :]]
            return
        held = "" if node is None else self.outline.written(node)
        if " ".join(typed.split()) == held:
            return
        code = self.code(argument, typed, held)
        uses_names = names_in(ast.parse(code)) - MODULES.keys()
        if node and self.outline.is_parameter(node) and not uses_names:
            self._note_other_uses(node)
            node = self.outline.defaults()[node.id]
        if node is not None:
            self.splices.append(text.replacing(node, code))
        else:
            index = _new_index(call, given, given)
            self.splices.append(text.inserting_item(call, index, f"{name}={code}"))

    def _note_other_uses(self, use: ast.Name) -> None:
        """Tell where else a parameter of the diagram acts, since a field shows only its value."""
        names = (each for each in ast.walk(self.outline.function) if isinstance(each, ast.Name))
        others = [each for each in names if each.id == use.id and each is not use]
        if lines := sorted({each.lineno for each in others}):
            where = f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
            self.notes.append(f"This sets the diagram's {use.id}, which is also used on {where}.")

    def set_default(self, argument: Json, typed: str) -> None:
        """Set the default value of one of the diagram's own parameters."""
        self.expected = None
        node = self.outline.defaults()[argument["name"]]
        held = " ".join(self.text.of(node).split())
        if " ".join(typed.split()) != held:
            self.splices.append(self.text.replacing(node, self.code(argument, typed, held)))

    def group_statement(self, group: Json) -> Any:
        """The `with` statement that makes a group. Raises UsageError if the group is read-only."""
        if (statement := self.outline.group_statement(group)) is None:
            raise read_only(group, f"'{group['name']}' is not made by a plain `with group(...)`")
        return statement

    def own_classes(self) -> set[str]:
        """The code that names each class of block that the file defines, imports or calls."""
        made = filter(None, map(self.outline.block_statement, self.blocks))
        defined = {entry["kind"] for entry in self.palette if entry["origin"] == "file"}
        return defined | {ast.unparse(statement.value.func) for statement in made}

    def statement_of_block(self, block: Json) -> Any:
        """The statement that makes the block. Raises UsageError if the block is read-only."""
        if (statement := self.outline.block_statement(block)) is None:
            raise not_a_plain_line(block)
        return statement

    def _wires_at(self, *numbers: int) -> list[Json]:
        """The wires into and out of these blocks, except those that scopes make themselves."""
        return [
            wire
            for wire in self.outline.wires
            if {wire["source"][0], wire["target"][0]} & {*numbers}
            and not self.blocks[wire["target"][0]]["wires_itself"]
        ]

    def callee(self, entry: Json) -> str:
        """The code that names the block's class, such as `bd.GAIN`, with any import it needs."""
        if entry["origin"] == "erocket":
            return self.imports.block(entry["kind"])
        return f"{self.outline.bd}.{entry['kind']}" if entry["origin"] == "bdsim" else entry["kind"]

    def _without_preset(self, entry: Json, typed: Mapping[str, str]) -> tuple[Json, Json]:
        """The class's own arguments and their values, for an entry such as Transfer Fcn."""
        if "preset" not in entry:
            return entry, dict(typed)
        preset = entry["preset"]
        if not preset["arguments"]:
            raise UsageError(f"A {entry['title']} cannot take a block's place. Add it instead.")
        fields = {}
        for field in (each for each in entry["arguments"] if each["is_required"]):
            if not typed.get(name := field["name"], "").strip():
                raise UsageError(f"{entry['title']} needs a value for {name}.")
            fields[name] = self.code(field, typed[name])
        values = {name: code.format(**fields) for name, code in preset["values"].items()}
        values = {n: re.sub(r"/ \(([\w.]+)\)$", r"/ \1", code) for n, code in values.items()}
        own = {name: value for name, value in typed.items() if name not in fields}
        return entry | {"arguments": preset["arguments"]}, own | values

    def _new_arguments(
        self, entry: Json, typed: Mapping[str, str], kept: Mapping[str, Any]
    ) -> list[str]:
        """The `name=value` texts that a call of `entry` needs, besides the arguments `kept`.

        If the diagram has just one Vehicle, a block that takes a vehicle is given that one.
        """
        vehicles = [
            b["variables"][0] for b in self.blocks if b["kind"] == "Vehicle" and b["variables"]
        ]
        arguments = []
        for argument in entry["arguments"]:
            name = argument["name"]
            if typed.get(name, "").strip():
                arguments.append(f"{name}={self.code(argument, typed[name])}")
            elif argument["is_required"] and name not in kept:
                raise UsageError(f"{entry['kind']} needs a value for {name}.")
            elif argument["is_vehicle"] and len(vehicles) == 1 and name not in kept:
                arguments.append(f"{name}={vehicles[0]}")
        needs_bd = entry["origin"] != "bdsim" and "bd" not in kept
        return [*arguments, *[f"bd={self.outline.bd}"] * needs_bd]

    def code(self, argument: Json, typed: str, held: str = "") -> str:
        """What the user typed for an argument, as checked code. Its modules get imported.

        `held` is the argument's present code.
        """
        nodes, name = list(ast.walk(self.text.tree)), argument["name"]
        known = {getattr(n, field, "") for n in nodes for field in ("id", "arg")}
        if name == "signs" and re.fullmatch(r"[-+| ]+", typed):
            typed = re.sub(r"[| ]", "", typed)  # in Simulink, a bar only spaces a sum's ports
        if not argument["takes_text"] or typed.lstrip().startswith(("[", "np.")):
            defined = (n for n in nodes if isinstance(n, ast.alias | ast.FunctionDef))
            own = names_in(self.text.tree) | {n.arg for n in nodes if isinstance(n, ast.arg)}
            own |= {getattr(n, "asname", None) or n.name for n in defined}
            typed, note = as_python(name, typed, own, held)
            self.notes += [note] if note else []
        code = as_code(name, typed, argument["takes_text"], self.outline.bd, known)
        self.imports.modules_for(code)
        return code


def _new_index(call: Any, given: Json, kept: Container[str]) -> int:
    """Where a new argument goes among those `given`, of which only those `kept` will stay."""
    last = [n for n in given if n in kept and n in _LAST_ARGUMENTS and given[n] not in call.args]
    return list(given).index(last[0]) if last else len(given)


def _is_placeholder(statement: Any) -> bool:
    return isinstance(statement, ast.Pass) or ast.unparse(statement) == "..."


def _matches(old: list[Json], new: list[Json]) -> dict[int, int]:
    """Map the number of each old port to the number of the new port that takes its wires.

    Ports match by name. They match by number if one has no name, or if each is the only port.
    """
    names = [port["name"] for port in new]
    is_only = len(old) == len(new) == 1
    found = {
        i: names.index(p["name"]) for i, p in enumerate(old) if p["name"] and p["name"] in names
    }
    for index, (a, b) in enumerate(zip(old, new, strict=False)):
        if (is_only or not (a["name"] and b["name"])) and index not in {*found, *found.values()}:
            found[index] = index
    return found
