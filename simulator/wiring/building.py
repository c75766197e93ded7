"""Wires a diagram with the user's changes to its parameters, checks it and compiles it.

A parameter of a block is named by its address, `block:param`.
"""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from bdsim.block import Block
from bdsim.exceptions import BlockRuntimeError

from erocket.bdsim_internals import forget_clocks, parameter_value, port_names, state_names
from erocket.blocks._sameness import NoValueYet
from erocket.errors import UsageError, block_failure, describe, location_of, suggest
from erocket.model.structure.network import Network
from erocket.solvers.outside_state import UnstartedNetwork
from erocket.wiring.arithmetic import take_operators
from erocket.wiring.checked_diagram import CheckedDiagram, Fault
from erocket.wiring.definition import Diagram
from erocket.wiring.elements import element_of, split_element, with_elements
from erocket.wiring.faults import connection_faults, signal_faults
from erocket.wiring.files.loading import import_failure
from erocket.wiring.nesting.subsystems import blocks_by_path
from erocket.wiring.replacing import replace_groups
from erocket.wiring.settable import offer_initial_state, warn_if_derived, warn_if_unused
from erocket.wiring.slips import warn_of_whole_vectors
from erocket.wiring.subsystem_faults import subsystem_faults
from erocket.wiring.values import as_text, convert, number


class Build:
    """A diagram that has been wired with some changes.

    Mistakes in the wiring are collected in `faults`, so that all can be shown at once. Any other
    mistake raises UsageError.
    """

    def __init__(
        self,
        diagram: Diagram,
        changes: Mapping[str, Any],
        kind: type[CheckedDiagram] = CheckedDiagram,
    ) -> None:
        """`kind` is the class of bdsim diagram that the wiring function is given."""
        self._diagram, self._kind = diagram, kind
        self.parameters = dict(diagram.parameters)
        """The diagram's parameters, and each changed `block:param`, as they are flown."""
        self._changes = _by_parameter(changes)
        self._elements: dict[str, float] = {}
        for name in self._changes:
            if ":" not in name:
                self.parameters[name] = self._changed(name, self.value_of(name))
                warn_if_unused(diagram, name)
        self._faults: list[Fault] = []
        self._set_early: dict[str, Any] = {}
        self.bd = self._wire(diagram)
        forget_clocks(self.bd)
        replace_groups(self.bd, [n for n in self._changes if ":" not in n or n in self._set_early])
        self.set_late = {name for name in self._changes if ":" in name} - self._set_early.keys()
        """The addresses that are set after the wiring, so that the wiring cannot depend on them."""
        self.set_again(changes, self.set_late)
        self.parameters |= self._set_early
        self._faults += self.bd.faults
        if kind.is_checked:
            self._faults += [*connection_faults(self.bd), *subsystem_faults(self.bd)]
        if not self.bd.blocklist:
            self._faults.append(Fault(f"'{diagram.name}' has no blocks. Pass bd=bd to each one."))

    def set_again(self, changes: Mapping[str, Any], addresses: set[str]) -> None:
        """Set these `addresses`, which must be among `set_late`, to their values in `changes`."""
        self._changes = _by_parameter(changes)
        for address in filter(addresses.__contains__, self._changes):
            self.parameters[address] = self._set(address, self.block_named(address))
        self.parameters |= self._elements

    def value_of(self, name: str) -> Any:
        """The value of a diagram's parameter, of a `block:param`, or of an element of either."""
        diagram = self._diagram
        parameter, element = split_element(name)
        block = self.block_named(name) if ":" in name else None
        if element:
            return element_of(name, self.value_of(parameter), _labels(block, parameter))
        if block is not None:
            return _value_in(block, name)
        if name not in diagram.parameters:
            cure = suggest(name, diagram.parameters, "parameters")
            raise UsageError(
                f"'{diagram.name}' has no parameter '{name}'. {cure}\n"
                "A block's own parameter is written block:param, as in rocket:mass."
            )
        return self.parameters[name]

    def _wire(self, diagram: Diagram) -> CheckedDiagram:
        """Call the wiring function on a new diagram.

        A misspelt port raises, and so ends the function. The fault is noted, and the function is
        called again with a stand-in for that port, so that later mistakes are found too.
        """
        misspelt: set[tuple[str, str]] = set()
        while True:
            bd = self._kind(diagram.name, misspelt)
            bd.set_at_once = self._set_at_once
            try:
                diagram.wire(bd, **self.parameters)
                for block in blocks_by_path(bd).values():
                    take_operators(block)
                return bd
            except Exception as error:
                forget_clocks(bd)
                owner: Any = error.obj if isinstance(error, AttributeError) else None
                name = getattr(error, "name", "")
                if isinstance(owner, CheckedDiagram):
                    cure = suggest(name, filter(str.isupper, vars(bd)), "blocks")
                    raise UsageError(f"{location_of(error)}bd has no '{name}'. {cure}") from error
                known = isinstance(owner, Block) and owner in bd.places
                if not known or (owner.name, name) in misspelt or name.startswith("_"):
                    # A loop over a wire, as in sum(wire), has wired ports that do not exist.
                    noted = [] if isinstance(error, NoValueYet) else bd.faults
                    earlier = [fault.message for fault in (*self._faults, *noted)]
                    raise UsageError("\n".join([*earlier, str(import_failure(error))])) from error
                misspelt.add((str(owner.name), name))
                inputs, outputs = port_names(owner)
                cure = suggest(name, [*inputs, *outputs], "named ports")
                if not inputs and not outputs:
                    cure = "Its ports go by number, as in block[0]."
                message = f"{location_of(error)}'{owner.name}' has no port '{name}'. {cure}"
                self._faults.append(Fault(message))

    def addresses(self) -> set[str]:
        """Every `block:param` that can be set."""
        blocks = blocks_by_path(self.bd)
        for block in blocks.values():
            offer_initial_state(block)
        return {f"{path}:{name}" for path, b in blocks.items() for name in b.parameters()}

    def block_named(self, address: str) -> Block:
        """The block that an address `block:param` refers to."""
        block_name = address.rpartition(":")[0]
        known = blocks_by_path(self.bd)
        if block_name not in known:
            cure = suggest(block_name, [n for n, b in known.items() if b.parameters()], "blocks")
            raise UsageError(f"There is no block '{block_name}' for {address}. {cure}")
        offer_initial_state(known[block_name])
        return known[block_name]

    def _changed(self, name: str, value: Any, labels: Sequence[str] = ()) -> Any:
        """The value with the user's changes: first any to the whole, then any to its elements."""
        given = dict(self._changes[name])
        if name in given:
            value = convert(name, given.pop(name), value)
        elements = {key: number(key, as_text(each)) for key, each in given.items()}
        self._elements |= elements
        return with_elements(value, elements, labels) if elements else value

    def _set(self, address: str, block: Block) -> Any:
        value = self._changed(address, _value_in(block, address), _labels(block, address))
        try:
            block.set_param(address.rpartition(":")[2], value)
        except UsageError:
            raise
        except (TypeError, ValueError) as error:
            raise UsageError(f"Cannot set {address} to {as_text(value)}: {error}") from error
        warn_if_derived(block, address)
        return value

    def _set_at_once(self, block: Block) -> None:
        """Give a block its changes while it is being made, before other blocks read it."""
        for address in self._changes:
            if address.rpartition(":")[0] == block.name:
                self._set_early[address] = self._set(address, block)

    @property
    def faults(self) -> list[Fault]:
        """All the faults that can be found before the subsystems are flattened."""
        return self.survey()[1]

    def survey(self) -> tuple[Network, list[Fault]]:
        """The diagram's network, with its subsystems not flattened, and the `faults`."""
        with redirect_stdout(io.StringIO()):
            network = UnstartedNetwork(self.bd)
            return network, [*self._faults, *signal_faults(self.bd, network)]

    def compile(self) -> CheckedDiagram:
        """Make the `network`, and return the diagram. Raises UsageError with all of its faults."""
        faults = self.faults if self._faults else self._flatten()
        if faults:
            raise UsageError("\n".join(fault.message for fault in faults))
        self.network.check()
        warn_of_whole_vectors(self.network)
        return self.bd

    def _flatten(self) -> list[Fault]:
        """Flatten the subsystems and make the `network`. Returns the faults that then show."""
        try:
            with explained():
                self.bd.finish()
        except UsageError:
            # Faults inside a subsystem show now that bdsim has flattened it.
            if faults := connection_faults(self.bd):
                return faults
            raise
        with redirect_stdout(io.StringIO()):
            self.network = UnstartedNetwork(self.bd)
        return [*connection_faults(self.bd), *signal_faults(self.bd, self.network)]


def _by_parameter(changes: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Group the changes by parameter, so that Q, Q[0] and Q[1] come together."""
    grouped: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, value in changes.items():
        grouped[split_element(name)[0]][name] = value
    return grouped


def _value_in(block: Block, address: str) -> Any:
    block_name, _, name = address.rpartition(":")
    if name not in block.parameters():
        cure = suggest(name, block.parameters(), "parameters")
        raise UsageError(f"'{block_name}' has no parameter '{name}' that can be set. {cure}")
    return parameter_value(block, name)


def _labels(block: Block | None, address: str) -> list[str]:
    """The names of a parameter's elements. Only an initial state, x0, has such names."""
    if block is None or not address.endswith(":x0"):
        return []
    prefix = f"{block.name}."
    names = [name.removeprefix(prefix) for name in state_names(block) if name.startswith(prefix)]
    return [] if all(map(str.isdigit, names)) else names


@contextmanager
def explained() -> Iterator[None]:
    """Silence what bdsim prints, and turn the errors that it raises into UsageError."""
    try:
        with redirect_stdout(io.StringIO()):
            yield
    except (RuntimeError, ValueError) as error:
        raise translated(error) from error


def translated(error: Exception) -> UsageError:
    """A UsageError with the real cause, which bdsim hides behind "Fatal failure"."""
    inner = error if isinstance(error, BlockRuntimeError) else error.__context__
    if isinstance(inner, BlockRuntimeError):
        return block_failure(inner.block.name, inner.t or 0.0, inner.cause)
    return UsageError(describe(error))


def applicable(diagrams: list[Diagram], changes: Mapping[str, Any]) -> list[dict[str, Any]]:
    """For each diagram, the changes that it has a parameter for.

    Raises UsageError for a change that suits none of the diagrams.
    """
    shares: list[dict[str, Any]] = []
    known: set[str] = set()
    for diagram in diagrams:
        names = set(diagram.parameters)
        if any(":" in name for name in changes):
            with diagram.neighbours.importable():
                own = {n: v for n, v in changes.items() if split_element(n)[0] in names}
                names |= Build(diagram, own).addresses()
        shares.append({n: v for n, v in changes.items() if split_element(n)[0] in names})
        known |= names
    for name in {split_element(name)[0] for name in changes} - known:
        cure = suggest(name, sorted(known), "parameters")
        raise UsageError(f"No diagram here has a parameter '{name}'. {cure}")
    return shares
