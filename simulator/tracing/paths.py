"""Traces through `if` and loops, by running the equation once for each way through them.

A path is one such way. The results of all paths are merged with `select` operations, so that the
tape has no branches.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from types import FrameType
from typing import Any

import numpy as np

from erocket.tracing.kinds import FLOATS
from erocket.tracing.refusals import Untraceable
from erocket.tracing.rules.operations import may_be_nan, span_of, where
from erocket.tracing.symbols import PATH, Symbol
from erocket.tracing.tape import ancestors, apply

MAX_PATHS = 256
_MAX_CONDITIONS = 2000
"""The most conditions to test on one path. It ends an endless loop that never forks the path."""


def _too_many() -> Untraceable:
    return Untraceable(
        f"its branches and loops on signals make more than {MAX_PATHS} paths",
        "use np.where, min or max for some, % to wrap an angle, and range(n) to bound a loop",
    )


class Numbering:
    """Gives the same key to values that are computed in the same way, even on different paths.

    Each run makes new Symbols, so identity cannot tell that two of them are equal.
    """

    def __init__(self) -> None:
        self._by_serial: dict[int, int] = {}
        self._by_step: dict[Any, int] = {}

    def __call__(self, value: Any) -> Any:
        if type(value) is not Symbol:
            return float(value).hex()
        known = self._by_serial
        for symbol in ancestors([value], known):
            operands = [known[v.serial] if type(v) is Symbol else self(v) for v in symbol.operands]
            if symbol.operation == "same":
                known[symbol.serial] = operands[0]
            else:
                step = (symbol.operation, *operands) if operands else symbol.serial
                known[symbol.serial] = self._by_step.setdefault(step, len(self._by_step))
        return known[value.serial]


class Path:
    """One run of an equation. It takes the `given` sides at its first forks, then the true ones.

    A fork is a condition that can go either way, given the conditions before it on this path.
    """

    def __init__(self, given: list[bool], number: Numbering) -> None:
        self.number = number
        self.conditions: list[Symbol] = []
        self.taken: list[bool] = []
        """The side that was taken at each fork. `conditions` has the condition of each."""
        self.failures: list[Any] = []
        """The conditions under which Python would raise on this path."""
        self.times_zero: list[Symbol] = []
        """The values that may be NaN or infinite, and whose products with 0 were left out."""
        self.whole_tables = False
        """Whether a search or a lookup in a table is recorded as one operation."""
        self.large_integers = False
        """Whether one of the failures is an integer that a float cannot hold."""
        self.made_text = False
        """Whether a Symbol was formatted as text, which cannot show its value."""
        self.made_bool = False
        """Whether a Symbol stood for Python's own True or False, which `is` would not see."""
        self.last_index: tuple[FrameType, int, int] | None = None
        """Where a signal was last used as an index: the frame, the instruction, and the number of
        forks up to then. It is None if that use made no fork of its own."""
        self._given = given
        self._conditions_tested = 0
        self._answers: dict[int, bool] = {}
        self._ranges: dict[int, tuple[float, float, bool]] = {}
        """For each value that was compared: its least and greatest, and whether it may be NaN."""

    def decide(self, condition: Symbol) -> bool:
        """Whether the condition holds on this path. It forks unless earlier branches settle it."""
        self._conditions_tested += 1
        if self._conditions_tested > _MAX_CONDITIONS:
            raise _too_many()
        while condition.operation == "same":
            condition = condition.operands[0]
            if type(condition) is not Symbol:
                return bool(condition)
        if condition.operation == "not":
            return not self.decide(condition.operands[0])
        if condition.operation == "ne":
            return not self.decide(Symbol("eq", condition.operands, truth=True))
        key = self.number(condition)
        if key not in self._answers:
            self._answers[key] = self._compare(condition)
        return self._answers[key]

    def _compare(self, condition: Symbol) -> bool:
        """Decide a new condition. It forks the path only if both answers are possible.

        A comparison with a constant narrows the value's range, so `u > 2` settles a later `u > 1`.
        """
        constants = [value for value in condition.operands if type(value) is not Symbol]
        if condition.operation not in ("lt", "le", "eq") or not constants:
            return self._fork(condition)
        (edge,) = constants
        if not math.isfinite(edge):
            return self._fork(condition)
        on_left = type(condition.operands[0]) is Symbol
        value = condition.operands[0 if on_left else 1]
        key = self.number(value)
        low, high, nan = self._ranges.get(key) or (*span_of(value), value.may_be_nan)
        if value.kind & FLOATS:
            below, above = math.nextafter(edge, -math.inf), math.nextafter(edge, math.inf)
        else:
            below, above = math.ceil(edge) - 1, math.floor(edge) + 1
        if condition.operation == "eq":
            true = (max(low, edge), min(high, edge))
            false = (above if low == edge else low, below if high == edge else high)
        else:
            strict = condition.operation == "lt"
            last, first = (below, edge) if strict == on_left else (edge, above)
            lower, upper = (low, min(high, last)), (max(low, first), high)
            true, false = (lower, upper) if on_left else (upper, lower)
        if true[0] > true[1]:
            return False
        answer = (false[0] > false[1] and not nan) or self._fork(condition)
        self._ranges[key] = (*true, False) if answer else (*false, nan)
        return answer

    def _fork(self, condition: Symbol) -> bool:
        depth = len(self.taken)
        if depth >= MAX_PATHS:
            raise _too_many()
        self.conditions.append(condition)
        self.taken.append(self._given[depth] if depth < len(self._given) else True)
        return self.taken[-1]

    def value_of(self, index: Symbol, caller: FrameType) -> int:
        """The integer that `index` has on this path. Each candidate in turn forks the path."""
        candidates = itertools.count() if index >= 0 else itertools.count(-1, -1)
        while True:
            value, depth = next(candidates), len(self.taken)
            if index == value:
                forked = len(self.taken) > depth
                self.last_index = (caller, caller.f_lasti, len(self.taken)) if forked else None
                return value


@dataclass
class Outcome:
    """What an equation gives on one path, or on several paths merged."""

    results: list[Any] | None
    """An object array for each result, or None if Python raises on this path."""
    fails: Any = 1.0
    """The condition under which Python raises."""
    past_the_end: bool = False
    """Whether an index left its sequence at the last fork. The other side of that fork is further
    out of range, so it is not explored."""


def explore(run: Callable[[Path], Outcome]) -> Outcome:
    """Call `run` once for each path, and merge the outcomes into one that holds for any signals."""
    number, runs = Numbering(), itertools.count(1)

    def follow(given: list[bool]) -> Outcome:
        if next(runs) > MAX_PATHS:
            raise _too_many()
        path = Path(given, number)
        token = PATH.set(path)
        try:
            outcome = run(path)
        finally:
            PATH.reset(token)
        if outcome.results is not None:
            outcome.fails = reduce(lambda a, b: apply("or", a, b), path.failures or [0.0])
        forks = range(len(given), len(path.taken) - outcome.past_the_end)
        for depth in reversed(forks):
            other = follow([*path.taken[:depth], False])
            outcome = _merged(path.conditions[depth], outcome, other, number)
        return outcome

    return follow([])


def _merged(condition: Symbol, true: Outcome, false: Outcome, number: Numbering) -> Outcome:
    """The outcome that is `true` where the condition holds, and `false` elsewhere."""

    def choose(a: Any, b: Any) -> Any:
        same = number(a) == number(b) and may_be_nan(a) == may_be_nan(b)
        return a if same else where(condition, a, b)

    fails = choose(true.fails, false.fails)
    if true.results is None or false.results is None:
        return Outcome(false.results if true.results is None else true.results, fails)
    sizes = [
        [r.shape if r.size != 1 else () for r in side] for side in (true.results, false.results)
    ]
    if sizes[0] != sizes[1]:
        raise Untraceable("the shape of its result depends on a branch", "return one shape on all")
    results = [
        np.array(list(map(choose, a.flat, b.flat)), dtype=object).reshape(a.shape)
        for a, b in zip(true.results, false.results, strict=True)
    ]
    return Outcome(results, fails)
