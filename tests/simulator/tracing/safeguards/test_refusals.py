"""Code that a tape cannot match is refused with a reason, and its side effects do not happen."""

import enum
import itertools
import math
import random
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.special

from erocket.tracing.refusals import Untraceable
from erocket.tracing.tracer import Input, trace

TABLE = np.arange(3.0)
calls = 0


def refusal_of(function, sample=1.0):
    with pytest.raises(Untraceable) as caught:
        trace(lambda t, u, x: function(*u), [Input(sample)], None, ports=False)
    return caught.value


def unbounded(u):
    while u > math.pi:
        u -= 2 * math.pi
    return u


def endless(u):
    while u > 100:
        pass
    return u


def guarded(u):
    try:
        return math.sqrt(u)
    except ValueError:
        return 0.0


def into_integers(u):
    result = np.array([0, 0])
    result[0] = u
    return result


def into_what_may_be_integers(u):
    result = np.array([max(0, u), 1])
    result[1:][0] = 0.75
    return result


class Static(enum.Enum):
    ON = 1

    @staticmethod
    def noted(u):
        global calls
        calls += 1
        return u


class OfClass(enum.Enum):
    ON = 1

    @classmethod
    def noted(cls, u):
        cls.last = 1.0
        return u


@pytest.mark.parametrize("member", [Static.ON, OfClass.ON])
def test_the_static_and_class_methods_of_an_enum_are_guarded(member):
    before = calls
    assert refusal_of(lambda u: member.noted(u)).impure
    assert calls == before
    assert not hasattr(OfClass, "last")


def only_on_a_branch(u):
    return u.as_integer_ratio()[0] if u > 5 else u


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (unbounded, "more than 256 paths"),
        (lambda u: sum(1 for k in range(12) if math.sin(k * u + 1) > 0), "more than 256 paths"),
        (endless, "range(n) to bound a loop"),
        (lambda u: 1.0 if (u > 0) is True else 0.0, "`is True`"),
        (lambda u: np.arange(3)[TABLE * u > 1].sum() if u > 1 else 0.0, "IndexError"),
        (lambda u: 1.0 if True is (u > 0) else 0.0, "`is True`"),
        (lambda u: 1.0 * (False is not (u > 0 or u < -1)), "`is True`"),
        (into_what_may_be_integers, "array of integers"),
        (guarded, "it uses try"),
        (into_integers, "array of integers"),
        (only_on_a_branch, ".as_integer_ratio of a signal"),
        (lambda u: TABLE[u], "float as an index"),
        (lambda u: np.arange(3)[u] if u > 1 else 0.0, "float as an index"),
        (lambda u: np.ones(2) if u > 0 else np.ones(3), "shape of its result"),
        (lambda u: len(f"{u}"), "into text"),
        (lambda u: isinstance(max(u, 0), float), "type that depends"),
        (lambda u: (max(u, TABLE[1]) > 2) + (u > 0), "arithmetic on comparisons"),
        (lambda u: u * np.float32(0.1), "float32"),
        (lambda u: math.erf(u), "math.erf"),
        (lambda u: scipy.special.expit(u), "expit"),
        (lambda u: np.interp(u, [2, 1, 3], [0, 1, 2]), "ascending"),
    ],
)
def test_what_cannot_be_made_the_same_is_refused_as_pure(function, words):
    refusal = refusal_of(function)
    assert words in str(refusal)
    assert not refusal.impure


def test_a_refusal_names_the_line():
    line = into_integers.__code__.co_firstlineno + 2
    assert str(refusal_of(into_integers)).startswith(f"test_refusals.py:{line}: ")


def test_an_array_of_integers_takes_no_float():
    def halved(v):
        v[0] = v[1] / 2
        return v

    assert "array of integers" in str(refusal_of(halved, np.array([1, 2])))


def effects():
    """A function that describes some shared state, and a list of functions that each change it."""
    box, seen, queue, memory, kept = SimpleNamespace(n=0), [], deque([0]), np.zeros(1), set()
    generator, counter, count = np.random.default_rng(1), itertools.count(), 0

    def attribute():
        box.n += 1

    def cell():
        nonlocal count
        count += 1

    def module():
        global calls
        calls += 1

    def array():
        memory[0] += 1

    def view():
        np.ravel(np.asarray(memory)).fill(1)

    def state():
        generators = generator.bit_generator.state, random.getstate(), np.random.get_state()[2]
        return repr((box, seen, queue, memory, kept, counter, count, calls, generators))

    return state, [
        *(attribute, cell, module, array, view),
        lambda: seen.append(1),
        lambda: queue.append(1),
        lambda: kept.add(1),
        lambda: next(counter),
        lambda: generator.normal(),
        lambda: random.random(),
        lambda: np.random.normal(),
        lambda: print("here"),
    ]


@pytest.mark.parametrize("index", range(len(effects()[1])))
@pytest.mark.parametrize(
    "around",
    [
        lambda effect: lambda u: (effect(), u)[1],
        lambda effect: lambda u: u if u < 100 else (effect(), u)[1],
        lambda effect: lambda u: (math.erf(u), effect())[0],
    ],
    ids=["always", "on a branch", "after another refusal"],
)
def test_an_effect_is_refused_as_impure_and_does_not_happen(index, around, capsys):
    state, functions = effects()
    before = state()
    assert refusal_of(around(functions[index])).impure
    assert state() == before
    assert not capsys.readouterr().out
