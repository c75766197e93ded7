import casadi as ca
import numpy as np
import pytest
import scipy.linalg

from erocket.model.linear.lowering import lower
from erocket.tracing.refusals import Untraceable
from erocket.tracing.rules.linear_algebra import LARGEST
from erocket.tracing.tracer import Input, trace

EPS = np.finfo(float).eps
SIZES = [1, 2, 3, 4, 6, 11, 20]


class Compiled:
    """`function` of signals shaped like the samples. A call also notes if Python would raise."""

    def __init__(self, function, *samples, may_be_nan=False):
        inputs = [Input(np.asarray(sample), may_be_nan=may_be_nan) for sample in samples]
        self.trace = trace(lambda t, u, x: function(*u), inputs, None, ports=False)
        tape = self.trace.tape
        self.function = lower(tape, [1, tape.size - 1], [len(tape.outputs) - 1, 1])
        self.operations = [name for name, _ in tape.steps if name != "constant"]

    def __call__(self, *values):
        result, fails = self.function(0, np.concatenate([np.ravel(v) for v in values]) * 1.0)
        self.fails = bool(fails)
        return result.full().reshape(self.trace.shapes[0])


def with_condition(rng, n, condition, symmetric=False):
    u, v = (np.linalg.qr(rng.normal(size=(n, n)))[0] for _ in range(2))
    return u * np.geomspace(1, 1 / condition, n) @ (u if symmetric else v).T


def hard_matrices(n):
    rng = np.random.default_rng(n)
    grades = np.geomspace(1, 1e-12, n)
    yield scipy.linalg.hilbert(n) + 1e-14 * np.eye(n)  # rounding alone could make it singular
    yield np.eye(n)[::-1]
    for condition in 1, 1e6, 1e10, 1e14:
        yield with_condition(rng, n, condition)
        yield np.eye(n)[rng.permutation(n)] * rng.choice([-1, 1], n)
        yield grades[:, None] * rng.normal(size=(n, n)) * grades
        yield 10.0 ** rng.uniform(-100, 100, (n, 1)) * rng.normal(size=(n, n))
        yield 10.0 ** rng.uniform(-100, 100, n) * rng.normal(size=(n, n))
        for corner in (0, 1e-18) if n > 1 else ():
            a = rng.normal(size=(n, n))
            a[: n // 2, : n // 2] *= corner
            yield a


def backward_error(a, x, b):
    residual = abs(a.astype(np.longdouble) @ x - b).max(axis=0)
    return np.max(residual / (abs(a).sum(axis=1).max() * abs(x).max(axis=0) + abs(b).max(axis=0)))


def assert_as_stable(a, x, b):
    assert x.shape == b.shape
    assert backward_error(a, x, b) <= 4 * max(backward_error(a, np.linalg.solve(a, b), b), EPS)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("columns", [(), (3,)])
def test_solve_is_as_stable_as_lapack(n, columns):
    rng = np.random.default_rng(0)
    solve = Compiled(np.linalg.solve, np.eye(n), np.ones((n, *columns)))
    for a in hard_matrices(n):
        b = a @ rng.normal(size=(n, *columns))  # multiplying by the inverse is inaccurate here
        assert_as_stable(a, solve(a, b), b)
        assert not solve.fails


@pytest.mark.parametrize("n", SIZES)
def test_inv_is_as_stable_as_lapack(n):
    inv = Compiled(np.linalg.inv, np.eye(n))
    for a in hard_matrices(n):
        assert_as_stable(a, inv(a), np.eye(n))


@pytest.mark.parametrize("n", [1, 3, 12])
def test_a_constant_matrix_is_factorised_not_inverted(n):
    for a in hard_matrices(n):
        b = a @ np.arange(1.0, n + 1)
        solve = Compiled(lambda b, a=a: np.linalg.solve(a, b), b)
        assert_as_stable(a, solve(b), b)
        assert len(solve.operations) < 2 * n * n


@pytest.mark.parametrize("seed", range(40))
def test_signals_may_be_mixed_with_constants_and_zeros(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    a = rng.choice([0, 0, 0, 1, -1, 2.5], (n, n)) + np.eye(n)[rng.permutation(n)] * np.pi
    b = rng.choice([0, 1, 0.7], (n, 2))
    changing = rng.random((n, n)) < 0.3
    changing[0, 0] |= not changing.any()
    signals = np.where(changing, 4 * rng.normal(size=(n, n)), a)

    def mixed(function, *rest):
        return Compiled(lambda s: function(np.where(changing, s, a), *rest), a)(signals)

    assert_as_stable(signals, mixed(np.linalg.solve, b + np.eye(n, 2)), b + np.eye(n, 2))
    assert mixed(np.linalg.det) == pytest.approx(np.linalg.det(signals), rel=1e-9)
    np.testing.assert_allclose(mixed(np.matmul, b), signals @ b, atol=1e-13)


def test_structural_zeros_cost_nothing():
    diagonal = Compiled(lambda d, b: np.linalg.solve(np.diag(d), b), np.ones(20), np.ones(20))
    assert diagonal.operations.count("div") == 20
    assert set(diagonal.operations) == {"div", "eq", "or"}
    upper = Compiled(lambda a, b: np.linalg.solve(np.triu(a), b), np.eye(6), np.ones(6))
    assert "select" not in upper.operations


def test_three_precise_altimeters_are_fused():
    def update(P, z):
        H = np.ones((3, 1))
        K = np.linalg.solve(H @ P @ H.T + 1e-4 * np.eye(3), H @ P).T
        return np.r_[K @ z, (P - K @ H @ P).ravel()]

    P, z = np.array([[1e4]]), np.full(3, 10.0)
    assert Compiled(update, P, z)(P, z) == pytest.approx([10, 1e-4 / 3], rel=1e-6)


@pytest.mark.parametrize("n", SIZES)
def test_determinants(n):
    def both(a):
        result = np.linalg.slogdet(a)
        return [np.linalg.det(a), result.sign, result[1]]

    rng, compiled = np.random.default_rng(n), Compiled(both, np.eye(n))
    for condition in 1, 1e3, 1e6, 1e10:
        a = 3 * with_condition(rng, n, condition)  # so that the logarithm is never near 0
        assert compiled(a) == pytest.approx(both(a), rel=1e-12 * condition, abs=0)
    for _ in range(5):
        a = np.eye(n)[rng.permutation(n)] * 2
        assert compiled(a) == pytest.approx(both(a))
    for column in range(n):
        a = rng.normal(size=(n, n))
        a[:, column] = 0
        assert compiled(a).tolist() == [0, 0, -np.inf]
        assert not compiled.fails


def test_no_partial_product_of_a_determinant_overflows():
    a = np.diag([1e200, 1e200, 1e-200, -1e-200])
    assert Compiled(np.linalg.det, a)(a) == pytest.approx(-1)


@pytest.mark.parametrize("n", SIZES)
def test_cholesky_is_stable_and_reads_one_triangle(n):
    rng = np.random.default_rng(n)
    low = Compiled(np.linalg.cholesky, np.eye(n))
    high = Compiled(lambda a: np.linalg.cholesky(a, upper=True), np.eye(n))
    for condition in 1, 1e6, 1e13:
        scale = 10.0 ** rng.uniform(-50, 50, n)
        a = with_condition(rng, n, condition, symmetric=True) * np.outer(scale, scale)
        for factor in low(np.tril(a)), high(np.tril(a).T).T:
            assert not np.triu(factor, 1).any()
            error = np.tril(factor @ factor.T - a) / np.sqrt(np.outer(np.diag(a), np.diag(a)))
            assert abs(error).max() <= (n + 2) * EPS
        assert not low.fails


@pytest.mark.parametrize(
    ("function", "a"),
    [
        (np.linalg.inv, [[1.0, 2.0], [2.0, 4.0]]),
        (np.linalg.inv, [[0.0, 2.0], [0.0, 4.0]]),
        (np.linalg.inv, [[0.0]]),
        (lambda a: np.linalg.solve(a, np.zeros(2)), [[1.0, 2.0], [2.0, 4.0]]),
        (lambda b: np.linalg.solve(np.ones((2, 2)), b), [1.0, 1.0]),
        (lambda d: np.linalg.inv(np.diag([d[0], 0.0])), [1.0]),
        (lambda a: np.linalg.matrix_power(a, -2), [[1.0, 2.0], [2.0, 4.0]]),
        (np.linalg.cholesky, [[1.0, 2.0], [2.0, 1.0]]),
        (np.linalg.cholesky, [[1.0, 1.0], [1.0, 1.0]]),
        (lambda d: np.linalg.cholesky(np.diag([d[0], -1.0])), [1.0]),
    ],
)
def test_it_fails_where_numpy_raises(function, a):
    with pytest.raises(np.linalg.LinAlgError):
        function(np.array(a))
    compiled = Compiled(function, a)
    compiled(a)
    assert compiled.fails


def test_a_nan_anywhere_shows_in_the_solution():
    solve = Compiled(np.linalg.solve, np.eye(3), np.ones(3), may_be_nan=True)
    assert solve.trace.may_be_nan == [True]
    for index in range(9):
        a = np.random.default_rng(index).normal(size=9)
        a[index] = np.nan
        assert np.isnan(solve(a, np.ones(3))).all()


@pytest.mark.parametrize(
    ("function", "shapes", "words"),
    [
        (np.linalg.inv, [(2, 3)], "must be square"),
        (np.linalg.det, [(3,)], "must be square"),
        (np.linalg.cholesky, [(3, 2)], "must be square"),
        (lambda a: np.linalg.matrix_power(a, 0), [(3, 2)], "must be square"),
        (lambda a: np.linalg.matrix_power(a, 0.5), [(2, 2)], "integer"),
        (np.linalg.solve, [(3, 3), (2,)], "does not fit"),
        (np.linalg.solve, [(3, 3), (1, 3)], "does not fit"),
        (np.linalg.solve, [(1, 1), ()], "does not fit"),
        (np.linalg.solve, [(2, 2), (2, 2, 2)], "stack of matrices"),
        (np.linalg.inv, [(2, 2, 2)], "stack of matrices"),
        (np.linalg.inv, [(LARGEST + 1, LARGEST + 1)], f"larger than {LARGEST}×{LARGEST}"),
        (lambda b: np.linalg.solve(np.array([[1j]]), b), [(1,)], "complex"),
        (np.matmul, [(2, 3), (2, 3)], "mismatch"),
    ],
)
def test_what_does_not_fit_is_refused(function, shapes, words):
    with pytest.raises(Untraceable, match=words):
        Compiled(function, *map(np.ones, shapes))


@pytest.mark.parametrize("power", [-3, -1, 0, 1, 2, 3, 4, 13])
def test_matrix_power(power):
    a = with_condition(np.random.default_rng(0), 5, 2)
    got = Compiled(lambda a: np.linalg.matrix_power(a, power), a)(a)
    np.testing.assert_allclose(got, np.linalg.matrix_power(a, power), atol=1e-12)


@pytest.mark.parametrize("function", [np.matmul, np.dot])
@pytest.mark.parametrize(
    "shapes", [((3,), (3,)), ((2, 3), (3,)), ((3,), (3, 4)), ((2, 3), (3, 1)), ((2, 2, 3), (3, 4))]
)
def test_products_have_numpys_shapes(function, shapes):
    a, b = (np.random.default_rng(len(shape)).normal(size=shape) for shape in shapes)
    got = Compiled(function, a, b)(a, b)
    np.testing.assert_allclose(got, function(a, b), atol=1e-14, strict=True)


def test_a_product_skips_zeros_and_ones():
    picker = np.array([[0, 1, 0], [1, 0, 2]])
    product = Compiled(lambda v: picker @ v, np.ones(3), may_be_nan=True)
    assert product([3, 5, 7]).tolist() == [5, 17]
    assert product.trace.may_be_nan == [True]
    assert Compiled(lambda v: picker @ v, np.ones(3)).operations == ["mul", "add"]


def test_a_product_counts_truths_and_keeps_infinite_constants():
    v = np.array([1.0, 2.0])
    assert Compiled(lambda v: np.ones(2) @ (v > 0), v)(v) == 2
    assert np.isnan(Compiled(lambda v: np.array([0.0, v[0]]) @ np.array([np.inf, 1]), v)(v))


def slopes(compiled, *values):
    x = ca.SX.sym("x", compiled.function.nnz_in(1))
    jacobian = ca.Function("slopes", [x], [ca.jacobian(compiled.function(0, x)[0], x)])
    return jacobian(np.concatenate([np.ravel(v) for v in values])).full()


@pytest.mark.parametrize("n", [1, 2, 5])
def test_the_jacobians_of_solve_and_det(n):
    rng = np.random.default_rng(n)
    for a in with_condition(rng, n, 100), np.eye(n)[::-1]:
        b, inverse = rng.normal(size=n), np.linalg.inv(a)
        wanted = np.hstack([-np.kron(inverse, inverse @ b), inverse])
        np.testing.assert_allclose(slopes(Compiled(np.linalg.solve, a, b), a, b), wanted, atol=1e-8)
        wanted = np.linalg.det(a) * inverse.T.reshape(1, -1)
        np.testing.assert_allclose(slopes(Compiled(np.linalg.det, a), a), wanted, atol=1e-12)


def test_a_determinant_has_a_slope_where_it_is_zero():
    a = np.array([[1.0, 2.0], [2.0, 4.0]])
    assert slopes(Compiled(np.linalg.det, a), a)[0] == pytest.approx([4, -2, -2, 1])
