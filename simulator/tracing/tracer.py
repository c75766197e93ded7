"""Traces one equation of a block: the entry point of this package."""

import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from erocket.contracts import Array
from erocket.errors import describe, location_of
from erocket.tracing.kinds import FLOAT, FLOATS, NP_FLOAT
from erocket.tracing.paths import Outcome, Path, explore
from erocket.tracing.refusals import (
    NEWEST_KNOWN_PYTHON,
    PYTHON_VERSION,
    REFUSALS,
    Untraceable,
    unsupported,
)
from erocket.tracing.rules.arrays import common_kind, resolved, scalar
from erocket.tracing.rules.operations import may_be_nan
from erocket.tracing.rules.products import fail_unless_finite
from erocket.tracing.safeguards import stand_ins
from erocket.tracing.safeguards.bytecode import is_raise
from erocket.tracing.safeguards.purity import may_be_impure
from erocket.tracing.safeguards.reads import Reads
from erocket.tracing.safeguards.rebuilding import is_rebuilt
from erocket.tracing.safeguards.sandbox import Opened, Sandbox
from erocket.tracing.symbols import (
    Symbol,
    as_symbols,
    as_traced,
    is_number,
    kind_of,
    objects,
    unknowns,
)
from erocket.tracing.tape import Tape

# If an equation's own code raises one of these, it would also raise it on plain numbers.
_OWN_ERRORS = (ZeroDivisionError, OverflowError, IndexError, KeyError, UnboundLocalError)
# An error in these methods is the one that the real dict or list would raise.
_PASS_ERRORS_ON = (stand_ins.FrozenDict.__getitem__, stand_ins.FrozenList.__getitem__)


@dataclass(frozen=True)
class Input:
    """What is known beforehand of one input of an equation."""

    sample: Any
    """A number or an array with the type and shape that the equation gets in Python."""
    constant: bool = False
    """Whether the input always equals `sample`."""
    may_be_nan: bool = False
    may_be_float: bool = False
    """Whether the input may be a float although `sample` is not, as with `max(u, 0)`."""


@dataclass(frozen=True)
class Trace:
    """An equation's tape, with what is known of its results and of the values that it froze."""

    tape: Tape
    """Its inputs are t, the state, every element of every input, and any opened attributes. Its
    outputs are every element of every result, and last a flag: whether Python would raise."""
    shapes: list[tuple[int, ...]]
    may_be_nan: list[bool]
    may_be_float: list[bool]
    """These three lists have one entry for each result."""
    reads: Reads
    """The parameters and other outside values that are constants on the tape."""
    large_integers: bool
    """Whether the flag is also set when an integer grows too large for a float to hold exactly."""


def trace(
    equation: Callable[..., Any],
    inputs: Sequence[Input],
    state_size: int | None,
    ports: bool,
    opened: Opened = MappingProxyType({}),
    names: Mapping[int, str] = MappingProxyType({}),
    whole_tables: bool = False,
) -> Trace:
    """Trace `equation(t, u, x)`. Raises Untraceable, and nothing else, if that cannot be done.

    If `state_size` is None, so is x. With `ports` the equation returns a list with a result for
    each port, and otherwise one result. The `opened` attributes are not frozen: they become the
    tape's last inputs. `names` is passed on to the Tape. With `whole_tables`, a search or a lookup
    is one operation of `ON_TABLES`, instead of a comparison with each entry.
    """
    t, x = Symbol(kind=FLOAT), unknowns(state_size or 0)
    sandbox = Sandbox(opened)
    errors: list[Exception] = []
    large_integers = False

    def run(path: Path) -> Outcome:
        nonlocal large_integers
        path.whole_tables = whole_tables
        u = [_argument(port, symbols) for port, symbols in zip(inputs, elements, strict=True)]
        try:
            given = sandbox.guard(equation)(t, u, None if state_size is None else as_symbols(x))
            results = _results(given, ports)
            gives_states = not ports and results[0].size == state_size
            fail_unless_finite(path.times_zero, results[0].flat if gives_states else ())
            outcome = Outcome(results)
        except Exception as error:
            if refusals or not _would_python_raise(error):
                raise
            errors.append(error)
            outcome = Outcome(None, past_the_end=_is_past_the_end(error, path))
        finally:
            sandbox.check_variables()
        if refusals:
            raise refusals[0]
        if sandbox.uses_is_true and (path.made_bool or any(type(i.sample) is bool for i in inputs)):
            raise Untraceable("it tests a signal with `is True` or `is False`", "leave that out")
        if path.made_text and outcome.results is not None:
            raise Untraceable("it turns a signal into text", "log the signal instead")
        large_integers |= path.large_integers
        return outcome

    refusals: list[Untraceable] = []
    token = REFUSALS.set(refusals)
    try:
        elements = [_unknowns_for(port) for port in inputs]
        with np.errstate(all="ignore"):
            outcome = explore(run)
        if outcome.results is None:
            raise errors[0]
    except Exception as error:
        raise _explained(error, refusals, equation) from error
    finally:
        REFUSALS.reset(token)
    flat = [item for result in outcome.results for item in result.flat]
    arguments = [t, *x, *(symbol for port in elements for symbol in port), *symbols_in(opened)]
    return Trace(
        Tape(arguments, [*flat, outcome.fails], names),
        [result.shape for result in outcome.results],
        [any(map(may_be_nan, result.flat)) for result in outcome.results],
        [any(kind_of(item) & FLOATS for item in result.flat) for result in outcome.results],
        sandbox.reads,
        large_integers,
    )


def symbols_in(opened: Opened) -> list[Symbol]:
    """The Symbols of the opened attributes, in the order that the tape takes them."""
    return [symbol for value in opened.values() for symbol in objects(value).flat]


def _unknowns_for(port: Input) -> list[Symbol]:
    """A new Symbol for each element of an input."""
    sample = port.sample
    if port.constant:
        return unknowns(np.size(sample))
    kind = common_kind(sample) if isinstance(sample, np.ndarray) else kind_of(sample)
    if port.may_be_float and not kind & FLOATS:
        kind = NP_FLOAT if isinstance(sample, np.ndarray) else kind | FLOAT
    nan_possible = port.may_be_nan and bool(kind & FLOATS)
    return [Symbol(kind=kind, may_be_nan=nan_possible) for _ in range(np.size(sample))]


def _argument(port: Input, symbols: list[Symbol]) -> Any:
    """What the equation gets for one input: its Symbols in the input's shape, or the constant."""
    if not isinstance(port.sample, np.ndarray):
        return port.sample if port.constant else symbols[0]
    if port.constant:
        return as_traced(port.sample.copy())
    return as_symbols(symbols).reshape(port.sample.shape)


class _NoResult(ValueError):
    """A path returns None, as after `if u > 0` and `elif u < 0`. A flight would fail there."""


def _results(given: Any, ports: bool) -> list[Array]:
    """The equation's return value as a list of object arrays, one for each result."""
    if given is None:
        raise _NoResult("it returns None")
    if ports and not isinstance(given, (list, tuple)):
        raise Untraceable("its output is no list", "return one value for each port")
    return list(map(_numbers, given if ports else [given]))


def _numbers(value: Any) -> Array:
    """One result as an object array. Anything in it but real numbers and Symbols is refused."""
    if value is None:
        raise _NoResult("it returns None")
    if type(value) is stand_ins.StandIn:
        raise unsupported(f"a result of type {type(stand_ins.target_of(value)).__name__}")
    array = np.array(resolved(value), dtype=object)
    for index, item in enumerate(array.flat):
        if not is_number(item):
            array.flat[index] = item = scalar(item)
            if not isinstance(item, (Symbol, int, float, np.floating, np.integer, np.bool_)):
                raise unsupported(f"a result of type {type(item).__name__}")
    return array


def _innermost(error: BaseException) -> Any:
    """The traceback's entry for the frame that raised the error."""
    entry = error.__traceback__
    while entry and entry.tb_next:
        entry = entry.tb_next
    return entry


def _would_python_raise(error: Exception) -> bool:
    """Whether the error is the equation's own, and not one that tracing caused."""
    entry = _innermost(error)
    code = entry.tb_frame.f_code
    if isinstance(error, IndexError) and "out of" not in str(error):
        return False  # NumPy's complaint about the type of a traced index
    if is_rebuilt(entry.tb_frame):
        return isinstance(error, _OWN_ERRORS) or is_raise(code, entry.tb_lasti)
    return isinstance(error, _NoResult) or any(code is f.__code__ for f in _PASS_ERRORS_ON)


def _is_past_the_end(error: Exception, path: Path) -> bool:
    """Whether the error comes from the signal that was last used as an index being out of range."""
    entry = _innermost(error)
    here = (entry.tb_frame, entry.tb_lasti, len(path.taken))
    return isinstance(error, IndexError) and path.last_index == here


def _explained(error: Exception, refusals: list[Untraceable], equation: Any) -> Untraceable:
    """The refusal to show for an error of tracing, starting with the user's file and line."""
    if refusals:
        cause = next((refusal for refusal in refusals if refusal.impure), refusals[0])
    elif isinstance(error, _NoResult):
        cause = Untraceable("it returns None", "return a number or an array")
    elif "read-only" in str(error):
        reason = "it writes into an array that outlives the call"
        cause = Untraceable(reason, "make a new array instead", impure=True)
    else:
        cause = _in_plain_words(error)
    reason, cure = (cause.place or location_of(error)) + cause.reason, cause.cure
    if sys.version_info[:2] > NEWEST_KNOWN_PYTHON and not cause.impure:
        cure += f". {PYTHON_VERSION} is newer than this erocket, which may be the cause"
    return Untraceable(reason, cure, impure=cause.impure or may_be_impure(equation))


def _in_plain_words(error: Exception) -> Untraceable:
    """A refusal for an unexpected error, without the tracer's class and function names."""
    text = describe(error).splitlines()[0]
    if option := re.search(r"unexpected keyword argument '(\w+)'", text):
        return unsupported(f"a call with {option[1]}=")
    if attribute := re.search(r"'Symbol\w*' object has no attribute '(\w+)'", text):
        return unsupported(f".{attribute[1]} of a signal")
    if re.search(r"Symbol|StandIn|Frozen[DLS]|\b_\w+\(\)|<lambda>\(\)|dtype\('O'\)|\bufunc", text):
        return unsupported("this use of a signal")
    return Untraceable(f"tracing it raised {text}", "use elementary NumPy")
