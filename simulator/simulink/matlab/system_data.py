"""The matrices, coefficients and gains that a script takes out of a linear system."""

import control
import numpy as np
import scipy.signal

from erocket import matlab_control
from erocket.simulink.matlab.operators import as_matrix
from erocket.simulink.matlab.registry import FIELDS, Call, builtin
from erocket.simulink.matlab.systems import System, in_state_space, result, system_in, worked_out
from erocket.simulink.matlab.values import ATOM, NotUnderstood, Value


def _sample_time(system: Value) -> Value:
    return result(f"{system.within(ATOM)}.dt", float(system.constant.dt or 0), [system])


def _matrix(system: Value, name: str) -> Value:
    return result(f"{system.within(ATOM)}.{name}", getattr(system.constant, name), [system])


def _polynomials(system: Value, in_cells: bool) -> list[Value]:
    if not system.is_scalar:
        raise NotUnderstood("coefficients are translated only with one input and one output")
    found = worked_out("tfdata", matlab_control.tfdata, [system])
    parts = [result(f"matlab.tfdata({system.code})[{i}]", found[i], [system]) for i in (0, 1)]
    return [Value(f"[{p.code}]", kind="cell", items=(p,)) for p in parts] if in_cells else parts


@builtin("ssdata")
def ssdata(call: Call) -> list[Value]:
    call.expect(1)
    system = in_state_space(system_in(call), call.scope)
    return [*(_matrix(system, name) for name in "ABCD"), _sample_time(system)]


@builtin("tfdata")
def tfdata(call: Call) -> list[Value]:
    call.expect(1, 2)
    system = system_in(call)
    return [*_polynomials(system, in_cells=len(call.arguments) == 1), _sample_time(system)]


def property_of(system: Value, name: str) -> Value:
    """A system's property, as in sys.A. MATLAB takes any case, and the start of a long name."""
    is_state_space = isinstance(system.constant, control.StateSpace)
    if name.upper() in ("A", "B", "C", "D") and is_state_space:
        assert isinstance(system, System) and system.scope
        return _matrix(in_state_space(system, system.scope), name.upper())
    if name.lower() == "ts":
        return _sample_time(system)
    for index, whole in enumerate(("numerator", "denominator")):
        if len(name) >= 3 and whole.startswith(name.lower()) and not is_state_space:
            return _polynomials(system, in_cells=True)[index]
    raise NotUnderstood(f"the property {name} of a system is not translated")


@builtin("tf2ss")
def tf2ss(call: Call) -> list[Value]:
    numerator, denominator = call.expect(2)
    found = worked_out("tf2ss", matlab_control.tf2ss, call.arguments)
    code = f"matlab.tf2ss({as_matrix(numerator)}, {denominator.code})"
    return [result(f"{code}[{i}]", each, call.arguments) for i, each in enumerate(found)]


@builtin("ss2tf")
def ss2tf(call: Call) -> list[Value]:
    call.expect(4, 5)
    matrices, column = call.arguments[:4], call.integer(4) - 1 if len(call.arguments) > 4 else 0
    found = worked_out("ss2tf", lambda *parts: scipy.signal.ss2tf(*parts, column), matrices)
    code = f"scipy.signal.ss2tf({', '.join(map(as_matrix, matrices))}, {column})"
    return [result(f"{code}[{i}]", each, matrices) for i, each in enumerate(found)]


@builtin("dcgain")
def dcgain(call: Call) -> Value:
    call.expect(1)
    system = system_in(call)
    code = f"np.reshape(control.dcgain({system.code}).real, {system.shape})"
    if system.is_scalar:
        code = f"control.dcgain({system.code}).real"
    found = worked_out("dcgain", lambda system: np.real(control.dcgain(system)), [system])
    return result(code, found if system.is_scalar else np.reshape(found, system.shape), [system])


FIELDS["system"] = property_of
