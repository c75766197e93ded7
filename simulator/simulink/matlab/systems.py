"""Linear systems as values: tf, ss and zpk, and their arithmetic and connections.

The `constant` of a system is a python-control object, at the parameters' defaults. Its size and
order decide the sizes of whatever is designed from it.
"""

import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np

from erocket import matlab_control
from erocket.simulink.matlab.operators import as_matrix, as_number
from erocket.simulink.matlab.registry import OPERATORS, Call, builtin
from erocket.simulink.matlab.scope import Scope
from erocket.simulink.matlab.values import (
    ATOM,
    POWER,
    PRODUCT,
    SUM,
    UNARY,
    NotUnderstood,
    Value,
    dimensions,
    literal,
)

MOST_STATES = 120


@dataclass(frozen=True, eq=False)
class System(Value):
    """A linear system, with the scope that takes the notes about it."""

    scope: Scope | None = None
    has_given_states: bool = False  # Otherwise MATLAB might choose other states than we do.


def worked_out(name: str, work: Callable[..., Any], operands: Sequence[Value]) -> Any:
    """What `work` gives for the operands at the parameters' defaults."""
    for each in operands:
        if each.constant is None or not (each.is_numeric or each.kind == "system"):
            raise NotUnderstood(f"{name} needs numbers or systems that are known before the run")
        if max(each.shape or (0,)) > MOST_STATES:
            raise NotUnderstood(f"{name} is given more than {MOST_STATES} states")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return work(*(each.constant for each in operands))
    except Exception as error:  # python-control and SciPy raise many kinds for unfit arguments.
        raise NotUnderstood(f"{name} fails: {error}") from None


def result(code: str, found: Any, operands: Sequence[Value], scope: Scope | None = None) -> Value:
    """The value of `code`, which gives `found`. A 1-D array is a column if complex, else a row."""
    depends = frozenset[str]().union(*(each.depends for each in operands))
    if isinstance(found, control.LTI):
        order = found.nstates if isinstance(found, control.StateSpace) else 0
        if isinstance(found, control.TransferFunction):
            order = max(len(found.num[0][0]), len(found.den[0][0]))
        if order > MOST_STATES:
            raise NotUnderstood(f"a system has more than {MOST_STATES} states")
        size = (found.noutputs, found.ninputs)
        return System(code, size, "system", found, depends=depends, scope=scope)
    array, is_complex = np.atleast_2d(found), np.iscomplexobj(found)
    if is_complex and np.ndim(found) == 1:
        array = array.T
    shape = (array.shape[0], array.shape[1])
    if dimensions(shape) < np.ndim(found):
        code += ".ravel()" if dimensions(shape) else ".item()"
    return Value(code, shape, "complex" if is_complex else "number", array, depends=depends)


def made(call: Call, code: str, work: Callable[..., Any], operands: Sequence[Value]) -> Value:
    return result(code, worked_out(call.name, work, operands), operands, call.scope)


def with_given_states(system: Value, given: bool = True) -> Value:
    return replace(system, has_given_states=given) if isinstance(system, System) else system


def system_in(call: Call, index: int = 0) -> Value:
    if call.arguments[index].kind != "system":
        raise NotUnderstood(f"{call.name} is translated only for a system from tf, ss or zpk")
    return call.arguments[index]


def in_state_space(system: Value, scope: Scope) -> Value:
    """The system for a use that depends on its states, with a note if the model left them open."""
    if not getattr(system, "has_given_states", False):
        scope.note(
            "the states of a converted or connected system may be ordered and scaled otherwise "
            "than in MATLAB. Its response is the same, but not a weight or a start for its states"
        )
    if isinstance(system.constant, control.StateSpace):
        return system
    found = worked_out("ss", control.ss, [system])
    return result(f"control.ss({system.code})", found, [system], scope)


def _period(call: Call, index: int) -> tuple[str, list[Value]]:
    """The code and the operand of the sample time, if the call has one as its last argument."""
    if any(each.kind in ("text", "cell") for each in call.arguments[index:]):
        raise NotUnderstood(
            f"the named options of {call.name}, such as a delay, are not translated"
        )
    call.expect(index, index + 1)
    if len(call.arguments) == index:
        return "", []
    period = call.arguments[index]
    if period.number is None or period.number < 0:
        raise NotUnderstood(f"{call.name} needs a sample time that is known and not negative")
    return f", dt={period.code}", [period]


def _dt(period: Sequence[Any]) -> float:
    return float(period[0].item()) if period else 0


def _coefficients(value: Value) -> str:
    if not value.is_numeric or value.ndim not in (0, 1):
        raise NotUnderstood("a transfer function is translated only with one input and one output")
    code = as_number(value).code
    if code.startswith("np.array([") and code.endswith("])") and code.count("[") == 1:
        return code[len("np.array(") : -1]
    return code if value.ndim else f"[{code}]"


@builtin("tf", "zpk")
def transfer_function(call: Call) -> Value:
    call.expect(1, 99)
    first = call.arguments[0]
    if first.kind == "text":
        code, period = _period(call, 1)
        if (first.constant, len(period)) not in (("s", 0), ("z", 1)):
            raise NotUnderstood(f"{call.name} is translated for 's', and for 'z' with a period")
        code = f"control.tf([1, 0], [1]{code})" if period else 'control.tf("s")'
        return made(call, code, lambda *dt: control.tf([1, 0], [1], _dt(dt)), period)
    if len(call.arguments) == 1 and first.is_scalar:
        if first.kind == "system":
            return made(call, f"control.tf({first.code})", control.tf, [first])
        return made(
            call, f"control.tf({first.code}, 1)", lambda k: control.tf(k.item(), 1), [first]
        )
    count = 2 if call.name == "tf" else 3
    dt, period = _period(call, count)
    parts = call.arguments[:count]
    listed = ", ".join(map(_coefficients, parts[:2]))
    if call.name == "tf":
        return made(
            call,
            f"control.tf({listed}{dt})",
            lambda num, den, *dt: control.tf(num.ravel(), den.ravel(), _dt(dt)),
            parts + period,
        )
    return made(
        call,
        f"control.zpk({listed}, {parts[2].code}{dt or ', dt=0'})",
        lambda z, p, k, *dt: control.zpk(z.ravel(), p.ravel(), k.item(), dt=_dt(dt)),
        parts + period,
    )


@builtin("ss")
def state_space(call: Call) -> Value:
    if len(call.arguments) == 1:
        system = system_in(call)
        if isinstance(system.constant, control.StateSpace):
            return system
        return made(call, f"control.ss({system.code})", control.ss, [system])
    dt, period = _period(call, 4)
    A, B, C, D = call.arguments[:4]
    if D.is_scalar and B.shape and C.shape and (C.shape[0], B.shape[1]) != (1, 1):
        if D.number != 0:
            raise NotUnderstood("the D of ss has the wrong size")
        call.scope.pin(D)
        D = replace(literal(np.zeros((C.shape[0], B.shape[1]))), code="0")
    listed = ", ".join([*map(as_matrix, (A, B, C)), "0" if D.code == "0" else as_matrix(D)])
    return with_given_states(
        made(
            call,
            f"control.ss({listed}{dt})",
            lambda A, B, C, D, *dt: control.ss(A, B, C, D, _dt(dt)),
            [A, B, C, D, *period],
        )
    )


@builtin("pid")
def pid(call: Call) -> Value:
    gains = call.expect(1, 4)
    return made(
        call,
        f"matlab.pid({', '.join(each.code for each in gains)})",
        lambda *gains: matlab_control.pid(*(each.item() for each in gains)),
        gains,
    )


@builtin("c2d")
def c2d(call: Call) -> Value | list[Value]:
    call.expect(2, 3)
    if call.arguments[0].is_numeric and len(call.arguments) == 3:
        A, B, period = call.arguments
        code = f"control.c2d(control.ss({as_matrix(A)}, {as_matrix(B)}, {as_matrix(A)}, 0), "
        found = worked_out(
            "c2d", lambda A, B, T: control.c2d(control.ss(A, B, A, 0), T.item()), call.arguments
        )
        return [
            result(f"{code}{period.code}).{name}", getattr(found, name), call.arguments)
            for name in "AB"
        ]
    system, period = system_in(call), call.arguments[1]
    method = str(call.arguments[2].constant).lower() if len(call.arguments) == 3 else "zoh"
    if method not in ("zoh", "foh", "tustin"):
        raise NotUnderstood("c2d is translated only with 'zoh', 'foh' or 'tustin'")
    sampled = made(
        call,
        f"control.c2d({system.code}, {period.code}, {method!r})",
        lambda system, period: control.c2d(system, period.item(), method),
        [system, period],
    )
    return with_given_states(
        sampled, method == "zoh" and getattr(system, "has_given_states", False)
    )


def _gain_or_system(value: Value) -> Value:
    """An operand of a connection, whose code and constant python-control takes as MATLAB would."""
    if value.kind == "system" or value.is_scalar:
        return value
    return replace(value, code=as_matrix(value), precedence=ATOM)


def _plain(constant: Any) -> Any:
    return constant.item() if isinstance(constant, np.ndarray) and constant.size == 1 else constant


_ARITHMETIC = {
    "+": (operator.add, SUM),
    "-": (operator.sub, SUM),
    "*": (operator.mul, PRODUCT),
    "/": (operator.truediv, PRODUCT),
}


def arithmetic(sign: str, left: Value, right: Value | None = None) -> Value:
    """An operator with a system on at least one side."""
    scope = getattr(left, "scope", None) or getattr(right, "scope", None)
    if right is None:
        if sign not in ("+", "-"):
            raise NotUnderstood(f"{sign} is not translated for a system")
        return left if sign == "+" else _negative(left, scope)
    if sign == "^":
        power = right.number
        if power is None or not power.is_integer() or abs(power) > 20 or not left.is_scalar:
            raise NotUnderstood("a system's power must be a small whole number")
        if scope:
            scope.pin(right)
        found = worked_out("^", lambda system: system ** int(power), [left])
        code = f"{left.within(ATOM)} ** {int(power)}"
        return replace(result(code, found, [left], scope), precedence=POWER)
    if sign not in _ARITHMETIC or (sign == "/" and not right.is_scalar):
        raise NotUnderstood(f"{sign} is not translated for these systems")
    work, binding = _ARITHMETIC[sign]
    left, right = _gain_or_system(left), _gain_or_system(right)
    found = worked_out(sign, lambda a, b: work(_plain(a), _plain(b)), [left, right])
    code = f"{left.within(binding)} {sign} {right.within(binding + 1)}"
    return replace(result(code, found, [left, right], scope), precedence=binding)


def _negative(system: Value, scope: Scope | None) -> Value:
    found = result(f"-{system.within(UNARY)}", -system.constant, [system], scope)
    return replace(found, precedence=UNARY)


@builtin("series", "parallel")
def connection(call: Call) -> Value:
    first, second = call.expect(2)
    return (
        arithmetic("*", second, first) if call.name == "series" else arithmetic("+", first, second)
    )


@builtin("feedback")
def feedback(call: Call) -> Value:
    call.expect(2, 3)
    parts = [_gain_or_system(each) for each in call.arguments]
    code = f"control.feedback({', '.join(each.code for each in parts)})"
    return made(call, code, lambda *parts: control.feedback(*map(_plain, parts)), parts)


@builtin("minreal")
def minreal(call: Call) -> Value:
    call.expect(1)
    system = system_in(call)
    if not system.is_scalar:
        raise NotUnderstood("minreal is translated only with one input and one output")
    # python-control's own tolerance is a thousand times as wide as MATLAB's.
    code = f"control.tf({system.code}).minreal(1.5e-8)"
    return made(call, code, lambda system: control.tf(system).minreal(1.5e-8), [system])


@builtin("pade")
def pade(call: Call) -> list[Value]:
    call.expect(2)
    delay, order = call.arguments[0], call.integer(1)
    if call.count != 2 or not 0 < order <= 20:
        raise NotUnderstood("pade is translated only as [num, den] = pade(delay, order)")
    found = worked_out("pade", lambda delay: control.pade(delay.item(), order), [delay])
    code = f"control.pade({delay.code}, {order})"
    return [result(f"np.array({code}[{i}])", np.array(found[i]), [delay]) for i in (0, 1)]


OPERATORS["system"] = arithmetic
