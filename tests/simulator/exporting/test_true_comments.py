"""Each statement of the exported C stands under a comment that is true of it."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import wired

import erocket
from erocket import blocks
from erocket.blocks.common.digital import DigitalPart

pytestmark = [pytest.mark.needs("cc"), pytest.mark.usefixtures("here")]


class Scheduled(DigitalPart):
    """Picks a gain.

        out = gains[n]
    """  # fmt: skip

    feedthrough = False
    _start = np.zeros(1)

    def output(self, t, u, x):
        return [np.arange(1.0, 7.0)[int(x[0])] * 2.0]

    def next(self, t, u, x):
        return (x + 1) % 6


def sections(wire, rate=100):
    """Pairs of a comment and the code below it, for a group that `wire(bd, source)` fills."""

    @erocket.diagram(time=0.1)
    def model(bd):
        source = bd.WAVEFORM("sine", freq=20, name="a")
        with erocket.group(bd, "c", rate=rate):
            last = wire(bd, source)
        blocks.Log(y=last)

    erocket.export(model, "code", group="c")
    source = Path("code/c.c").read_text().partition("static bool sample")[2]
    source = source.partition("void c_init")[0]
    return re.findall(r"/\* (.*?)\*/(.*?)(?=/\*|\Z)", source, re.DOTALL)


def comments_above(found, pattern):
    return [comment for comment, code in found if re.search(pattern, code)]


@pytest.mark.parametrize("delay", [0.03, 0.0234, None])
def test_a_delay_reads_and_writes_its_ring_in_sections_of_its_own(delay):
    def wire(bd, source):
        if delay:
            return wired(bd, blocks.TransportDelay(delay, bd=bd, name="link"), source)
        link = blocks.VariableDelay(max_delay=0.05, bd=bd, name="link")
        return wired(bd, link, source, bd.CONSTANT(0.02))

    reads, writes = comments_above(sections(wire), r"s->link\[")
    assert re.match(r"Block link \(\w+Delay, test_true_comments.py:\d+\): its output", reads)
    assert re.match(r"Block link .*: it stores its input", writes)


def test_a_state_that_is_a_copy_of_a_wire_is_set_in_the_section_of_its_block():
    found = sections(lambda bd, source: wired(bd, blocks.UnitDelay(bd=bd, name="z"), source))
    (comment,) = comments_above(found, r"s->z =")
    assert re.match(r"Block z .*: its next state", comment)
    (comment,) = comments_above(found, r"y->z_out =")
    assert "the outputs that are held" in comment


def test_an_enabled_group_names_its_gate_and_has_no_solver():
    def wire(bd, source):
        with erocket.group(bd, "armed", enable=source, states="reset", outputs="reset"):
            return wired(bd, blocks.Integrator(bd=bd, name="total"), source)

    found = sections(wire)
    (comment,) = comments_above(found, r"s->total =")
    assert "only while this is not zero: armed_enable.runs" in comment
    assert comments_above(found, r"if \(armed_enable_runs_test\)")
    assert not comments_above(found, r"\d\.0 != 0")
    comments = "".join(comment for comment, _ in found)
    assert "The solver:" not in comments
    assert "of the group armed if that runs, or else zero" in comments


def test_a_heading_has_the_equation_and_the_options_of_its_block():
    def wire(bd, source):
        gain = wired(bd, Scheduled(None, bd=bd, name="gain"), source)
        return wired(bd, blocks.Lookup([0, 9], [1, 2], outside="zero", bd=bd, name="table"), gain)

    found = sections(wire)
    assert "out = gains[n]" in comments_above(found, r"s->gain_out_held =")[0]
    assert "outside = zero" in comments_above(found, r"s->table_out_held =")[0]
    assert not comments_above(found, r"pick\([^;]*failure")


@pytest.mark.parametrize(("on", "is_noted"), [(1, True), (2.5, False)])
def test_an_input_that_a_switch_takes_as_a_flag_is_named(here, monkeypatch, on, is_noted):
    @erocket.diagram(time=0.2)
    def choice(bd):
        selector = bd.STEP(T=0.1, off=0 * on, on=on, name="selector")
        with erocket.group(bd, "c", rate=10):
            switch = wired(bd, bd.SWITCH(), bd.CONSTANT(10.0), bd.CONSTANT(20.0), selector)
        blocks.Log(y=switch)

    monkeypatch.setenv("CC", "none")
    with pytest.warns(UserWarning) as notes:
        erocket.export(choice, "code", group="c")
    assert any("'selector' is a flag" in str(note.message) for note in notes) == is_noted
