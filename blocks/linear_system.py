"""A system of python-control or SciPy as a block."""

import math
from typing import Any

import numpy as np
from scipy.linalg import block_diag, matrix_balance, orth

from erocket.blocks._part import numbers_in
from erocket.blocks.digital import DigitalPart
from erocket.contracts import Array, Signals
from erocket.errors import UsageError

Matrices = tuple[Array, Array, Array, Array]


class LinearSystem(DigitalPart):
    """Any python-control or SciPy system: a transfer function, zeros and poles, or a state space.

        ẋ = Ax + Bu,  y = Cx + Du        or        x[k + 1] = Ax[k] + Bu[k],  y[k] = Cx[k] + Du[k]

        lead = LinearSystem(control.c2d(control.tf([1, 2], [1, 20]), 0.02, "tustin"), bd=bd)

    Inputs and outputs: one port for each, by number, and by name if a python-control system has
    names of its own. An output feeds through only from the inputs where D is not zero.
    Parameters: x0, for the states of a state space; rate [Hz], for a discrete system with dt=True
    (None: that of the computer around it).
    """

    inlabels = outlabels = None
    x0: Array

    def __init__(
        self, system: Any, x0: Any = None, rate: float | None = None, **blockargs: Any
    ) -> None:
        matrices = _state_space(system)
        outputs, inputs = matrices[3].shape
        for key, side in (("inames", "input_labels"), ("onames", "output_labels")):
            names = list(getattr(system, side, ()))
            if names and all(name.isidentifier() and not hasattr(self, name) for name in names):
                blockargs.setdefault(key, names)
        super().__init__(rate, nin=inputs, nout=outputs, **blockargs)
        self._matrices, self._dt = matrices, system.dt
        self.declare(numbers_in, x0=np.zeros(len(matrices[0])) if x0 is None else x0)
        self.design()

    @property
    def sample_time(self) -> float | None:
        return self.period if self._dt is True else float(self._dt or 0.0)

    @property
    def feedthrough(self) -> bool:  # type: ignore[override]
        return bool(self._matrices[3].any())

    def design(self) -> None:
        size, dt = len(self._matrices[0]), self._dt
        if self.x0.size != size:
            raise UsageError(f"{self.name}:x0 takes {size} value(s), one for each state.")
        self._start = self.x0.ravel()
        if self.period and dt is not True and not math.isclose(self.period, dt or 0.0):
            kind = f"has a sample time of {dt:g} s" if dt else "is continuous"
            raise UsageError(
                f"The system of '{self.name}' {kind}, so it cannot run at {self.rate:g} Hz. Use "
                f"control.c2d(system, {self.period:g}), or a continuous one in an erocket.group."
            )

    def output(self, t: float, inputs: Signals, state: Array) -> Signals:
        _, _, C, D = self._matrices
        return [_dot(c, state) + _dot(d, inputs) for c, d in zip(C, D, strict=True)]

    def deriv(self, t: float, inputs: Signals, state: Array) -> Array:
        A, B, _, _ = self._matrices
        return A @ state + B @ np.array(inputs)

    next = deriv


def _dot(row: Array, values: Any) -> Any:
    """It reads no value whose weight is zero, since that may not be computed yet."""
    return sum((weight * values[i] for i, weight in enumerate(row) if weight), 0.0)


def _state_space(system: Any) -> Matrices:
    if not hasattr(system, "dt") or not any(hasattr(system, name) for name in ("A", "num", "gain")):
        raise UsageError(
            f"LinearSystem takes a python-control or SciPy system, not a {type(system).__name__}. "
            "Write LinearSystem(control.tf(numerator, denominator)), or use control.ss."
        )
    if hasattr(system, "A"):
        matrices = system.A, system.B, system.C, system.D
    elif not hasattr(system, "ninputs"):  # SciPy's, which has one input
        fraction = system.to_tf()
        matrices = _realised([[(num, fraction.den)] for num in np.atleast_2d(fraction.num)])
    else:
        rows = zip(system.num, system.den, strict=True)
        matrices = _realised([list(zip(*row, strict=True)) for row in rows])
    if any(np.iscomplexobj(m) or not np.isfinite(m).all() for m in matrices):
        raise UsageError("The coefficients of a LinearSystem must be real and finite.")
    A, B, C, D = (np.array(matrix, dtype=float) for matrix in matrices)
    return A, B.reshape(len(A), D.shape[1]), C.reshape(len(D), len(A)), D


def _realised(fractions: list[list[tuple[Any, Any]]]) -> Matrices:
    """A matrix of transfer functions. python-control would need Slycot for it."""
    parts = [_companion(*fraction) for row in fractions for fraction in row]
    if len(parts) == 1:
        return parts[0]
    outputs, inputs = len(fractions), len(fractions[0])
    A, B, C, D = (block_diag(*(part[i] for part in parts)) for i in range(4))
    spread, gather = np.tile(np.eye(inputs), (outputs, 1)), np.repeat(np.eye(outputs), inputs, 1)
    B, C, D = B @ spread, gather @ C, gather @ D @ spread
    # A pole that entries share must appear once, or an unstable copy would be out of reach.
    for _ in ("controllable", "observable") if len(A) else ():
        A, scale = matrix_balance(A, permute=False)
        B, C = np.linalg.solve(scale, B), C @ scale
        if (basis := _reached(A, B)).shape[1] < len(A):
            A, B, C = basis.T @ A @ basis, basis.T @ B, C @ basis
        A, B, C = A.T, C.T, B.T
        if not len(A):
            break
    return A, B.reshape(len(A), inputs), C.reshape(outputs, len(A)), D


def _reached(A: Array, B: Array) -> Array:
    """An orthonormal basis of the states that the inputs reach."""
    basis = fresh = orth(B / np.maximum(np.linalg.norm(B, axis=0), 1e-300))
    while fresh.size and basis.shape[1] < len(A):
        moved = A @ fresh
        for _ in range(2):  # the second pass takes out the rounding of the first
            moved -= basis @ (basis.T @ moved)
        directions, sizes, _ = np.linalg.svd(moved, full_matrices=False)
        fresh = directions[:, sizes > 1e-11 * np.linalg.norm(A)]
        basis = np.hstack([basis, fresh])
    return np.asarray(basis)


def _companion(numerator: Any, denominator: Any) -> Matrices:
    """The states are those of SciPy's `tf2ss`, which would drop a small leading coefficient."""
    num, den = (np.trim_zeros(np.ravel(p), "f") for p in (numerator, denominator))
    if len(num) > len(den):
        raise UsageError(
            "The system is improper: it has more zeros than poles, so it would need the future. "
            "Add a fast pole for each extra zero, as in 1/(0.01 s + 1), or use erocket's PID."
        )
    size = len(den) - 1
    num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], den / den[0]
    A = np.vstack([-den[1:], np.eye(size)])[:size]
    return A, np.eye(size, 1), (num[1:] - num[0] * den[1:])[None], num[None, :1]
