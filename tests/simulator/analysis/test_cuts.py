"""Margins inside algebraic loops, at several cuts at once, and the disk margin."""

import json

import control
import numpy as np
import pytest

import erocket
from erocket.blocks import LinearSystem, Log, ZeroOrderHold
from erocket.cli.analysing import report
from erocket.cli.publishing import Publication
from erocket.errors import UsageError
from erocket.runs.options import Options

BIPROPER = control.tf([0.5, 1, 8], [1, 1, 1])
# The spinning satellite of Seiler, Packard and Gahinet, "An Introduction to Disk Margins" (2020).
SATELLITE = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0)


def unity(system, **options):
    @erocket.diagram(time=1, dt=0.01)
    def loop(bd):
        plant = LinearSystem(system, bd=bd, name="plant", **options)
        bd.connect(bd.GAIN(-1.0, name="minus"), plant)
        bd.connect(plant, bd["minus"])
        Log(y=plant)

    return loop


@pytest.mark.parametrize("period", [0, 0.05])
def test_a_cut_in_an_algebraic_loop_keeps_the_direct_term(period):
    system = control.c2d(BIPROPER, period, "tustin") if period else BIPROPER
    found = erocket.analyze(unity(system), cut="plant")
    assert found.margins.phase.value == pytest.approx(52.20, abs=0.01)  # Tustin's rule keeps it
    assert found.margins.phase.value == pytest.approx(control.margin(BIPROPER)[1])
    assert found.loop(0.3 + 2j) == pytest.approx(system(0.3 + 2j))
    disk = control.disk_margins(BIPROPER, np.geomspace(0.1, 100, 5000))[0]
    assert found.disk_margin.value == pytest.approx(disk, rel=1e-4)


def test_the_direct_term_alone_can_set_a_margin():
    negative = erocket.analyze(unity(control.tf([-0.5, 1], [1, 1])), cut="plant").margins.gain_up
    assert (negative.value, negative.frequency) == (pytest.approx(20 * np.log10(2)), np.inf)
    assert erocket.analyze(unity(control.tf([2, 3], [1, 1])), cut="plant").margins.delay.value == 0


def test_a_vector_has_good_margins_in_each_loop_and_a_poor_one_together():
    found = erocket.analyze(unity(SATELLITE, vector=True), cut="minus")
    assert found.cut == ["minus[0]", "minus[1]"]
    assert [each.loop(2j) for each in found.cuts.values()] == pytest.approx([1 / 2j] * 2)
    assert found.disk_margin.value == pytest.approx(0.0997, abs=1e-4)


@erocket.diagram(time=1, dt=0.01, solver="rk4")
def two_loops(bd, *, rate=0.0, other_rate=0.0):
    weak, good = bd.LTI_SISO(10, [1, 1, 0], name="weak"), bd.LTI_SISO(1, [1, 0], name="good")
    for plant, own in ((weak, rate), (good, other_rate or rate)):
        hold = ZeroOrderHold(own, bd=bd) if own else bd.GAIN(1.0)
        bd.connect(-plant, hold)
        bd.connect(hold, plant)
    Log(weak=weak, good=good)


@pytest.mark.parametrize(("rate", "other_rate"), [(0, 0), (50, 50), (50, 25)])
def test_separate_loops_have_the_margins_of_the_worse(rate, other_rate):
    weak = control.tf(10, [1, 1, 0])
    weak = control.c2d(weak, 1 / rate) if rate else weak
    found = erocket.analyze(two_loops, cut=["good", "weak"], rate=rate, other_rate=other_rate)
    omega = np.linspace(2, 4, 2000)
    values = weak(np.exp(1j * omega / rate) if rate else 1j * omega)
    is_exact = rate == other_rate
    assert found.margins.phase == found.cuts["weak"].margins.phase
    assert found.cuts["good"].margins.phase.value > 85
    disk = 1 / abs(1 / (1 + values) - 0.5).max()
    assert found.disk_margin.value == pytest.approx(disk, rel=1e-5 if is_exact else 1e-3)
    assert any("aliasing" in note for note in found.notes) != is_exact


@pytest.mark.filterwarnings("ignore:Each margin is the worst")
def test_a_requirement_holds_for_the_worst_cut():
    run = erocket.run(two_loops, cut=["weak", "good"], require=["phase_margin>30"])
    assert not run.met
    assert run.metrics["phase_margin"] == pytest.approx(
        control.margin(control.tf(10, [1, 1, 0]))[1]
    )


def test_a_single_cut_is_stored_as_its_name():
    assert [Options(cut=cut).cut for cut in ([], ["a"], ["a", "a"], "a")] == [None, "a", "a", "a"]


def test_one_signal_cannot_be_cut_twice():
    with pytest.raises(UsageError, match="cut the same signal"):
        erocket.analyze(unity(BIPROPER), cut=["y", "plant"])


def test_the_report_has_each_cut_and_the_block(capsys):
    report(
        two_loops, {}, {"cut": ["weak", "good"], "block": "good"}, True, None, False, Publication()
    )
    document = json.loads(capsys.readouterr().out)
    assert document["cuts"]["good"]["phase"]["value"] == pytest.approx(90)
    assert document["margins"] == document["cuts"]["weak"]
    assert (document["block"]["A"], document["block"]["D"]) == ([[0]], [[0]])


def test_coupled_sampled_loops_have_the_disk_margin_that_tustins_rule_keeps():
    found = erocket.analyze(unity(control.c2d(SATELLITE, 0.05, "tustin"), vector=True), cut="minus")
    assert found.disk_margin.value == pytest.approx(0.0997, abs=1e-4)
    assert not any("aliasing" in note for note in found.notes)
