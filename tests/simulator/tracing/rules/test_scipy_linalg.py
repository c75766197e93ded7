"""The functions of scipy.linalg compile to what SciPy gives, and fail where it raises."""

import numpy as np
import pytest
import scipy.linalg

from erocket.tracing.paths import Numbering, Path
from erocket.tracing.rules.linear_algebra import FUNCTIONS
from erocket.tracing.symbols import PATH, as_symbols, unknowns
from erocket.tracing.tape import Tape


class TracedSciPy:
    def __getattr__(self, name):
        return FUNCTIONS[getattr(scipy.linalg, name)]


def through_scipy(case, *samples, may_be_nan=False):
    """Traces without the sandbox, with the traced forms in place of SciPy's functions."""
    columns = [as_symbols(unknowns(sample.size)).reshape(sample.shape) for sample in samples]
    inputs = [symbol for column in columns for symbol in column.flat]
    for symbol in inputs:
        symbol.may_be_nan = may_be_nan
    token = PATH.set(Path([], Numbering()))
    try:
        result = as_symbols(case(TracedSciPy(), *columns))
        failures = PATH.get().failures
    finally:
        PATH.reset(token)
    with np.errstate(all="ignore"):
        values = Tape(inputs, [*result.flat, *failures])(np.concatenate(samples, axis=None))
    return np.reshape(values[: result.size], result.shape), any(values[result.size :])


# `a` is general. Each triangle of `s` is that of another positive definite matrix.
SCIPY = [
    lambda la, a, s, b: la.solve(a, b),
    lambda la, a, s, b: la.solve(a, b[:, 0], transposed=True),
    lambda la, a, s, b: la.solve(s, b, assume_a="pos"),
    lambda la, a, s, b: la.solve(s, b, assume_a="pos", lower=True),
    lambda la, a, s, b: la.solve(a, b, assume_a="sym"),
    lambda la, a, s, b: la.solve(a, b, assume_a="sym", lower=True),
    lambda la, a, s, b: la.inv(a),
    lambda la, a, s, b: la.det(a),
    lambda la, a, s, b: la.cholesky(s),
    lambda la, a, s, b: la.cholesky(s, lower=True),
    lambda la, a, s, b: np.triu(la.cho_factor(s)[0]),
    lambda la, a, s, b: la.cho_solve(la.cho_factor(s), b),
    lambda la, a, s, b: la.cho_solve(la.cho_factor(s, lower=True), b[:, 0]),
    lambda la, a, s, b: la.solve_triangular(a, b),
    lambda la, a, s, b: la.solve_triangular(a, b, trans="T", lower=True),
    lambda la, a, s, b: la.solve_triangular(a, b, lower=True, unit_diagonal=True),
    lambda la, a, s, b: la.lu_factor(a)[0],
    lambda la, a, s, b: la.lu_factor(a)[1],
    lambda la, a, s, b: la.lu_solve(la.lu_factor(a), b),
    lambda la, a, s, b: la.lu_solve(scipy.linalg.lu_factor(np.roll(np.eye(5), 2, 0) + 0.1), b),
    lambda la, a, s, b: la.block_diag(b, 2.0, a[0], np.eye(2)),
]


@pytest.mark.parametrize("case", SCIPY)
def test_scipys_functions(case):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(5, 5)), rng.normal(size=(5, 2))
    samples = (a, a + 9 * np.eye(5), b)
    got, fails = through_scipy(case, *samples)
    np.testing.assert_allclose(got, case(scipy.linalg, *samples), rtol=1e-9)
    assert not fails


@pytest.mark.parametrize(
    ("case", "a"),
    [
        (lambda la, a: la.solve_triangular(a, np.ones(2)), [[1.0, 2.0], [3.0, 0.0]]),
        (lambda la, a: la.solve(a, np.ones(2), assume_a="pos"), [[1.0, 2.0], [2.0, 1.0]]),
        (lambda la, a: la.inv(a), [[1.0, np.nan], [3.0, 1.0]]),
    ],
)
def test_it_fails_where_scipy_raises(case, a):
    with pytest.raises(ValueError):
        case(scipy.linalg, np.array(a))
    assert through_scipy(case, np.array(a), may_be_nan=True)[1]


def test_a_cholesky_factor_can_be_handed_to_its_solver(compile_function):
    def solved(u):
        return scipy.linalg.cho_solve(scipy.linalg.cho_factor(np.eye(2) + u), np.ones(2))

    compile_function(solved, 1.0).check(0.5)
