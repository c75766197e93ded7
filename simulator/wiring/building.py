"""Wires a diagram with a user's changes, checks it and compiles it."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any

from bdsim.block import Block
from bdsim.exceptions import BlockRuntimeError

from erocket.bdsim_internals import forget_clocks, parameter_value, port_names
from erocket.errors import UsageError, block_failure, describe, place_of, suggest
from erocket.model.network import Network
from erocket.runtime.subsystems import blocks_by_path
from erocket.wiring.checked_diagram import CheckedDiagram, Fault
from erocket.wiring.definition import Diagram
from erocket.wiring.faults import connection_faults, signal_faults
from erocket.wiring.loading import import_failure
from erocket.wiring.subsystem_faults import subsystem_faults
from erocket.wiring.values import convert


class Build:
    """One wiring of a diagram. Its faults are in `faults`; other mistakes raise UsageError."""

    def __init__(self, diagram: Diagram, changes: Mapping[str, Any]) -> None:
        self._diagram = diagram
        self.parameters = dict(diagram.parameters)
        """The diagram's parameters, and each changed `block:param`, as they are flown."""
        for name, value in changes.items():
            if ":" not in name:
                self.parameters[name] = convert(name, value, self.value_of(name))
        self._faults: list[Fault] = []
        self.bd = self._wire(diagram)
        forget_clocks(self.bd)
        self._set_blocks({name: value for name, value in changes.items() if ":" in name})
        self._faults += [*self.bd.faults, *connection_faults(self.bd), *subsystem_faults(self.bd)]
        if not self.bd.blocklist:
            self._faults.append(Fault(f"'{diagram.name}' has no blocks. Pass bd=bd to each one."))

    def value_of(self, name: str) -> Any:
        """The value of a diagram's parameter or of `block:param`."""
        diagram = self._diagram
        if ":" in name:
            return self._block_parameter(name)[2]
        if name not in diagram.parameters:
            cure = suggest(name, diagram.parameters, "parameters")
            raise UsageError(
                f"'{diagram.name}' has no parameter '{name}'. {cure}\n"
                "A block's own parameter is written block:param, as in rocket:mass."
            )
        return self.parameters[name]

    def _wire(self, diagram: Diagram) -> CheckedDiagram:
        """A misspelt port ends the wiring function, so it is run again with a stand-in."""
        misspelt: set[tuple[str, str]] = set()
        while True:
            bd = CheckedDiagram(diagram.name, misspelt)
            try:
                diagram.wire(bd, **self.parameters)
                return bd
            except Exception as error:
                forget_clocks(bd)
                owner: Any = error.obj if isinstance(error, AttributeError) else None
                name = getattr(error, "name", "")
                if isinstance(owner, CheckedDiagram):
                    cure = suggest(name, filter(str.isupper, vars(bd)), "blocks")
                    raise UsageError(f"{place_of(error)}bd has no '{name}'. {cure}") from error
                known = isinstance(owner, Block) and owner in bd.places
                if not known or (owner.name, name) in misspelt or name.startswith("_"):
                    earlier = [fault.message for fault in (*self._faults, *bd.faults)]
                    raise UsageError("\n".join([*earlier, str(import_failure(error))])) from error
                misspelt.add((str(owner.name), name))
                inputs, outputs = port_names(owner)
                cure = suggest(name, [*inputs, *outputs], "named ports")
                if not inputs and not outputs:
                    cure = "Its ports go by number, as in block[0]."
                message = f"{place_of(error)}'{owner.name}' has no port '{name}'. {cure}"
                self._faults.append(Fault(message))

    def addresses(self) -> set[str]:
        """Every `block:param` that can be set."""
        blocks = blocks_by_path(self.bd)
        return {f"{path}:{name}" for path, b in blocks.items() for name in b.parameters()}

    def _block_parameter(self, address: str) -> tuple[Block, str, Any]:
        """The block, the name and the value that `block:param` stands for."""
        block_name, _, name = address.rpartition(":")
        known = blocks_by_path(self.bd)
        if block_name not in known:
            cure = suggest(block_name, [n for n, b in known.items() if b.parameters()], "blocks")
            raise UsageError(f"There is no block '{block_name}' for {address}. {cure}")
        block = known[block_name]
        if name not in block.parameters():
            cure = suggest(name, block.parameters(), "parameters")
            raise UsageError(f"'{block_name}' has no parameter '{name}' that can be set. {cure}")
        return block, name, parameter_value(block, name)

    def _set_blocks(self, changes: Mapping[str, Any]) -> None:
        for address, given in changes.items():
            block, name, current = self._block_parameter(address)
            self.parameters[address] = value = convert(address, given, current)
            try:
                block.set_param(name, value)
            except UsageError:
                raise
            except (TypeError, ValueError) as error:
                raise UsageError(f"Cannot set {address} to {given}: {error}") from error

    @property
    def faults(self) -> list[Fault]:
        """All that show before the subsystems are flattened."""
        with redirect_stdout(io.StringIO()):
            return [*self._faults, *signal_faults(self.bd, Network(self.bd))]

    def compile(self) -> CheckedDiagram:
        """The diagram, ready to run, and its `network`. Raises UsageError with every fault."""
        faults = self.faults if self._faults else self._flatten()
        if faults:
            raise UsageError("\n".join(fault.message for fault in faults))
        self.network.check()
        return self.bd

    def _flatten(self) -> list[Fault]:
        try:
            with explained():
                self.bd.finish()
        except UsageError:
            # Faults inside a subsystem show now that bdsim has flattened it.
            if faults := connection_faults(self.bd):
                return faults
            raise
        with redirect_stdout(io.StringIO()):
            self.network = Network(self.bd)
        return [*connection_faults(self.bd), *signal_faults(self.bd, self.network)]


@contextmanager
def explained() -> Iterator[None]:
    """Silence bdsim, and turn its errors into ours."""
    try:
        with redirect_stdout(io.StringIO()):
            yield
    except (RuntimeError, ValueError) as error:
        raise translated(error) from error


def translated(error: Exception) -> UsageError:
    """What went wrong behind bdsim's 'Fatal failure'."""
    inner = error if isinstance(error, BlockRuntimeError) else error.__context__
    if isinstance(inner, BlockRuntimeError):
        return block_failure(inner.block.name, inner.t or 0.0, inner.cause)
    return UsageError(describe(error))


def applicable(diagrams: list[Diagram], changes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """For each diagram, the changes that it has a parameter for. Each must suit at least one."""
    shares: list[dict[str, Any]] = []
    known: set[str] = set()
    for diagram in diagrams:
        names = set(diagram.parameters)
        if any(":" in name for name in changes):
            with diagram.neighbours.importable():
                own = {name: value for name, value in changes.items() if name in names}
                names |= Build(diagram, own).addresses()
        shares.append({name: value for name, value in changes.items() if name in names})
        known |= names
    for name in changes.keys() - known:
        cure = suggest(name, sorted(known), "parameters")
        raise UsageError(f"No diagram here has a parameter '{name}'. {cure}")
    return shares
