"""Blocks as students write them. The arguments (e, r) are two numbers, and v is a 4-vector."""

import copy
import enum
import functools
import itertools
import math
import operator
from collections import namedtuple
from dataclasses import dataclass, field
from math import atan2, pi, sin
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

TABLE = np.array([[1.0, 2.0], [3.0, 5.0]])
SPEEDS, THRUSTS = np.array([-2.0, -0.5, 0.0, 1.0, 2.5]), np.array([4.0, 1.0, 0.0, 2.0, 3.0])
GEARS = np.array([3, 2, 1])
GAINS = [0.5, 1.5, 4.0]
SCHEDULE = {0: 1.0, 1: 2.5, 2: 4.0}
PHASES = {"climb": 1.0, "land": -0.5}
LANDING_MODES = {1, 2}
MODEL = SimpleNamespace(F=np.eye(4), K=[[1.0, 0.5], [0.0, 2.0]], dt=0.1, limit=1.5)
Gains = namedtuple("Gains", "p d", defaults=[0.25])


class Pose(NamedTuple):
    x: float
    heading: float


class Mode(enum.Enum):
    HOVER = 1
    LAND = 2


@dataclass
class Command:
    thrust: float
    trims: list = field(default_factory=list)

    def limited(self):
        self.thrust = min(self.thrust, 1.0)
        return self


@dataclass(frozen=True, slots=True)
class Limits:
    low: float
    high: float = 1.0

    @property
    def width(self):
        return self.high - self.low


class Vector:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def __add__(self, other):
        return Vector(self.x + other.x, self.y + other.y)

    def __rmul__(self, k):
        return Vector(k * self.x, k * self.y)

    def __abs__(self):
        return math.hypot(self.x, self.y)


def saturation(e, r):
    if e > 1:
        return 1
    elif e < -1:
        return -1
    return e


def dead_zone(e, r):
    if abs(e) < 0.5:
        return 0.0
    return e - math.copysign(0.5, e)


def conditional_integration(e, r):
    u = 2 * e + 0.5 * r
    limited = max(-1.0, min(1.0, u))
    winding = u != limited and e * u > 0
    return [limited, 0.0 if winding else e]


def back_calculation(e, r):
    u = 2 * e + r
    return e + 3 * (np.clip(u, -1, 1) - u)


def flight_phases(e, r):
    if e > 1 and r > 0:
        phase = "climb"
    elif not e > -1 or r < -1.5:
        phase = "land"
    else:
        return 0.0
    return PHASES[phase] * r


def enum_modes(e, r):
    mode = Mode.LAND if e < 0 else Mode.HOVER
    return r * mode.value if mode is Mode.LAND else -r


def matched_mode(e, r):
    match int(e):
        case 0:
            return r
        case 1 | 2:
            return 2 * r
        case _:
            return 0.0


def relay(e, r):
    on = r > 0
    if on and e < -0.5:
        on = False
    elif not on and e > 0.5:
        on = True
    return float(on)


def stiction(e, r):
    if abs(r) < 1e-3:
        return -min(abs(e), 0.8) * np.sign(e)
    return -0.6 * (1 if r > 0 else -1)


def bounded_while(e, r):
    trips = 0
    while abs(e) > 0.3 and trips < 6:
        e /= 2
        trips += 1
    return e + trips


def newton_with_break(e, r):
    root, target = 1.0, abs(e) + 1
    for _ in range(8):
        step = (root * root - target) / (2 * root)
        root -= step
        if abs(step) < 1e-3:
            break
    return root


def wrap_once(e, r):
    angle = e + r
    if angle > pi:
        angle -= 2 * pi
    if angle < -pi:
        angle += 2 * pi
    return angle


def table_by_loop(e, r):
    for i in range(len(SPEEDS) - 1):
        if SPEEDS[i] <= e < SPEEDS[i + 1]:
            share = (e - SPEEDS[i]) / (SPEEDS[i + 1] - SPEEDS[i])
            return THRUSTS[i] + share * (THRUSTS[i + 1] - THRUSTS[i])
    return THRUSTS[0] if e < SPEEDS[0] else THRUSTS[-1]


def table_by_search(e, r):
    i = np.clip(np.searchsorted(SPEEDS, e) - 1, 0, len(SPEEDS) - 2)
    return THRUSTS[i] + (e - SPEEDS[i]) * (THRUSTS[i + 1] - THRUSTS[i])


# As text, since pytest rewrites every assert in this file.
exec("""
def asserted(e, r):
    assert e > -1.5, f"the error {e:.2f} is too large"
    return r
""")


def checked(e, r):
    if r > 2:
        raise ValueError(f"bad rate {r}")
    return e * r


def forgotten_case(e, r):
    if e > 0:
        u = r
    elif e < 0:
        u = -r
    return u


def forgotten_return(e, r):
    if e > 0:
        return r


def atmosphere(e, r):
    height = 8000 * abs(e)
    if height < 11000:
        return 1.225 * (1 - 2.26e-5 * height) ** 4.256
    return 0.364 * math.exp(-(height - 11000) / 6341)


def quiet_division(e, r):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(r != 0, np.divide(e, r), 0.0)


def with_dataclass(e, r):
    command = Command(e + r)
    command.trims.append(r)
    return command.limited().thrust + sum(command.trims)


def with_inner_class(e, r):
    class Lead:
        def __init__(self, k):
            self.k = k

        def of(self, value):
            return self.k * value + TABLE[0, 1]

    return Lead(r).of(e)


def with_inner_counter(e, r):
    total = 0.0

    def add(value):
        nonlocal total
        total += max(value, 0.0)

    add(e), add(r)
    return total


def aliased_scalar(e, r):
    base = np.where(e > 0, 1.0, 2.0)
    total = base
    total += e
    return total - base


def in_a_copy_of_a_constant(e, r):
    F, K, doubled, identity = MODEL.F.copy(), np.array(MODEL.K), 2 * TABLE, np.eye(3)
    shallow, deep = copy.copy(TABLE), copy.deepcopy(MODEL.K)
    F[0, 2], K[1, 0], doubled[0], identity[2, :2], shallow[1, 1], deep[0][0] = e, r, e, r, e, r
    return F.sum() + K.sum() + doubled.sum() + identity.sum() + shallow.sum() + np.sum(deep)


def repeated_condition(e, r):
    return sum(k if e > 0 else -r for k in range(40))


def staircase(e, r):
    return sum(1 for k in range(40) if e > k / 10)


def masked_constant(v):
    v[v > 1] = 1
    v[v < -1] = -1
    return v


def masked_negation(v):
    negative = v < 0
    v[negative] = -v[negative]
    return v


def masked_scaling(v):
    v[np.abs(v) > 1] *= 2
    return v


def masked_dead_zone(v):
    out = np.zeros_like(v)
    out[v > 0.5] = v[v > 0.5] - 0.5
    out[v < -0.5] = np.tanh(v[v < -0.5] + 0.5)
    return out


def masked_rows(v):
    P = np.outer(v, v)
    P[v < 0] = 0
    return P


def each_limited(v):
    for i in range(4):
        if v[i] > MODEL.limit:
            v[i] = MODEL.limit
    return v


def limited_norm(v):
    size = np.linalg.norm(v)
    if size > 2:
        v *= 2 / size
    return v


def views(v):
    head, square = v[:2], v.reshape(2, 2)
    head += 1
    square.T[0] *= 3
    np.asarray(v)[3] = v[0]
    return v


def zero_the_largest(v):
    v[np.argmax(np.abs(v))] = 0
    return v


def ekf(v):
    x, P = v[:2].copy(), np.diag(1 + v[2:] ** 2)
    F = np.eye(2)
    F[0, 1], F[1, 0] = MODEL.dt, -MODEL.dt * math.cos(x[0])
    P = F @ P @ F.T + 0.01 * np.eye(2)
    H = np.array([[math.cos(x[0]), 0]])
    S = H @ P @ H.T + 0.1
    K = P @ H.T @ np.linalg.inv(S)
    innovation = 0.3 - math.sin(x[0])
    if innovation**2 / S[0, 0] < 0.5:
        x += K[:, 0] * innovation
        P = (np.eye(2) - K @ H) @ P
    return np.concatenate([x, P.flatten()])


def quaternion_rate(v):
    w, x, y, z = v / max(np.linalg.norm(v), 1e-9)
    omega = np.array([[0, -x, -y, -z], [x, 0, z, -y], [y, -z, 0, x], [z, y, -x, 0]])
    return 0.5 * omega.dot(v) * (-1 if w < 0 else 1)


def quaternion_to_pitch(v):
    w, x, y, z = v
    sine = 2 * (w * y - z * x)
    return math.copysign(pi / 2, sine) if abs(sine) >= 1 else math.asin(sine)


def rodrigues(v):
    angle = math.sqrt(v[:3] @ v[:3])
    if angle < 1e-8:
        return np.eye(3)
    x, y, z = v[:3] / angle
    K = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + sin(angle) * K + (1 - math.cos(angle)) * K @ K


def flags(v):
    high = np.zeros(4, dtype=bool)
    high[0] = v[0] > 1
    return high.sum() + v[1]


OF_NUMBERS = [
    *(saturation, dead_zone, conditional_integration, back_calculation, flight_phases, enum_modes),
    *(matched_mode, relay, stiction, bounded_while, newton_with_break, wrap_once, table_by_loop),
    *(table_by_search, checked, forgotten_case, forgotten_return, atmosphere, quiet_division),
    *(with_dataclass, with_inner_class, with_inner_counter, aliased_scalar),
    *(in_a_copy_of_a_constant, repeated_condition, staircase, globals()["asserted"]),
    lambda e, r: e if -1 < e <= r else 0,
    lambda e, r: (e > 0 and r) or 0.5,
    lambda e, r: not (e > 0 or r > 0),
    lambda e, r: min(max(e, -1), 1),
    lambda e, r: max(e, r, 0.3, key=abs),
    lambda e, r: sorted([-1, e, 1])[1],
    lambda e, r: sorted((e, r), reverse=True),
    lambda e, r: round(e) + round(r, 1),
    lambda e, r: 0.25 * round(e / 0.25),
    lambda e, r: divmod(e, 0.7),
    lambda e, r: float(e) + int(r) + bool(e),
    lambda e, r: e / r,
    lambda e, r: e**r,
    lambda e, r: int(e) // 2 + int(e) % 3 + int(r) ** 2,
    lambda e, r: math.sqrt(e) + math.log(r),
    lambda e, r: math.exp(400 * e),
    lambda e, r: atan2(sin(e - r), math.cos(e - r)),
    lambda e, r: (e * r + pi) % (2 * pi) - pi,
    lambda e, r: math.remainder(e * r, math.tau),
    lambda e, r: e * r - 2 * pi * math.floor(e * r / (2 * pi) + 0.5),
    lambda e, r: math.degrees(math.hypot(e, r, 1)) + math.dist((e, r), (1, 2)),
    lambda e, r: 0.0 if math.isnan(e) or math.isclose(e, r) else math.prod([e, r]),
    lambda e, r: e if isinstance(e, float) else e[0],
    lambda e, r: r[0] if isinstance(r, (list, np.ndarray)) else r * isinstance(r, int | float),
    lambda e, r: e if np.isscalar(e) else e[0],
    lambda e, r: int(e > 0) - int(e < 0) + (r > 0) * r,
    lambda e, r: (float(e) > 0) - (float(e) < 0),
    lambda e, r: 1.0 * ((e > 0) + (r > 0)),
    lambda e, r: np.where((e > 0) & ~(r > 1), e, r),
    lambda e, r: (e > 0) ^ (r > 0),
    lambda e, r: GAINS[int(e)] * r,
    lambda e, r: [10.0, 20.0][int(e)],
    lambda e, r: (r, -r)[bool(e > 0)],
    lambda e, r: THRUSTS[int(2 * e)],
    lambda e, r: THRUSTS[min(int(abs(e) * 2), 4)],
    lambda e, r: GEARS[int(e)] * r,
    lambda e, r: TABLE[int(e), int(r)],
    lambda e, r: TABLE[int(e > 0)] @ [e, r],
    lambda e, r: SCHEDULE[int(e)] + SCHEDULE.get(round(r), 0.0),
    lambda e, r: r if int(e) in LANDING_MODES or int(r) in (0, -1) else e,
    lambda e, r: sum(r**k for k in range(max(0, min(int(e), 3)))),
    lambda e, r: np.take([5.0, 6, 7], np.searchsorted([0, 1], e) - 1),
    lambda e, r: THRUSTS[np.argmin(np.abs(SPEEDS - e))],
    lambda e, r: GAINS[np.digitize(e, [-1, 1])],
    lambda e, r: next((k for k in GAINS if k > e), 0.0),
    lambda e, r: np.interp(e, SPEEDS, THRUSTS * r),
    lambda e, r: np.piecewise(e, [e < 0, e > 1], [lambda s: -s, 1.0, lambda s: s**2]),
    lambda e, r: Gains(e).p * Gains(e).d + sum(Gains(d=r, p=2)),
    lambda e, r: Pose(e, r)._replace(x=1.0).heading * isinstance(Pose(e, r), Pose),
    lambda e, r: Limits(e).width + Limits(low=e, high=r).high,
    lambda e, r: abs(Vector(e, r) + 2 * Vector(r, 1)),
    lambda e, r: SimpleNamespace(error=e).error + {"rate": r}["rate"],
    lambda e, r: functools.reduce(operator.mul, [e, r, 2]),
    lambda e, r: np.float64(e).clip(0, 1) + np.array([r]).item(),
]
OF_A_VECTOR = [
    *(masked_constant, masked_negation, masked_scaling, masked_dead_zone, masked_rows),
    *(each_limited, limited_norm, views, zero_the_largest, ekf, quaternion_rate),
    *(quaternion_to_pitch, rodrigues, flags),
    lambda v: v[v > 0].sum() + len(v[v < 1]),
    lambda v: max(v) - min(abs(item) for item in v),
    lambda v: any(item > 1 for item in v) + 2 * all(v > -1),
    lambda v: v if np.all(np.abs(v) < 2) else np.zeros(4),
    lambda v: [sum(v > 0), np.sum(v > 0), (v > 0).mean(), np.count_nonzero(v > 1)],
    lambda v: (v > 0).astype(float) - (v < 0).astype(int),
    lambda v: [max(0, item) for item in v.tolist()],
    lambda v: np.nan_to_num(np.sqrt(v)),
    lambda v: [v.argmax(), np.argmin(v), *v.reshape(2, 2).argmax(axis=0)],
    lambda v: np.r_[np.sort(v), np.median(v), np.median(v[:3]), v.std(), np.var(v), np.ptp(v)],
    lambda v: np.sort(v.reshape(2, 2), axis=0),
    lambda v: np.r_[np.isclose(v, 1), np.allclose(v, 0), np.array_equal(v[:2], v[2:])],
    lambda v: np.sinc(v),
    lambda v: np.einsum("i,ij,j", v[:2], TABLE, v[2:]) + np.einsum("i,j->ij", v, v),
    lambda v: np.linalg.multi_dot([TABLE, v.reshape(2, 2), TABLE.T, v[:2]]),
    lambda v: np.piecewise(v, [v < 0, v >= 0], [lambda s: np.sqrt(-s), np.tanh]),
    lambda v: np.divide(1.0, v, out=np.zeros(4), where=v != 0),
    lambda v: np.append(np.roll(v, 1)[1:], v[0]) + np.insert(v[:3], 0, 1),
    lambda v: np.block([[TABLE, v.reshape(2, 2)], [np.zeros((2, 2)), np.triu(TABLE * v[0])]]),
    lambda v: np.subtract(*np.split(v, 2)) + np.average(v, weights=[1, 2, 3, 4]),
    lambda v: v - np.sum(np.average(v.reshape(2, 2), weights=np.array([[1, 2], [3, 4]]))),
    lambda v: THRUSTS[np.clip(v, 0, 4).astype(int)],
    lambda v: [b - a for a, b in itertools.pairwise(v)],
    lambda v: np.trapezoid(v, dx=0.1) + np.diff(v) + np.convolve(v, [1, 2], "valid"),
    lambda v: np.full(3, v[0]) + np.trace(np.outer(v, v)) + np.kron(v[:1], [1, 2, 3]),
]

# Exact ties and the edges of the tables, and numbers in between.
VALUES = [-3.2, -2.0, -1.0, -0.5, -0.15, 0.0, 0.25, 0.5, 1.0, 1.5, 2.0, 2.675, 3.1]


@pytest.mark.parametrize("number", [float, np.float64])
@pytest.mark.parametrize("function", OF_NUMBERS, ids=lambda f: f"line {f.__code__.co_firstlineno}")
def test_a_block_of_numbers_compiles_to_what_python_gives(compile_function, function, number):
    compiled = compile_function(function, number(1), number(1))
    for e, r in itertools.product(VALUES, [-2.0, -0.5, 0.0, 1.0, 1.5, 2.675]):
        compiled.check(number(e), number(r), atol=1e-14)


@pytest.mark.parametrize("function", OF_A_VECTOR, ids=lambda f: f"line {f.__code__.co_firstlineno}")
def test_a_block_of_a_vector_compiles_to_what_python_gives(compile_function, function):
    compiled = compile_function(function, np.ones(4))
    for v in [np.zeros(4), *np.random.default_rng(0).choice(VALUES, (60, 4))]:
        compiled.check(v, atol=1e-13)


@pytest.mark.parametrize("function", [masked_constant, masked_negation, masked_dead_zone])
def test_a_mask_makes_no_branches(compile_function, function):
    v = np.linspace(-2, 2, 40)
    compile_function(function, v).check(v)


def test_min_max_and_abs_make_no_branches(compile_function):
    v = np.linspace(-2, 2, 40)
    compile_function(lambda v: [max(-1, min(abs(item), 1)) for item in v], v).check(v)
