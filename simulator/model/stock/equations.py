"""Replacements for those equations of bdsim's stock blocks that the model cannot use as written.

bdsim's version of each would lose an edge to rounding, hide an error, or compile badly. Both the
compiled and the Python engine use these replacements, and the tests compare each with bdsim's own
solver. Every other block runs as written. `function_of` makes the choice.
"""

from collections.abc import Callable
from functools import partial
from types import MethodType
from typing import Any

import numpy as np
from bdsim import blocks
from bdsim.block import Block
from scipy.interpolate import make_interp_spline

from erocket.contracts import Array, Signals
from erocket.errors import UsageError

Function = Callable[[Any, Signals, Any], Any]
"""An equation of a block: a function of the time t, the inputs u and the state x."""

# Factors that move a time by a few rounding errors. A solver takes the last stage of a step at
# t * JUST_BEFORE, so that an edge at the step's end belongs to the next step. A source compares
# t * JUST_AFTER with the time of its edge, so that rounding cannot make the edge late.
# JUST_AFTER is the smaller shift, so it does not undo JUST_BEFORE.
JUST_BEFORE = 1 - 2.0**-46
JUST_AFTER = 1 + 2.0**-49


def _step(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [np.where(t * JUST_AFTER >= block.T, block.on, block.off)]


def _ramp(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [block.off + block.slope * np.maximum(t - block.T, 0.0)]


def _piecewise(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    value: Any = 0  # before the first time, where bdsim gives the last level
    for start, level in zip(block.t, block.y, strict=True):
        value = np.where(t * JUST_AFTER >= start, level, value)
    return [value]


def _waveform(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    hertz = block.freq if block.unit == "Hz" else block.freq / (2 * np.pi)
    cycles = t * hertz - block.phase
    if block.wave == "square":
        shape = np.where((cycles + t * hertz * (JUST_AFTER - 1)) % 1.0 < block.duty, 1, -1)
    elif block.wave == "triangle":
        shape = 1 - np.abs(4 * ((cycles + 0.25) % 1.0) - 2)
    else:
        shape = np.sin(cycles * 2 * np.pi)
    return [shape * block.amplitude + block.offset]


def _wrapped(mode: str, angle: Any) -> Any:
    """Wrap an angle for SUM: mode r does not, c gives [−π, π), C [0, 2π), and any other [0, π]."""
    if mode == "r":
        return angle
    if mode == "c":
        return (angle + np.pi) % (2 * np.pi) - np.pi
    if mode == "C":
        return angle - 2 * np.pi * np.floor(angle / (2 * np.pi))
    turns = np.floor(np.abs(angle) / np.pi)
    rest = np.abs(angle) - turns * np.pi
    return np.where(turns % 2 == 0, rest, np.pi - rest)


def _sum(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    total = 0
    for sign, term in zip(block.signs, u, strict=True):
        total = total - term if sign == "-" else total + term
    if block.mode is None:
        return [total]
    if np.ndim(total) == 0:
        return [_wrapped(block.mode[0], total)]
    rows: Any = total
    return [np.array([_wrapped(mode, row) for mode, row in zip(block.mode, rows, strict=True)])]


def _prod(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    """The output of PROD. bdsim takes any array for a matrix, even a table's single number."""
    result: Any = 1
    for sign, factor in zip(block.ops, u, strict=True):
        if not np.ndim(factor) or (np.ndim(factor) == 1 and sign == "/"):
            result = result / factor if sign == "/" else result * factor
        else:
            matrix = np.linalg.inv(factor) if sign == "/" else factor
            result = result @ matrix if np.ndim(result) else result * matrix
    return [result]


def _clip(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [np.clip(u[0], block.min, block.max)]


def _deadband(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    lower, upper = (-block.d, block.d) if np.ndim(block.d) == 0 else block.d
    return [u[0] - np.clip(u[0], lower, upper)]


def _switch(kind: str, block: Any, t: Any, u: Signals, x: Array) -> Signals:
    """The output of SWITCH. `kind` is the `Wire.kind` of its selector input."""
    selector = np.ravel(u[2])[0]
    if kind == "b" or (kind == "i" and block.threshold is None):
        return [np.where(selector != 0, u[0], u[1])]
    return [np.where(selector >= (block.threshold or 0.0), u[0], u[1])]


def _mux(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [np.concatenate([np.ravel(value) for value in u])]


def _function(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    if not callable(block.func):
        return [part(*u, *block.args, **block.kwargs) for part in block.func]
    value = block.func(*u, *block.args, **block.kwargs)
    return list(value) if isinstance(value, (list, tuple)) else [value]


def _state(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [x]


def _integrate(block: Any, t: Any, u: Signals, x: Array) -> Array:
    return block.gain * np.ravel(u[0])


def _hold(block: Any, t: Any, u: Signals, x: Array) -> Array:
    return np.ravel(u[0])


def _hysteresis(block: Any, t: Any, u: Signals, x: Array) -> Array:
    released = np.where(u[0] <= np.asarray(block.switch_off), block.output_off, x)
    return np.where(u[0] >= np.asarray(block.switch_on), block.output_on, released)


def _accumulate(block: Any, t: Any, u: Signals, x: Array) -> Array:
    """The next state of INTEGRATOR_S, by forward Euler."""
    total = x + block.gain * block.T * np.array(u[0])
    if block.min is not None or block.max is not None:
        total = np.clip(total, block.min, block.max)
    return total if block.enable is None else np.where(block.enable(t, u, x), total, 0.0)


def in_table(block: Any, query: Any) -> Any:
    """Clip `query` to the range of an INTERPOLATE block's table."""
    return np.clip(query, np.min(block.x), np.max(block.x))


def check_table(name: str, table: Any, end: float) -> None:
    """Raise if an INTERPOLATE block's table of time stops before `end`, or has a gap before it.

    Without this check, a NaN or an infinity in the table would look like a run that diverges.
    """
    x, y = np.asarray(table.x, dtype=float), np.reshape(table.y, (len(table.x), -1))
    gaps = np.isnan(x) | ~np.isfinite(y.astype(complex)).all(axis=1)
    if not np.isnan(x).any():
        if x.max() < end:
            raise UsageError(
                f"The table of INTERPOLATE '{name}' ends at t = {x.max():.10g} s, and the run at "
                f"{end:.10g} s. Extend the table, or use --time {x.max():.10g}."
            )
        gaps &= x <= x[x >= end].min()
    if gaps.any():
        row = gaps.argmax()
        raise UsageError(
            f"The table of INTERPOLATE '{name}' holds a NaN or an infinity at index {row}, "
            f"t = {x[row]:.10g} s. Fill it in, or leave that row out."
        )


def _interpolate(block: Any, t: Any, u: Signals, x: Array) -> Signals:
    return [table_in_time(block, t) if block.time else block.f(in_table(block, u[0]))]


def jumps(table: Any) -> bool:
    """Whether an INTERPOLATE block's output has jumps, and not only corners."""
    stepped = table.kind in (0, "zero", "previous", "next", "nearest", "nearest-up")
    return stepped or len(np.unique(table.x)) < len(table.x)


def table_in_time(block: Any, t: Any) -> Any:
    """The output of an INTERPOLATE block of time. At the instant of a jump it has the new value."""
    return block.f(in_table(block, t * JUST_AFTER if jumps(block) else t))


def _polynomial_pieces(edges: Array, side: Any, pieces: Array, t: Any, u: Signals, x: Any) -> Any:
    """The output of a piecewise polynomial, whose pieces meet at `edges`.

    `pieces[i]` holds the start of piece i, and then its coefficients from the highest power down.
    `side` is as for `np.searchsorted`, and decides which piece an edge belongs to.
    """

    def value_at(query: Any) -> Any:
        start, value, *lower = np.take(pieces, np.searchsorted(edges, query, side=side), axis=0)
        for coefficient in lower:
            value = value * (query - start) + coefficient
        return value

    inside = np.clip(u[0], pieces[0, 0].flat[0], pieces[-1, 0].flat[0])
    return [np.array([value_at(q) for q in inside]) if np.ndim(inside) else value_at(inside)]


def traceable_interpolation(block: Any) -> Function:
    """An INTERPOLATE block's `output` as a piecewise polynomial, since SciPy cannot be traced.

    The last piece covers only the table's last point.
    """
    order = np.argsort(block.x, kind="stable")
    xs, ys = block.x[order].astype(float), block.y[order].astype(float)
    degree = {"linear": 1, "slinear": 1, "quadratic": 2, "cubic": 3}.get(block.kind, block.kind)
    side = "left" if block.kind in ("nearest", "next") else "right"
    if degree == 1:  # not by SciPy's spline, since a table may repeat an x to make a jump
        widths = np.diff(xs).reshape(-1, *[1] * (ys.ndim - 1))
        slopes = np.diff(ys, axis=0) / np.where(widths > 0, widths, np.inf)
        coefficients = [np.concatenate([slopes, ys[:1] * 0]), ys]
    elif isinstance(degree, int) and degree > 1:
        spline = make_interp_spline(xs, ys, k=degree)
        xs = np.union1d(xs, spline.t)
        coefficients = [spline(xs, n) / np.prod(range(1, n + 1)) for n in range(degree, -1, -1)]
    else:
        coefficients = [ys]
    if str(block.kind).startswith("nearest"):
        edges = (xs[:-1] + xs[1:]) / 2
    else:
        edges = xs[:-1] if block.kind == "next" else xs[1:]
    starts = np.broadcast_to(xs.reshape(-1, *[1] * (ys.ndim - 1)), coefficients[0].shape)
    return partial(_polynomial_pieces, edges, side, np.stack([starts, *coefficients], axis=1))


# Keyed by the method that is replaced, so a subclass that overrides the method keeps its own. These
# apply only if all the block's signals are numbers.
_REPLACEMENTS: dict[Any, Callable[..., Any]] = {
    blocks.Step.output: _step,
    blocks.Ramp.output: _ramp,
    blocks.Piecewise.output: _piecewise,
    blocks.WaveForm.output: _waveform,
    blocks.Sum.output: _sum,
    blocks.Prod.output: _prod,
    blocks.Clip.output: _clip,
    blocks.Deadband.output: _deadband,
    blocks.Mux.output: _mux,
    blocks.Interpolate.output: _interpolate,
    blocks.Integrator.output: _state,
    blocks.Integrator.deriv: _integrate,
    blocks.ZOH.next: _hold,
    blocks.Hysteresis_S.next: _hysteresis,
    blocks.Integrator_S.next: _accumulate,
}
# These replacements also work on signals that are Python objects.
_FOR_ANY_SIGNAL: dict[Any, Any] = {
    blocks.Function.output: _function,
    blocks.State.output: _state,
}


def function_of(block: Block, role: str, kinds: list[str]) -> Function:
    """The function to use for a block's `output`, `deriv` or `next`: its method, or a replacement.

    `role` is the method's name. `kinds` has the `Wire.kind` of each input, and then of each output.
    """
    method = getattr(block, role)
    unbound = getattr(method, "__func__", None)
    replacement = _FOR_ANY_SIGNAL.get(unbound)
    if "O" not in kinds:
        replacement = _REPLACEMENTS.get(unbound, replacement)
        if unbound is blocks.Switch.output:
            replacement = partial(_switch, kinds[2])
    return MethodType(replacement, block) if replacement else method


def is_stock(block: Block, kind: type, method: str = "output") -> bool:
    """Whether a block is an instance of bdsim's class `kind`, and has not overridden `method`."""
    if kind not in type(block).__mro__:  # isinstance is slow on bdsim's abstract classes
        return False
    return getattr(getattr(block, method, None), "__func__", None) is getattr(kind, method)
