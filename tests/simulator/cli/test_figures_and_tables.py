"""`--figure`, `--width` and `--table`, and the methods that do the same from Python."""

import csv
import dataclasses
import json
import pickle

import pytest
from helpers import write_diagram

import erocket
from erocket.cli.terminal import print_table
from erocket.runs.tabulating import table_of

QUICK = ("--time", "1", "--no-accuracy")


def rows_of(path):
    """The rows of a CSV file, by their first cell."""
    return {row[0]: row[1:] for row in csv.reader(path.read_text("utf-8").splitlines()) if row}


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("run nothing --figure a.jpg", ".pdf, .svg or .png"),
        ("run nothing --table a.xlsx", ".csv, .md or .tex"),
        ("run nothing --figure a.pdf --width 8.8", "Write it as 8.8cm"),
        ("analyze nothing --width 9cm", "Add --figure"),
        ("optimize nothing --out a.pdf --figure b.pdf", "Keep one"),
        ("run nothing --out a.pdf --mat", "--mat needs a folder"),
        ("run nothing --figure log.csv/a.pdf", "Cannot write"),
        ("run nothing --table log.csv/a.tex", "Cannot write"),
        ("sweep nothing --out a.pdf", "Use --out DIR"),
        ("sweep nothing --out s --table s/runs.csv", "would replace the data"),
        ("compare nothing log.csv --out log.csv", "would replace the data"),
        ("show log.csv --table a.md", "has no metrics"),
        ("show log.csv --figure a.pdf", "needs columns"),
    ],
)
def test_a_bad_request_is_refused_before_the_diagram_is_read(cli, here, words, cure):
    (here / "log.csv").write_text("t,x\n0,1\n1,2\n", "utf-8")
    outcome = cli(*words.split())
    assert outcome.status == 2 and cure in outcome.err
    assert [path.name for path in here.iterdir()] == ["log.csv"]


@pytest.mark.long
def test_a_run_and_its_saved_copy_give_the_same_files(cli, here):
    (here / "saved.pdf").mkdir()
    flags = "--out", "saved.pdf", "--figure", "a.svg", "--table", "a.csv", "--table", "a.tex"
    outcome = cli("run", "attitude_step", *QUICK, "--require", "overshoot<50", *flags)
    assert "Saved a.svg" in outcome.out and "Saved a.tex" in outcome.out
    shown = cli("show", "saved.pdf", "--figure", "b.svg", "--table", "b.csv")
    assert "no display" not in shown.out
    for suffix in ("svg", "csv"):
        assert (here / f"a.{suffix}").read_bytes() == (here / f"b.{suffix}").read_bytes()
    run, rows = erocket.load("saved.pdf"), rows_of(here / "a.csv")
    assert float(rows["peak tilt [°]"][0]) == run.metrics["peak_tilt"]
    assert rows["overshoot<50"] == ["met"]
    assert cli("show", "saved.pdf", "--table", "saved.pdf/signals.csv").status == 2
    assert "Saved c.pdf" in cli("show", "saved.pdf/signals.csv", "theta", "--figure", "c.pdf").out
    # The metrics of a flight that blew up mean nothing.
    diverged = dataclasses.replace(run, status=type(run.status).DIVERGED, requirements={})
    assert table_of(diverged).texts()[1:] == [["status", "diverged"]]


@pytest.mark.long
def test_out_with_the_name_of_a_figure_makes_no_folder(cli, here):
    cli("compare", "attitude_step", "attitude_step", *QUICK, "--out", "thesis.pdf", "--no-show")
    assert (here / "thesis.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.long
def test_an_analysis_leads_with_its_bode_plot_and_keeps_its_json_clean(cli, here):
    flags = "--json", "--out", "a.csv", "--figure", "a.svg"
    found = json.loads(cli("analyze", "attitude_step", "--cut", "gamma", *flags).out)
    assert {path.name for path in here.glob("*.svg")} == {"a.svg", "a_nyquist.svg", "a_poles.svg"}
    assert "gain [dB]" in (here / "a.svg").read_text("utf-8")
    poles, margins = (
        list(csv.reader(part.splitlines()))[1:]
        for part in (here / "a.csv").read_text("utf-8").split("\n\n")
    )
    assert [list(map(float, row[:2])) for row in poles] == [m["pole"] for m in found["modes"]]
    values = {row[1]: float(row[2]) for row in margins}
    assert values["phase [°]"] == found["margins"]["phase"]["value"]
    assert values["gain, up [dB]"] == float("inf")


@pytest.mark.long
def test_the_crossings_of_an_unstable_loop_are_not_called_margins(here):
    text = erocket.analyze("tracking_2d", cut="gamma").save_table("a.md").read_text("utf-8")
    assert "not shown to be stable" in text and "margin" not in text and "no limit" not in text


@pytest.mark.long
def test_a_finished_study_gives_its_files_with_no_new_flight(cli, here, no_workers):
    study = erocket.sweep("attitude_step", vary={"theta_d": [0.1, 0.2, 0.3]}, time=1, out="s")
    flown = no_workers.flown
    flags = "--out", "s", "--figure", "a.svg", "--table", "a.csv", "--no-show"
    outcome = cli("sweep", "attitude_step", "--vary", "theta_d=0.1,0.2,0.3", "--time", "1", *flags)
    assert "Saved a.svg, a_histograms.svg, a_trends.svg" in outcome.out
    assert ">median<" in (here / "a_trends.svg").read_text("utf-8")
    assert no_workers.flown == flown > 0
    least, median, _, largest = map(float, rows_of(here / "a.csv")["peak tilt [°]"])
    assert [least, median, largest] == sorted(study.runs["peak_tilt"])
    copy = pickle.loads(pickle.dumps(study))
    assert copy.save_table("b.csv").read_bytes() == (here / "a.csv").read_bytes()
    assert copy._repr_html_().count("<img") == len(study.figures()) == 3


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The search had not settled")
def test_an_optimum_gives_its_files_and_is_still_plain_data(cli, here, no_workers):
    search = {"free": {"k_x": (0.1, 1)}, "minimize": "rms_x", "designs": 16, "accuracy": False}
    best = erocket.optimize("inner_outer", time=1, **search)
    assert json.loads(json.dumps(dataclasses.asdict(best)))["set"] == best.set
    copy = pickle.loads(pickle.dumps(best))
    rows = rows_of(copy.save_table("a.csv"))
    assert list(map(float, rows["k_x"])) == [0.5, best.set["k_x"]]
    assert list(map(float, rows["RMS x error [m]"])) == [
        best.before["rms_x"],
        best.metrics["rms_x"],
    ]
    picture = copy.save_figure("a.svg")[0].read_text("utf-8")
    assert ">after<" in picture and "RMS" not in picture
    words = "--free", "k_x=0.1:1", "--minimize", "rms_x", "--designs", "16", "--out", "b.svg"
    cli("optimize", "inner_outer", *QUICK, *words, "--no-show")
    assert (here / "b.svg").read_text("utf-8") == picture


def test_the_median_of_an_even_number_of_flights_lies_between_the_middle_two(here, no_workers):
    study = erocket.sweep("attitude_step", vary={"theta_d": [0.1, 0.3]}, time=0.5, out="s")
    _, median, *_ = map(float, rows_of(study.save_table("a.csv"))["peak tilt [°]"])
    assert median == pytest.approx(sum(study.runs["peak_tilt"]) / 2)


def test_a_table_too_wide_for_the_terminal_breaks_no_number(capsys):
    numbers = [f"1.231e-{n}" for n in range(10, 40)]
    print_table([["metric", *map(str, range(30))], ["overshoot [%]", *numbers]], range(1, 31))
    lines = [line for line in capsys.readouterr().out.splitlines() if "overshoot [%]" in line]
    assert len(lines) == 2 and [word for line in lines for word in line.split()[2:]] == numbers


def test_the_noise_of_an_analysis_is_in_the_diagrams_own_units(cli):
    # White noise of unit power through 1/(s + 1) has a deviation of 0.707.
    body = """
        lag = bd.LTI_SISO(1, [1, 1])
        bd.connect(WhiteNoise(power=1.0, sample_time=0.001, bd=bd), lag)
        Log(y=lag, theta=lag, pitch=lag, units={"theta": "K", "pitch": "rad"})
    """
    lines = cli("analyze", write_diagram(body)).out.splitlines()
    assert {"  y: 0.707", "  theta: 0.707 K", "  pitch: 40.5 °"} <= set(lines)


@pytest.mark.long
def test_a_studys_pictures_show_its_margins_and_the_flights_that_fell(here, no_workers):
    spins = {"rocket:x0[2]": [0, 0.1, 0.2, 100]}  # The last pitch rate topples the rocket.
    study = erocket.sweep("inner_outer", vary=spins, time=2, cut="gamma", out="s")
    assert study.failures == 1
    figures = study.figures()
    remaining = figures["bands"].axes[-1]
    assert remaining.get_ylabel() == "still flying [%]"
    assert remaining.lines[0].get_ydata()[[0, -1]].tolist() == [100, 75]
    assert any("phase margin" in axes.get_ylabel() for axes in figures["trends"].axes)


def test_an_empty_table_says_how_to_get_metrics(cli, here):
    (here / "ramp.py").write_text(
        "from erocket import blocks, diagram\n"
        "@diagram(time=0.1)\n"
        "def ramp(bd):\n"
        "    blocks.Log(level=bd.RAMP())\n"
    )
    outcome = cli("run", "ramp.py", "--no-show", "--table", "a.md")
    assert "Note: The table in a.md is empty. To get step metrics" in outcome.err
