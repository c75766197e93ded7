"""`erocket.compare`, mostly on a first-order loop, whose metrics have closed forms."""

import csv
import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bdsim.block import SourceBlock

import erocket
from erocket import UsageError
from erocket.blocks import Log, WhiteNoise
from erocket.contracts import Prepared
from erocket.errors import FlightWarning


@erocket.diagram(time=4, dt=0.01, solver="rk4")
def lag(bd, *, k=2.0, goal=1.0, name="y", unit=""):
    reference, output = bd.CONSTANT(goal), bd.INTEGRATOR()
    error, gain = bd.SUM("+-"), bd.GAIN(k)
    bd.connect(reference, error[0])
    bd.connect(output, error[1])
    bd.connect(error, gain)
    bd.connect(gain, output)
    units = {name: unit, f"{name}_d": unit}
    Log(**{name: output, f"{name}_d": reference}, u=gain, units=units)


@pytest.fixture(scope="module")
def slow():
    return erocket.run(lag, accuracy=False)


@pytest.fixture(scope="module")
def fast():
    return erocket.run(lag, k=4.0, accuracy=False)


def noted(*sources, **options):
    """A comparison, and its warnings as one text."""
    with pytest.warns(FlightWarning) as caught:
        comparison = erocket.compare(*sources, accuracy=False, **options)
    assert [str(each.message) for each in caught] == comparison.notes
    assert {each.filename for each in caught} == {__file__}
    return comparison, " ".join(comparison.notes)


def rows_of(comparison):
    lines = [[cell.strip() for cell in line.split("   ")] for line in str(comparison).splitlines()]
    return {first: list(filter(None, cells)) for first, *cells in lines}


def test_one_diagram_at_two_gains(slow, fast, here):
    comparison = erocket.compare({2: slow, "=4": fast})
    assert comparison.notes == []
    for label, k in (("2", 2), ("=4", 4)):
        assert comparison.metrics[label]["rise_time"] == pytest.approx(math.log(9) / k, rel=1e-3)
    header, *rows = csv.reader(comparison.save_table("t.csv").read_text().splitlines())
    assert header == ["0 to 4 s", "2", "'=4"]
    assert ["rise time [s]", *(repr(run.metrics["rise_time"]) for run in (slow, fast))] in rows


def test_runs_are_labelled_by_what_differs(slow, fast):
    other = replace(slow, diagram="other")
    assert list(erocket.compare(slow, fast).runs) == ["k=2", "k=4"]
    assert list(erocket.compare(slow, fast, other).runs) == ["lag k=2", "lag k=4", "other"]
    assert list(erocket.compare(slow, slow).runs) == ["lag (1)", "lag (2)"]


def test_the_given_runs_are_not_changed(slow, fast):
    before = repr(slow), {name: values.copy() for name, values in slow.items()}, dict(slow.units)
    comparison = erocket.compare(slow, fast, require=["rise_time<1"])
    assert [run.met for run in comparison.runs.values()] == [False, True]
    assert rows_of(comparison)["rise_time<1"] == ["MISSED", "met"]
    assert (repr(slow), slow.units, slow.requirements) == (before[0], before[2], {})
    assert all(np.array_equal(slow[name], values) for name, values in before[1].items())


def test_a_diagram_flies_with_the_noise_of_a_run_and_is_cut_to_its_time(slow):
    comparison = erocket.compare(replace(slow, seed=7), lag, time=6, accuracy=False)
    first, second = comparison.metrics.values()
    assert (comparison.time, [run.seed for run in comparison.runs.values()]) == (4, [7, 7])
    assert first == pytest.approx(second)


def test_without_a_rocket_u_and_y_are_no_speed_and_no_height(slow, fast):
    comparison = erocket.compare(slow, fast)
    assert "RMS y error" in rows_of(comparison)
    labels = {axes.get_ylabel() for axes in comparison.figures()["compare"].axes}
    assert labels >= {"u", "y"}
    assert slow.units == {"t": "s", "u": "", "y": "", "y_d": ""}
    assert "RMS y error [m]" in rows_of(erocket.compare(lag, lag, unit="m", accuracy=False))


def test_numbers_in_different_units_get_rows_of_their_own(slow):
    comparison, notes = noted({"a": slow, "b": lag}, unit="V")
    assert "'y' is without a unit in a and in V in b" in notes
    rows = rows_of(comparison)
    assert rows["RMS y error"] == rows["RMS y error [V]"][::-1] != ["-", "-"]
    assert rows["RMS y error"][1] == "-"


def test_steps_of_different_signals_get_rows_of_their_own(slow):
    comparison, notes = noted({"a": slow, "b": lag}, name="q")
    assert "different signals: y in a and q in b" in notes
    rows = rows_of(comparison)
    assert (rows["rise time of y [s]"], rows["rise time of q [s]"][0]) == (["1.099", "-"], "-")


def test_different_references_get_a_note(slow):
    assert "The reference y_d in b is not that in a" in noted({"a": slow, "b": lag}, goal=2)[1]


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"blocks": {"rocket": {"mass": 3.0}}}, "mass is 2 in a and 3 in b"),
        ({"extra_labels": {"top": "top [ft]"}}, "top [m] in a and top [ft] in b"),
        ({"notes": ["It saturates."]}, "b: It saturates."),
    ],
)
def test_unlike_runs_get_a_note(slow, changes, note):
    run = replace(slow, blocks={"rocket": {"mass": 2.0}}, extra_labels={"top": "top [m]"})
    assert note in noted({"a": run, "b": replace(run, **changes)})[1]


class Dice(SourceBlock, Prepared):
    nin, nout, value = 0, 1, 0.0

    def prepare(self, conditions):
        self.value = float(conditions.seed)

    def output(self, t, inputs, state):
        return [self.value]


@pytest.mark.parametrize(
    "source",
    [
        lambda bd: WhiteNoise(sample_time=0.01, bd=bd),
        lambda bd: bd.CONSTANT(0.0) >> bd.ANOISE_S(bd.clock(0.01)),
        lambda bd: Dice(bd=bd),
    ],
)
def test_other_seeds_get_a_note_only_with_a_source_of_noise(slow, source):
    @erocket.diagram(time=0.02, dt=0.01)
    def noisy(bd):
        Log(w=source(bd))

    run = erocket.run(noisy, engine="python", accuracy=False)
    assert "seed 0 in a and from seed 1 in b" in noted({"a": run, "b": replace(run, seed=1)})[1]
    assert erocket.compare(slow, replace(slow, seed=1), replace(slow, noise=False)).notes == []


def thinned(run, every):
    signals = {name: values[::every] for name, values in run.items()}
    return replace(run, signals=signals, log_every=every)


def test_a_coarse_log_gets_a_note_but_its_step_is_no_other_reference(slow):
    def stepping(at):
        return replace(slow, signals=slow.signals | {"y_d": 1.0 * (slow["t"] >= at)})

    runs = {"a": thinned(stepping(0.9), 25), "b": thinned(stepping(0.9), 40)}
    (note,) = noted(runs)[0].notes
    assert note.startswith("b is logged only every 0.4 s")
    assert "is not that in a" in noted(runs | {"b": thinned(stepping(2), 40)})[1]
    assert erocket.compare(runs["b"], runs["b"]).notes == []
    assert erocket.compare(slow, thinned(slow, 2)).notes == []


def test_a_log_between_the_rows_of_a_run_gets_a_note(slow, here):
    Path("log.csv").write_text("t,y\n0,0\n2,1\n4,1\n")
    assert erocket.compare(thinned(slow, 100), "log.csv").notes == []
    assert "straight lines between its rows" in noted(thinned(slow, 80), "log.csv")[1]


def test_a_margin_that_was_never_taken_is_not_just_missed(slow):
    cut = replace(slow, extra_metrics={"phase_margin": 90.0}, extra_labels={"phase_margin": "°"})
    (note,) = noted({"a": cut, "b": slow}, require="phase_margin>45")[0].notes
    assert note.startswith("b misses phase_margin>45 since it has no margins")


def test_an_option_that_changes_nothing_gets_a_note(slow, fast):
    assert "change nothing: time, seed" in noted(slow, fast, time=1, seed=0)[1]


def test_the_table_shows_a_blow_up_and_a_fall(slow):
    signals = slow.signals | {"theta": slow["t"]}
    fallen = replace(
        slow, blocks={"rocket": {}}, signals=signals, units=slow.units | {"theta": "rad"}
    )
    comparison, notes = noted({"a": slow, "b": lag, "c": fallen}, k=-20.0)
    assert rows_of(comparison)["status"] == ["ok", "diverged", "fell over"]
    assert (comparison.metrics["b"], comparison.time, "blew up" in notes) == ({}, 4, True)
    panels = noted(slow, comparison.runs["b"])[0].figures()["compare"].axes[:2]
    # The blow-up reaches 10¹², and would flatten the other curves.
    assert all(np.ptp(axes.get_ylim()) < 30 for axes in panels)


@pytest.mark.parametrize("read", [Path, erocket.read_log])
def test_a_log_as_a_path_or_already_read(slow, here, read):
    rows = [f"{t},{1 - math.exp(-2 * t) + 0.25}" for t in range(5)]
    Path("log.csv").write_text("\n".join(["t,y", *rows]))
    in_volts = replace(slow, units=slow.units | {"y": "V"})
    comparison, notes = noted({"model": in_volts, "bench": read("log.csv")})
    assert comparison.differences == {"bench": {"model": {"y": pytest.approx(0.25)}}}
    assert "y is taken to be in V" in notes
    assert "| y \\[V] " in comparison.save_table("t.md").read_text()


def test_a_table_replaces_no_log_and_no_data_of_a_run_or_a_study(slow, here, monkeypatch):
    data = [here / name for name in ("log.csv", "signals.csv", "runs.csv")]
    for file in (*data, here / "run.json", here / "study.json"):
        file.write_text("t,y\n0,0\n4,1\n")
    comparison = erocket.compare(slow, "log.csv")
    monkeypatch.chdir(here.parent)
    for result, file in zip((comparison, slow, slow), data, strict=True):
        with pytest.raises(UsageError, match="would replace the data"):
            result.save_table(file)
        assert file.read_text() == "t,y\n0,0\n4,1\n"
    assert comparison.save_table(here / "other" / "signals.csv").exists()


def test_a_log_is_held_to_the_unit_of_every_run(slow, here):
    Path("log.csv").write_text("t,y [V]\n0,0\n4,1\n")
    runs = [replace(slow, units=slow.units | {"y": unit}) for unit in ("A", "V")]
    with pytest.raises(UsageError, match="y in V, and the run in A"):
        erocket.compare(*runs, "log.csv")


def test_mistakes_are_refused_with_their_cure(slow, fast):
    for sources, options, cure in [
        ([slow], {}, "at least two"),
        ([[slow, fast]], {}, r"Put a \* before"),
        ([slow, lag.wire], {}, "@erocket.diagram"),
        ([{"a": slow}, fast], {}, "not a dict"),
        ([{1: slow, "1": fast}], {}, "read alike"),
        ([slow, fast], {"k": 3}, "already flown"),
        ([slow, fast], {"cut": "u", "require": "phase_margin>45"}, "flown without a cut"),
        ([slow, lag], {"kk": 3}, "Did you mean 'k'"),
        ([slow, fast], {"require": "rise_tim<1"}, "Did you mean 'rise_time'"),
    ]:
        with pytest.raises(UsageError, match=cure):
            erocket.compare(*sources, **options)


@pytest.mark.long
def test_the_command_writes_what_python_does(cli):
    names = "tracking_flat", "tracking_pid"
    outcome = cli("compare", *names, "--time", 5, "--out", "thesis.pdf", "--table", "command.tex")
    assert (outcome.status, Path("thesis.pdf").read_bytes()[:4]) == (0, b"%PDF")
    with warnings.catch_warnings(action="ignore"):
        comparison = erocket.compare(*names, time=5)
    assert comparison.save_table("python.tex").read_text() == Path("command.tex").read_text()


@pytest.mark.long
def test_a_notebook_gets_the_table_and_one_picture(slow, fast):
    page = erocket.compare({"<a>": slow, "b": fast})._repr_html_()
    assert (page.count("<table"), page.count("<img"), "&lt;a&gt;" in page) == (1, 1, True)
