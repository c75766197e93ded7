"""Arithmetic on wires, against NumPy on the same values."""

import math

import numpy as np
import pytest
from bdsim.block import SourceBlock

import erocket
from erocket import blocks
from erocket.errors import UsageError

K = np.array([[1.0, 2.0], [-3.0, 0.5]])
# Each takes two numbers and a vector, or the three wires that carry them.
FORMULAS = [
    lambda a, b, v: (a < b) | ~(a <= 0.75) & (b >= 0.1),
    lambda a, b, v: np.True_ & (np.float64(0.6) < a) ^ (b > a),
    lambda a, b, v: v > np.array([0.6, 0.0]),
    lambda a, b, v: np.equal(np.floor(a), 1),
    lambda a, b, v: 3.0 * (a > 0.6) - (b > 0) * b,
    lambda a, b, v: abs(b) ** a + 2**b + a**2 + a % 0.3,
    lambda a, b, v: K @ v + v @ K + v @ v * v,
    lambda a, b, v: np.multiply(K[0], v) + np.multiply(v, v) + np.divide(K[1], v),
    lambda a, b, v: np.int64(2) * a + np.float64(3) / a - np.float32(0.5) + a * v,
    lambda a, b, v: np.arctan2(b, a) + np.maximum(b, 0) + np.clip(a, b, 0.8),
    lambda a, b, v: np.where(a > 0.8, v, -v),
    lambda a, b, v: np.linalg.norm(v, ord=1) + np.sum(v) + np.take(v, 1),
    lambda a, b, v: K @ np.hstack([a, b]) + K @ np.stack((b, 1.0)),
    lambda a, b, v: np.any(v > 0.9),
    lambda a, b, v: a * np.array([a, b]) + np.array([b, 1.0]) / a + K[0] @ [a, b],
    lambda a, b, v: 1 / v + v / K[0] + K @ np.hstack([a, b]) / v + round(a, 1),
]


class Own(SourceBlock):
    nout = 1

    def output(self, t, inputs, x):
        return [0.93 - 2 * t]


def fly(signals, **options):
    @erocket.diagram(time=1, dt=0.125)
    def wired(bd):
        blocks.Log(**signals(bd))

    return erocket.run(wired, **options)


def sources(bd):
    a = bd.INTEGRATOR(x0=0.52, inputs=[bd.CONSTANT(1.0)])
    b = Own(bd=bd)
    return a, b[0], bd.MUX(2, inputs=[a, b])


def logged(run, name):
    return np.column_stack([run[each] for each in run.signals if each.partition("[")[0] == name])


def test_formulas_give_numpys_values_and_compile():
    def signals(bd):
        wires = sources(bd)
        return {f"y{n}": formula(*wires) for n, formula in enumerate(FORMULAS)}

    run = fly(signals)
    assert not run.notes
    points = np.column_stack([0.52 + run["t"], 0.93 - 2 * run["t"]])
    for n, formula in enumerate(FORMULAS):
        expected = 1.0 * np.reshape([formula(*v, v) for v in points], (len(points), -1))
        np.testing.assert_allclose(logged(run, f"y{n}"), expected, atol=1e-12, err_msg=str(n))


def test_an_array_times_a_wire_is_a_matrix_product_and_flags_count_as_numbers():
    def signals(bd):
        a, _, v = sources(bd)
        flags = {"count": (a > 0) + (a > 1), "gap": (a > 0) - (a > 1), "sine": np.sin(a > 0)}
        return {"left": K * v, "right": v[0] * K, **flags}

    run = fly(signals)
    np.testing.assert_allclose(logged(run, "left")[0], K @ [0.52, 0.93])
    np.testing.assert_allclose(logged(run, "right")[0], [0.52, 0.93] @ K)
    assert [run["count"][0], run["count"][-1], run["gap"][0], run["gap"][-1]] == [1, 2, 1, 0]
    assert run["sine"][0] == pytest.approx(math.sin(1))


@pytest.mark.parametrize("solver", ["rk4", "RK45"])
def test_a_flag_drives_switches_groups_and_resets_at_its_located_time(solver):
    def signals(bd):
        flag = sources(bd)[0] > 0.85  # from t = 0.33, inside a step
        one, zero = bd.CONSTANT(1.0), bd.CONSTANT(0.0)
        with erocket.group(bd, "mode", enable=flag):
            enabled = bd.INTEGRATOR(inputs=[one])
        return {
            "ours": bd.INTEGRATOR(inputs=[blocks.Switch(bd=bd, inputs=[one, flag, zero])]),
            "stock": bd.INTEGRATOR(inputs=[bd.SWITCH(inputs=[zero, one, ~flag])]),
            "enabled": enabled,
            "reset": blocks.Integrator(reset="rising", bd=bd, inputs=[one, flag]),
        }

    run = fly(signals, solver=solver)
    for name in ("ours", "stock", "enabled", "reset"):
        assert run[name][-1] == pytest.approx(0.67, abs=1e-6), name


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda a, b, v: b * (a == 1), "np.equal"),
        (lambda a, b, v: b != 0, "np.not_equal"),
        (lambda a, b, v: a * (a == b), "np.equal"),
        (lambda a, b, v: np.where(a == b, 1, 2), "np.equal"),
        (lambda a, b, v: a == b, "np.equal"),
        (lambda a, b, v: a if a > 0 else b, "np.where"),
        (lambda a, b, v: a > 0 and b > 0, "&"),
        (lambda a, b, v: 0 < a < 1, "&"),
        (lambda a, b, v: max(b, 0), "np.maximum"),
        (lambda a, b, v: math.sin(b), "np.sin"),
        (lambda a, b, v: np.eye(3) @ v, "matmul"),
        (lambda a, b, v: v > np.ones(3), "broadcast"),
        (lambda a, b, v: np.split(v, 2), "one result"),
        (lambda a, b, v: (K @ v)[0], "np.take"),
        (lambda a, b, v: sum(v), "np.sum"),
        (lambda a, b, v: v[0][1], "np.take"),
        (lambda a, b, v: a.bd.GAIN(inputs=[v[1]]), "np.take"),
        (lambda a, b, v: a.bd.GAIN(a, inputs=[b]), "parameter of GAIN.*inputs="),
        (lambda a, b, v: a.bd.CLIP(max=[b, 1], inputs=[v]), "parameter of CLIP"),
        (lambda a, b, v: a.bd.GAIN(inputs=[K @ [a, b]]), "np.hstack"),
        (lambda a, b, v: a.bd.GAIN(inputs=[np.array([a, b])]), "np.hstack"),
    ],
)
def test_a_mistake_names_its_line_and_its_cure(mistake, cure):
    line = mistake.__code__.co_firstlineno
    with pytest.raises(UsageError, match=rf"test_arithmetic.py:\d+: .*{cure}") as error:
        fly(lambda bd: {"y": mistake(*sources(bd))})
    assert f":{line}:" in str(error.value) or "equal" in cure  # a == b is refused where it is wired
    assert "no output 2" not in str(error.value)


def test_a_block_is_still_a_plain_object_and_flies_with_its_own_class():
    made = []

    def signals(bd):
        a, b, v = sources(bd)
        made.append(b.block)
        assert all([(a or None) is a, a in [v, a], a != v, {a: 1}[a], np.ndim(a) == 0])
        return {"y": a}

    fly(signals)
    assert type(made[0]) is Own


def test_scalars_multiply_in_either_order():
    def signals(bd):
        table = bd.INTERPOLATE(x=[0, 2], y=[1.0, 3.0], inputs=[bd.TIME()])
        pid = blocks.PID(1, 1, bd=bd)
        bd.connect(bd.CONSTANT(1.0), pid)
        stock = bd.PROD("**", inputs=[pid, table])
        products = [pid.out * table, table * pid.out, table * table, stock, 8 / table]
        return dict(zip("abcde", products, strict=True))

    run = fly(signals)
    assert [run[name][-1] for name in "abcde"] == pytest.approx([4] * 5)


def test_product_means_what_simulinks_does():
    v = np.array([2.0, -5.0])
    cases = [
        (("**/",), [v, v, 4.0], v * v / 4),
        ((3,), [2.0, v, 3.0], 6 * v),
        (("*",), [v], -10),
        (("/",), [v], -0.1),
        (("/*", "matrix"), [K, v], np.linalg.solve(K, v)),
        (("***", "matrix"), [2.0, K, v], 2 * K @ v),
    ]
    run = fly(
        lambda bd: {
            f"y{n}": blocks.Product(*given, bd=bd, inputs=[bd.CONSTANT(u) for u in inputs])
            for n, (given, inputs, _) in enumerate(cases)
        }
    )
    for n, (_, _, expected) in enumerate(cases):
        np.testing.assert_allclose(logged(run, f"y{n}")[-1], expected)
    with pytest.raises(UsageError, match="takes signs"):
        blocks.Product("*+")


def test_flags_are_numbers_to_any_function_and_a_list_of_wires_is_a_vector():
    def signals(bd):
        a, b, v = sources(bd)
        return {"count": np.dot(v > 0, v > 0), "change": np.diff(v < 0.6), "y": v @ [a, b]}

    run = fly(signals)
    assert (run["count"][0], logged(run, "change")[0, 0]) == (2, -1)
    np.testing.assert_allclose(run["y"][0], 0.52**2 + 0.93**2)


@pytest.mark.parametrize("product", [lambda v: v * v, lambda v: K[0] * v, lambda v: v * K[0]])
def test_a_star_between_two_vectors_is_noted(product):
    with pytest.warns(UserWarning, match="dot product.*np.multiply"):
        fly(lambda bd: {"y": product(sources(bd)[2])})


def test_an_array_of_wires_cannot_be_logged():
    with pytest.raises(UsageError, match=r"y= is an array of wires.*np\.hstack"):
        fly(lambda bd: {"y": np.array([bd.TIME(), bd.CONSTANT(1.0)])})
