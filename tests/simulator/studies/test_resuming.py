"""A study loses nothing, and mixes nothing."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, write_diagram

import erocket
from erocket import blocks
from erocket.studies.sameness import own_code

pytestmark = pytest.mark.usefixtures("in_process")
STORED = ROOT / "tests/stored"
STUDY = ["sweep", "mine.py", "--vary", "k=1,2,3,4", "--runs", 2, "--out", "s"]
BODY = """
goal = bd.CONSTANT(float(Path("goal.txt").read_text()))
motor = Motor(x0=0.0, bd=bd)
goal * min(k, 3.0) + WhiteNoise(0.001, 0.01, bd=bd) >> motor
Log(x=motor, x_d=goal)
"""


def files():
    return {path.name: path.read_bytes() for path in Path("s").glob("*.*") if path.is_file()}


def keep_rows(count, folder="s"):
    table = Path(folder, "runs.csv")
    table.write_text("".join(table.read_text().splitlines(keepends=True)[: count + 1]))


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new), newline="")


@pytest.fixture
def whole(cli, in_process):
    write_diagram(BODY, top="from pathlib import Path", parameters=", k=1.0")
    Path("goal.txt").write_text("1")
    assert cli(*STUDY).status == 0
    in_process.flown = 0
    return files()


def test_with_nothing_changed_no_flight_is_flown_twice(cli, whole, in_process):
    assert (cli(*STUDY).status, in_process.flown) == (0, 0)
    Path("s/runs.csv").write_bytes(whole["runs.csv"][:-30])
    assert (cli(*STUDY).status, in_process.flown, files()) == (0, 1, whole)


@pytest.mark.parametrize("rows", [6, 8])
@pytest.mark.parametrize(
    "change", [("mine.py", "3.0", "2.5"), ("goal.txt", "1", "1.0001"), ("mine.py", "x=", "y=")]
)
def test_an_edit_that_changes_a_stored_flight_is_refused(cli, whole, rows, change):
    keep_rows(rows)
    before = files()
    edit(*change)
    outcome = cli(*STUDY)
    assert (outcome.status, "Nothing was changed" in outcome.err, files()) == (2, True, before)


@pytest.mark.parametrize(
    "change", [("\n", "\r\n"), ("Log(", "# a comment\n    Log("), ("3.0", "1.5 * 2")]
)
def test_an_edit_that_changes_no_result_is_not(cli, whole, change):
    keep_rows(3)
    edit("mine.py", *change)
    assert (cli(*STUDY).status, files()["runs.csv"]) == (0, whole["runs.csv"])


def test_an_edit_to_one_of_erockets_blocks_is_refused(cli, whole, monkeypatch):
    assert {"blocks/paper/plants.py", "simulator/solvers/fixed/step.py"} <= own_code().keys()
    keep_rows(3)
    monkeypatch.setattr(blocks.Motor, "deriv", lambda self, t, u, x: (u[0] - x) / 0.1001)
    outcome = cli(*STUDY)
    assert (outcome.status, "another model: flight" in outcome.err) == (2, True)


def test_an_edit_to_a_file_that_only_a_metric_reads_is_refused(cli):
    own = 'mine = diagram(metrics={"gap": lambda run: np.loadtxt(f"goal_{1}.txt")})(mine.wire)'
    write_diagram("Log(x=bd.CONSTANT(k))", top=own, parameters=", k=1.0")
    statuses = []
    for goal in "112":
        Path("goal_1.txt").write_text(goal)
        statuses.append(cli(*STUDY, "--time", 0.1).status)
    assert statuses == [0, 0, 2]


def test_a_diagram_with_random_numbers_of_its_own_goes_on_with_a_note(cli):
    write_diagram("Log(x=bd.CONSTANT(k + np.random.random()))", parameters=", k=1.0")
    assert cli(*STUDY).status == 0
    keep_rows(3)
    outcome = cli(*STUDY)
    assert (outcome.status, "could not be checked" in outcome.err) == (0, True)


@pytest.mark.parametrize("added", [b"mean,,=AVERAGE(C2:C9)\n8,mine\n", b"\n\xe9t\xe9"])
def test_rows_that_the_user_added_stay(cli, whole, added):
    Path("s/runs.csv").write_bytes(whole["runs.csv"] + added)
    assert "8 flights, 8 ok" in cli(*STUDY).out
    assert files()["runs.csv"] == whole["runs.csv"] + added
    keep = b"".join(whole["runs.csv"].splitlines(keepends=True)[:4]) + added
    Path("s/runs.csv").write_bytes(keep)
    assert (cli(*STUDY).status, files()["runs.csv"]) == (2, keep)


@pytest.mark.parametrize("length", [None, 3000])
def test_lost_traces_are_flown_again_and_no_row_is_touched(cli, whole, length):
    traces, stamp = Path("s/traces.f32"), Path("s/runs.csv").stat().st_mtime_ns
    traces.write_bytes(whole["traces.f32"][:length]) if length else traces.unlink()
    assert (cli(*STUDY).status, files()) == (0, whole)
    assert Path("s/runs.csv").stat().st_mtime_ns == stamp


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--seed 1", "another --vary, --runs or --seed"),
        ("--dt 0.005", "dt = 0.01"),
        ("--require rms_x<1", "other requirements"),
    ],
)
def test_a_folder_holds_one_study(cli, whole, words, phrase):
    assert phrase in cli(*STUDY, *words.split()).err
    assert files() == whole


def test_a_later_format_is_refused(cli, whole):
    edit("s/study.json", '"format": 2', '"format": 3')
    assert "later format" in cli(*STUDY).err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted(p.name for p in STORED.glob("shipped_studies_format_1/*")))
def test_a_stored_study_of_a_shipped_diagram_goes_on_with_the_same_rows(here, name):
    shutil.copytree(stored := STORED / "shipped_studies_format_1" / name, "s")
    keep_rows(1)
    study = erocket.sweep(name, vary={"rocket:mass": [1.9, 2.1]}, time=0.5, out="s")
    header, _, second = (stored / "runs.csv").read_text().splitlines()
    cells = dict(zip(header.split(","), second.split(","), strict=True))
    assert list(study.runs) == list(cells)
    for metric in list(cells)[5:]:
        np.testing.assert_allclose(study.runs[metric][1], float(cells[metric] or "nan"), atol=1e-9)
    assert json.loads(Path("s/study.json").read_text())["format"] == 1


def test_a_stored_study_in_format_1_opens_unchanged(cli, here):
    shutil.copytree(STORED / "study_format_1", here, dirs_exist_ok=True)
    Path("study").rename("s")
    before = files()
    outcome = cli("sweep", "model.bd", "--vary", "Gain Block:K=1,2", "--time", 2, "--out", "s")
    assert (outcome.status, files()) == (0, before)


def test_a_stored_study_in_format_2_opens_with_only_its_settling_time_corrected(cli, here):
    shutil.copytree(STORED / "study_format_2", here, dirs_exist_ok=True)
    Path("study").rename("s")
    before = files()
    outcome = cli("sweep", "lag.py", "--vary", "k=1,8", "--require", "rise_time<1", "--out", "s")
    assert (outcome.status, files()["traces.f32"]) == (0, before["traces.f32"])
    # The error is 0.99 to the power of the number of steps, and 0.99**390 is the first below 2 %.
    assert files()["runs.csv"] == before["runs.csv"].replace(b",inf,", b",3.9,")
    assert files()["runs.before-1.csv"] == before["runs.csv"]


def test_a_study_is_named_when_it_is_opened_as_a_run():
    with pytest.raises(erocket.UsageError, match="holds a study, and not one run"):
        erocket.load(STORED / "study_format_2/study")
