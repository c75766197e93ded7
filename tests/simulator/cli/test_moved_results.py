"""Results that were copied, went through git on Windows, or are open in a spreadsheet."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import ROOT, write_diagram
from matplotlib.figure import Figure
from scipy.io import savemat

import erocket
from erocket.runs.folders import OutputFolder

BODY = """
x = bd.INTEGRATOR(1.0)
x >> bd.GAIN(k) >> x
x >> TimeScope("x", bd=bd, name=title)
"""
RUN = ["run", "mine.py", "--out", "a"]
SWEEP = ["sweep", "mine.py", "--vary", "k=-3:-1:4", "--jobs", 1, "--out", "a"]


@pytest.fixture(autouse=True)
def diagram(here, no_workers):
    write_diagram(BODY, parameters=", k=-1.0, title='plot'")


def contents(folder="a"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def move(folder="a"):
    """As git on Windows leaves a folder whose .erocket is ignored."""
    shutil.rmtree(Path(folder, ".erocket"), ignore_errors=True)
    for path in Path(folder).iterdir():
        if path.suffix in (".csv", ".json", ".md"):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))


def keep_rows(count):
    lines = Path("a/runs.csv").read_bytes().splitlines(keepends=True)
    Path("a/runs.csv").write_bytes(b"".join(lines[: count + 1]))


@contextmanager
def held_open(name):
    """As on Windows, the file can only be read."""
    held = Path("a", name).absolute()

    def guarded(function, writes=lambda *_, **__: True):
        def call(*words, **options):
            paths = [word for word in words if isinstance(word, (str, Path))]
            if held in [Path(p).absolute() for p in paths] and writes(*words, **options):
                raise PermissionError(13, "Access is denied", f"a/{name}")
            return function(*words, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for function in ("replace", "rename", "unlink", "truncate"):
            patch.setattr(os, function, guarded(getattr(os, function)))
        patch.setattr(Path, "open", guarded(Path.open, lambda _, mode="r", *a, **k: mode[0] != "r"))
        yield


def test_a_stored_run_opens_and_is_replaced_after_a_move(cli):
    stored = ROOT / "tests/stored/run_format_1"
    shutil.copytree(stored, "a")
    move()
    assert (erocket.load("a")["thrust"] == erocket.load(stored)["thrust"]).all()
    assert cli(*RUN).status == 0
    assert erocket.load("a").diagram == "mine"


def test_a_moved_study_flies_only_the_flights_that_it_lacks(cli, rough_pictures, no_workers):
    cli(*SWEEP)
    whole = contents()
    move()
    moved = contents()
    with held_open("runs.csv"):
        assert cli(*SWEEP).status == 0
    assert contents() == moved
    keep_rows(3)
    total, no_workers.flown = whole["runs.csv"].count(b"\n") - 1, 0
    assert cli(*SWEEP).status == 0
    assert no_workers.flown == total - 3
    assert contents() == whole | {"study.json": moved["study.json"]}


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["compare", "mine.py", "mine.py", "--no-show"], "metrics.csv"),
        (["analyze", "altitude", "--cut", "thrust", "--no-show"], "analysis.json"),
    ],
)
def test_a_moved_folder_is_used_again_but_for_the_users_files(cli, rough_pictures, words, name):
    assert cli(*words, "--out", "a").status == 0
    check_used_again(cli, words, name)


@pytest.mark.long
def test_so_is_that_of_the_paper(cli, paper):
    shutil.copytree(paper[1], "a")
    check_used_again(cli, ["paper"], "claims.md")


def check_used_again(cli, words, name):
    shutil.copy(next(Path("a").glob("*.png")), "a/kept.png")
    first = contents()
    move()
    assert cli(*words, "--out", "a").status == 0
    assert contents() == first
    move()
    Path("a", name).write_text("mine")
    with pytest.raises(erocket.UsageError, match=name):
        OutputFolder("a", words[0]).check([name])


def test_leftovers_of_a_moved_run_are_removed(cli):
    cli(*RUN, "--mat")
    move()
    assert cli(*RUN, "--set", "title=NUL").status == 0
    assert set(contents()) == {"run.json", "signals.csv", "NUL_.png"}


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("plot.png", lambda path: Figure().savefig(path)),
        ("signals.mat", lambda path: savemat(path, {"t": [1.0]})),
        ("signals.mat", lambda path: path.write_text("mine")),
        ("signals.csv", lambda path: path.write_text("t,x\n0,1\n")),
        ("run.json", lambda path: path.write_text('{"format": 1}')),
    ],
)
def test_a_users_file_in_a_moved_run_is_neither_replaced_nor_removed(
    cli, rough_pictures, name, write
):
    cli(*RUN)
    move()
    write(Path("a", name))
    before = contents()
    outcome = cli(*RUN, "--mat")
    assert (outcome.status, "would be overwritten" in outcome.err) == (2, True)
    assert contents() == before
    cli(*RUN, "--set", "title=other")
    assert contents()[name] == before[name]


@pytest.mark.parametrize("name", ["run.json", "signals.csv", "plot.png", "signals.mat"])
def test_an_open_file_leaves_the_earlier_run_whole(cli, rough_pictures, name):
    cli(*RUN, "--mat")
    earlier = contents()
    again = [*RUN, "--set", "k=-2", "--set", "title=new"]
    with held_open(name):
        outcome = cli(*again)
    assert outcome.status == 2
    assert all(text in outcome.err for text in (name, "spreadsheet", "earlier result is whole"))
    assert contents() == earlier
    assert erocket.load("a").parameters["k"] == -1
    assert cli(*again).status == 0
    assert set(contents()) == {"run.json", "signals.csv", "new.png"}


def test_an_open_table_stops_a_study_that_then_goes_on(cli, rough_pictures):
    cli(*SWEEP)
    whole = contents()
    keep_rows(2)
    with held_open("runs.csv"):
        outcome = cli(*SWEEP)
    assert outcome.status == 2
    assert all(text in outcome.err for text in ("runs.csv", "spreadsheet", "so far are whole"))
    assert cli(*SWEEP).status == 0
    assert contents() == whole


def test_a_tilde_is_the_home_folder(cli, rough_pictures, here, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(here / "home"))
    for command in (
        "new ~/b.py --from altitude",
        "draw ~/b.py --out ~/b.svg",
        "run ~/b.py --time 0.1 --out ~/r --animate ~/b.gif --no-show",
        "show ~/r --no-show",
        "compare ~/r ~/b.py --time 0.1 --out ~/c --no-show",
        "draw mine.py --out ~draft.svg",
    ):
        assert cli(*command.split()).status == 0, command
    erocket.load("~/r").save("~/copy")
    assert {p.name for p in here.glob("home/*")} >= {"b.py", "b.svg", "b.gif", "r", "c", "copy"}
    assert [path.name for path in here.glob("~*")] == ["~draft.svg"]


def test_a_drawing_is_not_named_after_a_device(cli):
    assert "Wrote aux_.svg" in cli("draw", shutil.copy("mine.py", "aux.py")).out


def test_a_tilde_that_names_no_user_is_part_of_the_name_of_a_file_to_read(here):
    write_diagram("Log(y=bd.CONSTANT(3.0))", "~draft.py", time=0.02)
    assert erocket.run("~draft.py:mine", engine="python", accuracy=False)["y"][-1] == 3
    with pytest.raises(erocket.UsageError, match=r"no file .*~draft\.slx"):
        erocket.import_simulink("~draft.slx", "model.py")
