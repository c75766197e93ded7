"""The functions of scipy.linalg compile to what SciPy gives, and fail where it raises."""

import numpy as np
import pytest
import scipy.linalg as la

# `a` is general. Each triangle of `s` is that of another positive definite matrix.
SCIPY = [
    lambda a, s, b: la.solve(a, b),
    lambda a, s, b: la.solve(a, b[:, 0], transposed=True),
    lambda a, s, b: la.solve(s, b, assume_a="pos"),
    lambda a, s, b: la.solve(s, b, assume_a="pos", lower=True),
    lambda a, s, b: la.solve(a, b, assume_a="sym"),
    lambda a, s, b: la.solve(a, b, assume_a="sym", lower=True),
    lambda a, s, b: la.inv(a),
    lambda a, s, b: la.det(a),
    lambda a, s, b: la.cholesky(s),
    lambda a, s, b: la.cholesky(s, lower=True),
    lambda a, s, b: np.triu(la.cho_factor(s)[0]),
    lambda a, s, b: la.cho_solve(la.cho_factor(s), b),
    lambda a, s, b: la.cho_solve(la.cho_factor(s, lower=True), b[:, 0]),
    lambda a, s, b: la.solve_triangular(a, b),
    lambda a, s, b: la.solve_triangular(a, b, trans="T", lower=True),
    lambda a, s, b: la.solve_triangular(a, b, lower=True, unit_diagonal=True),
    lambda a, s, b: la.lu_factor(a)[0],
    lambda a, s, b: la.lu_factor(a)[1],
    lambda a, s, b: la.lu_solve(la.lu_factor(a), b),
    lambda a, s, b: la.lu_solve(la.lu_factor(np.roll(np.eye(5), 2, 0) + 0.1), b),
    lambda a, s, b: la.block_diag(b, 2.0, a[0], np.eye(2)),
]


@pytest.mark.parametrize("case", SCIPY)
def test_scipys_functions(compile_function, case):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=(5, 5)), rng.normal(size=(5, 2))
    samples = (a, a + 9 * np.eye(5), b)
    compile_function(case, *samples).check(*samples, rtol=1e-9)


@pytest.mark.parametrize(
    ("case", "a"),
    [
        (lambda a: la.solve_triangular(a, np.ones(2)), [[1.0, 2.0], [3.0, 0.0]]),
        (lambda a: la.solve(a, np.ones(2), assume_a="pos"), [[1.0, 2.0], [2.0, 1.0]]),
        (lambda a: la.inv(a), [[1.0, np.nan], [3.0, 1.0]]),
    ],
)
def test_it_fails_where_scipy_raises(compile_function, case, a):
    with pytest.raises(ValueError):
        case(a := np.array(a))
    compile_function(case, a, may_be_nan=True).check(a)
