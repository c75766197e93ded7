"""Tries other values of the parameters on the blocks, to learn which the code can follow."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from bdsim.block import Block
from bdsim.components import Clock

from erocket.bdsim_internals import LIVE_TYPES, parameter_check
from erocket.exporting.bounds import Element, bounds_of, in_words
from erocket.exporting.parameters import Parameter
from erocket.model.structure.network import Network
from erocket.model.structure.nodes import Node
from erocket.solvers.run_state import RunState
from erocket.solvers.starting import start_blocks
from erocket.tracing.walker import contents, walk

_TINY = math.ulp(0.0)
_NUMBERS = (np.ndarray, np.number, float, int)


class Trials:
    """Starts the exported blocks again with other values, and then puts them back as they were."""

    def __init__(self, network: Network, run_state: RunState, nodes: list[Node]) -> None:
        self._network, self._run_state = network, run_state
        self._nodes = {id(node.block): node for node in nodes}

    def independent(self, parameters: list[Parameter]) -> list[Parameter]:
        """The parameters from which no block derives other numbers, as an LQR does from the mass.

        Changing the mass alone in exported code would give a controller that was never designed. To
        find such parameters, each is nudged, and its block is started again. Those that pass are
        then nudged together, in case another block derives something from them.
        """
        declared = [each for each in parameters if each.attribute in each.block.parameters()]
        kept: list[Parameter] = []
        with self._restarted():
            for node, own in self._by_node(declared):
                kept += _harmless(own, partial(self._numbers_of, node))
                self._start(node)
            dropped = {*declared} - {*_harmless(kept, self._numbers_of_all)}
        return [each for each in parameters if each not in dropped]

    def find_bounds(
        self, parameters: list[Parameter], read: set[tuple[int, str]], plain: set[Parameter]
    ) -> None:
        """Give each parameter its bounds. `read` has the attributes that the equations use.

        The `plain` parameters may be zero even if their checks ask for more, since programs turn a
        term off in flight by setting its gain to zero.
        """
        with self._restarted():
            for node, own in self._by_node(parameters):
                self._bound(node, own, read, plain)

    def _bound(
        self, node: Node, own: list[Parameter], read: set[tuple[int, str]], plain: set[Parameter]
    ) -> None:
        """Find the bounds of one block's parameters: first by their checks, then by its start."""
        block = node.block
        own = [each for each in own if not self._is_derived(node, each)]
        elements = [(each, index) for each in own for index in range(each.values.size)]
        used = [name for name in vars(block) if (id(block), name) in read]
        used = [name for name in used if all(name != each.attribute for each in own)]
        # A PID drops the state of a term whose gain is zero, but is also right with that state.
        harmless_zeros = getattr(block, "_drops_state_at_zero", ())

        def frozen_in_code() -> Any:
            self._start(node)
            values = [vars(block).get(name) for name in used]
            size = np.size(block.getstate0()) if node.states else 0
            return [*map(_numbers_in, values), *map(_choice_in, values), size]

        def passes_checks(changes: Mapping[Element, float]) -> bool:
            try:
                for each, value in _whole_values(changes).items():
                    if check := parameter_check(block, each.attribute):
                        check(
                            _TINY if each in plain and np.ndim(value) == 0 and value == 0 else value
                        )
            except Exception:  # a user's check may raise anything
                return False
            return True

        def starts_alike(changes: Mapping[Element, float]) -> bool:
            changes = {
                e: v for e, v in changes.items() if v or e[0].attribute not in harmless_zeros
            }
            try:
                with _changed(_whole_values(changes)):
                    return passes_checks(changes) and bool(frozen_in_code() == usual)
            except Exception:  # the block refuses to start
                return False

        usual = frozen_in_code()
        for element in elements:
            others = [other for other in elements if other != element]
            element[0].bounds += (
                *bounds_of(element, others, passes_checks),
                *bounds_of(element, others, starts_alike, within=passes_checks),
            )
        for each in own:
            about = ". ".join(filter(None, [each.field.about, in_words(each)]))
            each.field = replace(each.field, about=about)

    def _is_derived(self, node: Node, parameter: Parameter) -> bool:
        """Whether the block overwrites this attribute as it starts, as an LQR does its gain."""
        with suppress(Exception), _changed({parameter: (nudged := _nudged(parameter))}):
            self._start(node)
            return not np.array_equal(vars(node.block)[parameter.attribute], nudged)
        return False

    def _by_node(self, parameters: list[Parameter]) -> Iterator[tuple[Node, list[Parameter]]]:
        for key, group in groupby(parameters, lambda each: id(each.block)):
            yield self._nodes[key], list(group)

    @contextmanager
    def _restarted(self) -> Iterator[None]:
        """A context without warnings, after which every block is started with its usual values."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                yield
            finally:
                start_blocks(self._network, self._run_state)

    def _start(self, node: Node) -> None:
        node.block.reset_safe()
        node.block.configure_safe()
        node.block.start_safe(self._run_state)

    def _numbers_of(self, node: Node) -> dict[Any, Any]:
        """Start one block, and list the numbers in its attributes and in its initial state."""
        self._start(node)
        initial = self._network.initial_of(node).tobytes() if node.own else b""
        return _attributes_of(node.block) | {None: initial}

    def _numbers_of_all(self) -> dict[Any, Any]:
        """Start every block, and list the numbers of the exported ones and the initial state."""
        start_blocks(self._network, self._run_state)
        found = {None: self._network.initial_state().tobytes()}
        for node in self._nodes.values():
            found |= _attributes_of(node.block)
        return found


def _harmless(
    parameters: list[Parameter], numbers: Callable[[], dict[Any, Any]]
) -> list[Parameter]:
    """The parameters whose nudge changes none of the other `numbers`, found by halving the list."""
    usual = numbers()

    def among(some: list[Parameter]) -> list[Parameter]:
        own = {(id(each.block), each.attribute) for each in some}
        # A block may reject the nudged value.
        with suppress(Exception), _changed({each: _nudged(each) for each in some}):
            if all(key in own or found == usual.get(key) for key, found in numbers().items()):
                return some
        half = len(some) // 2
        return among(some[:half]) + among(some[half:]) if half else []

    return among(parameters)


def _nudged(parameter: Parameter) -> Any:
    """A slightly different value. The zeros of a matrix stay, since they are its structure."""
    value = vars(parameter.block)[parameter.attribute]
    return value * 0.999 + 1e-5 * (np.ndim(value) < 2)


def _whole_values(changes: Mapping[Element, float]) -> dict[Parameter, Any]:
    """The value of each parameter that has one of these changed elements."""
    arrays: dict[Parameter, Any] = {}
    for (parameter, index), value in changes.items():
        arrays.setdefault(parameter, parameter.values.copy()).flat[index] = value
    return {each: array if array.ndim else float(array) for each, array in arrays.items()}


@contextmanager
def _changed(values: Mapping[Parameter, Any]) -> Iterator[None]:
    """A context in which the blocks' attributes have these values."""
    old = {each: vars(each.block)[each.attribute] for each in values}
    try:
        _set(values)
        yield
    finally:
        _set(old)


def _set(values: Mapping[Parameter, Any]) -> None:
    # All are stored first, since a block may compare one with another as each is set.
    for each, value in values.items():
        vars(each.block)[each.attribute] = value
    for each, value in values.items():
        with suppress(ValueError):  # bdsim locks some parameters once a block has started
            each.block.set_param(each.attribute, value)
        vars(each.block)[each.attribute] = value


def _attributes_of(block: Any) -> dict[Any, Any]:
    return {(id(block), name): _numbers_in(value) for name, value in vars(block).items()}


def _choice_in(value: Any) -> Any:
    """What a block has chosen, if an attribute is a word or a function. Otherwise None."""
    return value if isinstance(value, str) else getattr(value, "__code__", None)


def _numbers_in(value: Any) -> list[bytes]:
    """The bytes of each number and array that `value` holds, leaving out the diagram's objects."""

    def inside(holder: Any) -> list[Any]:
        is_end = isinstance(holder, (np.ndarray, type, Block, Clock, *LIVE_TYPES))
        return [] if is_end else contents(holder)

    held = [item for holder in walk([[value]], inside).values() for item in inside(holder)]
    arrays = [np.asarray(item) for item in held if isinstance(item, _NUMBERS)]
    return [array.tobytes() for array in arrays if array.dtype != object]
