"""MATLAB's functions for the design of controllers and estimators, by python-control."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import control
import numpy as np

from erocket import matlab_control
from erocket.simulink.matlab.operators import as_matrix
from erocket.simulink.matlab.registry import Call, builtin
from erocket.simulink.matlab.systems import (
    in_state_space,
    made,
    result,
    system_in,
    with_given_states,
    worked_out,
)
from erocket.simulink.matlab.values import PRODUCT, NotUnderstood, Value


def _function(name: str) -> tuple[str, Callable[..., Any]]:
    """The code and the function that do the work of MATLAB's function `name`."""
    if hasattr(matlab_control, name):
        return f"matlab.{name}", getattr(matlab_control, name)
    return f"control.{name}", getattr(control, name)


def _designed(call: Call, operands: list[Value]) -> list[Value]:
    """The results of the function that has the call's name, and takes matrices and systems."""
    name, work = _function(call.name)
    listed = ", ".join(each.code if each.kind == "system" else as_matrix(each) for each in operands)
    found = worked_out(call.name, work, operands)
    if not isinstance(found, tuple):
        return [result(f"{name}({listed})", found, operands, call.scope)]
    results = []
    for index, each in enumerate(found):
        code = f"{name}({listed})[{index}]"
        if np.ndim(each) == 1:  # Only the poles come as a 1-D array.
            code, each = f"{code}.astype(complex)", each.astype(complex)
        results.append(with_given_states(result(code, each, operands, call.scope)))
    return results


def _square(weight: Value, size: int) -> Value:
    """A weight or a covariance. One number stands for that number times the identity."""
    if not weight.is_scalar or size == 1 or weight.constant is None:
        return weight
    code = f"{weight.within(PRODUCT)} * np.eye({size})"
    constant = weight.constant * np.eye(size)
    return Value(code, (size, size), constant=constant, precedence=PRODUCT, depends=weight.depends)


def _size(value: Value) -> tuple[int, int]:
    if value.shape is None:
        raise NotUnderstood("the size of a matrix in a design is not known")
    return value.shape


def _plant(call: Call) -> Value:
    return in_state_space(system_in(call), call.scope)


@builtin("lqr", "dlqr", "lqi")
def regulator(call: Call) -> list[Value]:
    call.expect(3, 5)
    if call.name == "lqi" or call.arguments[0].kind == "system":
        call.expect(3, 3 if call.name == "lqi" else 4)
        plant, (Q, R, *cross) = [_plant(call)], call.arguments[1:]
        outputs, inputs = _size(plant[0])
        states = plant[0].constant.nstates + (outputs if call.name == "lqi" else 0)
    else:
        call.expect(4, 5)
        plant, (Q, R, *cross) = call.arguments[:2], call.arguments[2:]
        states, inputs = _size(plant[1])
    if cross and cross[0].is_fixed and not np.any(cross[0].constant):
        cross = []
    return _designed(call, [*plant, _square(Q, states), _square(R, inputs), *cross])


@builtin("lqe", "dlqe")
def estimator(call: Call) -> list[Value]:
    A, G, C, Q, R = call.expect(5)
    return _designed(call, [A, G, C, _square(Q, _size(G)[1]), _square(R, _size(C)[0])])


@builtin("kalman")
def kalman(call: Call) -> list[Value]:
    call.expect(3, 4)
    plant, (Q, R, *cross) = _plant(call), call.arguments[1:]
    return _designed(call, [plant, Q, _square(R, _size(plant)[0]), *cross])


@builtin("reg")
def reg(call: Call) -> list[Value]:
    call.expect(3)
    return _designed(call, [_plant(call), *call.arguments[1:]])


@builtin("care", "dare")
def riccati(call: Call) -> list[Value]:
    A, B, Q, *R = call.expect(3, 4)
    states, inputs = _size(B)
    weight = R[0] if R else Value("1", constant=1)
    return _designed(call, [A, B, _square(Q, states), _square(weight, inputs)])


@builtin("lyap", "dlyap", "ctrb", "obsv")
def of_two_matrices(call: Call) -> list[Value]:
    if call.name in ("ctrb", "obsv") and len(call.arguments) == 1:
        plant = _plant(call)
        names = "AB" if call.name == "ctrb" else "AC"
        parts = [result(f"{plant.code}.{n}", getattr(plant.constant, n), [plant]) for n in names]
        return _designed(call, parts)
    return _designed(call, call.expect(2))


@builtin("place", "acker")
def place(call: Call) -> Value:
    A, B, poles = call.expect(3)
    if _size(B)[1] > 1:
        if call.name == "acker":
            raise NotUnderstood("acker takes only one input")
        call.scope.note(
            "place has many answers for several inputs. The poles are MATLAB's, but the gain, "
            "and so the response, may differ"
        )
    poles = replace(poles, code=f"[{poles.code}]") if poles.is_scalar else poles
    arguments = f"{as_matrix(A)}, {as_matrix(B)}, {poles.code}"
    work = getattr(control, call.name)
    return made(
        call,
        f"control.{call.name}({arguments})",
        lambda A, B, poles: work(A, B, np.real_if_close(poles.ravel())),
        [A, B, poles],
    )
