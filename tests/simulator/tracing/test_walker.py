"""The walker finds a value however it is held, and so does each of the searches built on it."""

import functools
import itertools
from collections import OrderedDict, defaultdict, deque, namedtuple
from dataclasses import dataclass
from types import MappingProxyType, MethodType, SimpleNamespace

import numpy as np
import pytest
from bdsim.blocks import Function
from helpers import write_diagram

import erocket
from erocket.exporting.trials import _numbers_in
from erocket.tracing.safeguards.purity import may_be_impure
from erocket.tracing.safeguards.reach import Reach
from erocket.tracing.tracer import Input, trace
from erocket.tracing.walker import contents, walk, with_contents

Pair = namedtuple("Pair", "first second")


class Plain:
    def __init__(self, item):
        self.item = item

    def method(self):
        return self.item


class Slotted:
    __slots__ = ("__hidden", "never_set")

    def __init__(self, item):
        self.__hidden = item


class SlottedChild(Slotted):
    __slots__ = "extra"


@dataclass(frozen=True, slots=True)
class Record:
    item: object


def as_attribute_of_a_function(item):
    def function():
        pass

    function.item = item
    return function


def in_an_object_array(item):
    array = np.empty(2, dtype=object)
    array[1] = item
    return array


HOLDERS = {
    "nested containers": lambda item: [({"key": deque([item])},)],
    "named tuple": lambda item: Pair(0, item),
    "dict subclass": lambda item: OrderedDict(key=item),
    "mapping proxy": lambda item: MappingProxyType({"key": item}),
    "default factory": lambda item: defaultdict(lambda: item, other=1),
    "attribute": Plain,
    "namespace": lambda item: SimpleNamespace(item=item),
    "inherited private slot": SlottedChild,
    "dataclass with slots": Record,
    "closure": lambda item: lambda: item,
    "default": lambda item: lambda given=item: given,
    "keyword default": lambda item: lambda *, given=item: given,
    "attribute of a function": as_attribute_of_a_function,
    "partial": lambda item: functools.partial(max, item),
    "partial keyword": lambda item: functools.partial(max, default=item),
    "bound method": lambda item: Plain(item).method,
    "bound partial": lambda item: MethodType(functools.partial(max, item), 1),
    "built-in method": lambda item: [item].pop,
    "static method": lambda item: staticmethod(lambda: item),
    "property": lambda item: property(lambda self: item),
    "iterator": lambda item: itertools.repeat(item),
    "object array": in_an_object_array,
}
HOLDER = pytest.mark.parametrize("holder", HOLDERS.values(), ids=HOLDERS)


@HOLDER
def test_a_table_that_python_code_holds_is_not_frozen(holder):
    table, other = np.ones(2), np.ones(2)
    reads = trace(lambda t, u, x: table[0] * u[0], [Input(1.0)], None, ports=False).reads
    blocks = [Function(lambda u, kept: u, fkwargs={"kept": holder(k)}) for k in (table, other)]
    assert [Reach(block).may_change(reads) for block in blocks] == [True, False]


@pytest.mark.parametrize("name", [name for name in HOLDERS if name != "object array"])
def test_an_export_sees_a_number_that_a_block_worked_out(name):
    same, again, other = (_numbers_in(HOLDERS[name](float(k))) for k in (2, 2, 3))
    assert same == again != other


def test_an_export_keeps_its_parameters_beside_a_block_that_declares_a_crossing(here):
    # The sensor holds bdsim's run state, whose list of crossings grows whenever the blocks start.
    body = """
    x = bd.TIME() >> bd.GAIN(2.0, name="gain") >> bd.INTEGRATOR(max=1.0)
    x >> Inclinometer(bd=bd) >> Log("y", bd=bd)
    """
    erocket.export(write_diagram(body), "code", time=0.1)
    assert " gain_K;" in (here / "code/mine.h").read_text("utf-8")


def test_the_keywords_of_a_shared_partial_are_not_frozen():
    law = functools.partial(lambda t, u, x, k: k * u[0], k=2.0)
    reads = trace(law, [Input(1.0)], None, ports=False).reads
    assert Reach(Function(lambda u: law.keywords.update(k=u))).may_change(reads)


def test_keyword_arguments_are_no_state():
    def scaled(u, *, k=1.0, offset=0.0):
        u *= k
        return u + offset

    assert not may_be_impure(functools.partial(scaled, k=2.0))
    assert may_be_impure(functools.partial(scaled, offset=np.zeros(1)))


def test_a_walk_ends_at_cycles_modules_and_empty_cells():
    def function():
        return ring, module, later

    ring, module = [function], np
    ring.append(ring)
    found = walk([ring], contents)
    assert id(module) in found and id(np.sin) not in found
    later = []
    assert id(later) in walk([ring], contents)


@pytest.mark.parametrize(
    "holder",
    [
        lambda item: lambda: item,
        lambda item: lambda given=item: given,
        lambda item: lambda *, given=item: given,
        lambda item: functools.partial(lambda given: given, item),
        lambda item: functools.partial(lambda given: given, given=item),
        lambda item: MethodType(lambda self: self.second, Pair(0, item)),
    ],
)
def test_a_copy_holds_the_new_contents_and_the_original_keeps_its_own(holder):
    def replaced(value):
        if isinstance(value, str | int | None):
            return "new" if value == "old" else value
        parts = value if isinstance(value, tuple) else contents(value)
        return with_contents(value, list(map(replaced, parts)))

    original = holder("old")
    assert (replaced(original)(), original()) == ("new", "old")
