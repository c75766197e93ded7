"""Seeing through subsystems, tags, buses and commented blocks."""

import pytest
from simulink_models import Sketch

from erocket.simulink.netlist import flatten
from erocket.simulink.reading import read_model


@pytest.fixture
def flat(tmp_path):
    """The leaves of a model by path."""
    return lambda model: {
        leaf.block.path: leaf for leaf in flatten(read_model(model.save(tmp_path / "m.slx"))).leaves
    }


def sources(leaf):
    return [each and (each.leaf.block.path, each.port) for each in leaf.inputs]


def with_constants(*names):
    model = Sketch()
    for name in names:
        model.add("Constant", name)
    return model


def test_a_subsystems_ports_go_by_their_numbers(flat):
    model = with_constants("a", "b")
    inside = model.subsystem("S")
    inside.add("Inport", "second", Port=2)
    inside.add("Inport", "first")
    inside.add("Outport", "y2", Port=2)
    inside.add("Outport", "y1")
    inside.wire("second", "y1")
    inside.wire("first", "y2")
    model.add("Mux", "mux", Inputs=3)
    model.wire("a", "S:1", "mux:1")
    model.wire("b", "S:2", "mux:2")
    leaves = flat(model)
    assert list(leaves) == ["a", "b", "mux"]
    assert sources(leaves["mux"]) == [("b", 0), ("a", 0), None]


@pytest.mark.parametrize(("commented", "source"), [("on", None), ("through", ("a", 0))])
def test_a_commented_block_breaks_or_passes_its_signal(flat, commented, source):
    model = with_constants("a")
    model.wire("a", model.add("Gain", "k", Commented=commented), model.add("Outport", "y"))
    leaves = flat(model)
    assert (list(leaves), sources(leaves["y"])) == (["a", "y"], [source])


@pytest.mark.parametrize(
    ("visibility", "seen_from"), [("local", "A"), ("scoped", "AB"), ("global", "ABC")]
)
def test_a_goto_is_seen_only_as_far_as_its_visibility(flat, visibility, seen_from):
    model = Sketch()
    outer = model.subsystem("S")
    outer.add("GotoTagVisibility", "scope", GotoTag="x")
    outer.wire(
        outer.add("Clock", "t"), outer.add("Goto", "goto", GotoTag="x", TagVisibility=visibility)
    )
    for name, system in zip("ABC", (outer, outer.subsystem("T"), model), strict=True):
        system.wire(system.add("From", "from", GotoTag="x"), system.add("Gain", name))
    fed = [leaf for leaf in flat(model).values() if any(leaf.inputs)]
    assert sorted(leaf.block.name for leaf in fed) == list(seen_from)
    assert all(leaf.inputs[0].is_tag and sources(leaf) == [("S/t", 0)] for leaf in fed)


def test_a_from_with_two_gotos_or_in_a_loop_of_tags_is_a_problem(flat):
    model = Sketch()
    model.wire(model.add("From", "from"), model.add("Goto", "goto"))
    model.wire("from", model.add("Gain", "k"))
    assert "loop" in flat(model)["from"].problem
    model.add("Goto", "other")
    assert "2 Goto blocks" in flat(model)["from"].problem


def test_a_bus_is_selected_from_by_name(flat):
    model = with_constants("a", "b", "c")
    model.add("BusCreator", "inner")
    model.add("BusCreator", "outer")
    model.add("BusSelector", "pick", OutputSignals="pair.signal2,height,pair.speed")
    model.add("Mux", "mux", Inputs=3)
    model.wire("a", "inner:1", name="speed")
    model.wire("b", "inner:2")
    model.wire("c", "outer:1", name="height")
    model.wire("inner", "outer:2", name="pair")
    model.wire("outer", "pick")
    for port in "123":
        model.wire(f"pick:{port}", f"mux:{port}")
    leaves = flat(model)
    assert list(leaves) == ["a", "b", "c", "mux"]
    assert sources(leaves["mux"]) == [("b", 0), ("c", 0), ("a", 0)]
    model.blocks["pick"]["parameters"]["OutputSignals"] = "height,height,depth"
    assert "called depth" in flat(model)["pick"].problem


def test_an_enabled_subsystem_keeps_its_control_port_and_its_outports(flat):
    model = with_constants("on")
    inside = model.subsystem("S")
    inside.add("EnablePort", "Enable")
    inside.wire(inside.add("Clock", "t"), inside.add("Outport", "y", InitialOutput=3))
    model.wire("on", "S:enable")
    model.wire("S", model.add("Gain", "k"))
    leaves = flat(model)
    (group,) = leaves["S/t"].within
    assert (sources(group.enable), group.outports) == ([("on", 0)], [leaves["S/y"]])
    assert (sources(leaves["k"]), sources(leaves["S/y"])) == ([("S/y", 0)], [("S/t", 0)])


def test_the_state_port_comes_after_the_outputs(flat):
    model = Sketch()
    model.add("Integrator", "x", ShowStatePort="on")
    model.wire("x:state", model.add("Gain", "k"))
    leaves = flat(model)
    assert (leaves["x"].outputs, sources(leaves["k"])) == (2, [("x", 1)])


@pytest.mark.parametrize(
    ("own", "inner", "parameters"),
    [
        *(({}, kind, {}) for kind in "ActionPort ForIterator WhileIterator ForEach".split()),
        ({}, "ResetPort", {}),
        ({}, "TriggerPort", {"TriggerType": "function-call"}),
        ({}, "Inport", {"Element": "speed"}),
        ({"Variant": "on"}, "Gain", {}),
        ({"SFBlockType": "Chart"}, "Gain", {}),
        ({"ReferencedSubsystem": "other"}, "Gain", {}),
    ],
)
def test_a_subsystem_that_is_more_than_a_group_is_one_leaf(flat, own, inner, parameters):
    model = Sketch()
    model.subsystem("S", **own).add(inner, "inner", **parameters)
    leaves = flat(model)
    assert list(leaves) == ["S"]
    assert leaves["S"].block.kind != "SubSystem"


@pytest.mark.parametrize("option", [{"LatchByDelayingOutsideSignal": "on"}, {"SampleTime": "0.1"}])
def test_a_port_that_is_more_than_a_wire_is_a_problem(flat, option):
    model = Sketch()
    inside = model.subsystem("S")
    inside.wire(inside.add("Inport", "u", **option), inside.add("Gain", "k"))
    assert flat(model)["S/u"].problem
