"""A change to any value that a traced equation froze is noticed, and no other change is."""

from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from erocket.tracing.safeguards.reads import Reads
from erocket.tracing.tracer import Input, trace

SOURCE = """
import numpy as np

GAIN, UNUSED = 2.0, 0.0

class Base:
    bias = 1.0

class Slotted:
    __slots__ = ("k",)

def make():
    scale = 3.0
    def scaled(u, offset=0.5, *, extra=[1.0]):
        return scale * u + offset + extra[0]
    return scaled

scaled = make()

class Block(Base):
    def __init__(self):
        self.k, self.zero, self._mass, self.unused = 2.0, 0.0, 1.5, 0.0
        self.K, self.rows, self.modes = np.eye(2), [[1.0], [2.0]], {1}
        self.settings, self.slotted = {"limit": np.ones(2)}, Slotted()
        self.slotted.k = 1.0

    @property
    def mass(self):
        return self._mass

    def shape(self, u):
        return abs(u)

    def output(self, t, u, x):
        total = self.k * self.mass + self.zero + self.bias + GAIN + other.value + self.slotted.k
        if u[0] > 5:
            total += self.K.sum() + self.rows[1][0] + self.settings["limit"][0] + len(self.modes)
        return [total + scaled(self.shape(u[0])) + self.partner.level]

block = Block()
"""


@pytest.fixture(params=[1, 99], ids=["quick test", "slow check"])
def space(request, monkeypatch):
    monkeypatch.setattr(f"{Reads.__module__}._CHECKS_BEFORE_QUICK_TEST", request.param)
    space = {"__name__": "mine", "other": ModuleType("other")}
    space["other"].value = 1.0
    exec(SOURCE, space)
    space["block"].partner = SimpleNamespace(level=1.0)
    return space


def reads_of(space):
    return trace(space["block"].output, [Input(1.0)], None, ports=True).reads


@pytest.mark.parametrize(
    "change",
    [
        "block.k = 2.5",
        "block.k = 2",
        "block.zero = -0.0",
        "del block.k",
        "block._mass = 2.0",
        "block.bias = 2.0",
        "Base.bias = 2.0",
        "Block.bias = 2.0",
        "block.shape = lambda u: u",
        "Block.shape = lambda self, u: u",
        "block.K[0, 1] = 1e-300",
        "block.K.shape = (4,)",
        "block.K = np.eye(3)",
        "block.rows[1][0] = 3.0",
        "block.rows.append([])",
        "block.modes.add(2)",
        "block.settings['limit'] *= 2",
        "block.settings['other'] = block.settings.pop('limit')",
        "block.slotted.k = 2.0",
        "block.partner.level = 2.0",
        "GAIN = 3.0",
        "abs = np.sign",
        "other.value = 2.0",
        "scaled.__closure__[0].cell_contents = 4.0",
        "scaled.__defaults__ = (0.6,)",
        "scaled.__kwdefaults__['extra'][0] = 2.0",
    ],
)
def test_a_change_is_seen(space, change):
    reads = Reads([Reads(), reads_of(space)])
    assert not reads.changed()
    exec(change, space)
    assert reads.changed()


@pytest.mark.parametrize(
    "change",
    [
        "block.k = float('2')",
        "block.K = np.eye(2)",
        "block.rows = [[float('1')], [2.0]]",
        "block.settings = {'limit': np.ones(2)}",
        "block.unused = UNUSED = 1.0",
    ],
)
def test_an_equal_or_unread_value_is_no_change(space, change):
    reads = reads_of(space)
    assert not reads.changed()
    exec(change, space)
    assert not reads.changed()


def test_an_equal_array_that_took_the_place_of_another_is_watched(space):
    reads, old = reads_of(space), space["block"].K
    space["block"].K = np.eye(2)
    assert not reads.changed()
    old[0, 0] = 7
    assert not reads.changed()
    space["block"].K[0, 0] = 7
    assert reads.changed()


def test_parts_traced_at_different_times_keep_their_own_values(space):
    first = reads_of(space)
    space["block"].k = 5.0
    second = reads_of(space)
    assert Reads([first, second]).changed()
    assert not second.changed()
