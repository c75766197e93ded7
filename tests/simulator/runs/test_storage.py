import csv
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, write_diagram
from scipy.io import loadmat

import erocket
from erocket.runs import storage

GROWING = """
x = bd.INTEGRATOR(1.0)
x >> bd.GAIN(k) >> x
x >> TimeScope("x", bd=bd, name=title)
"""


@pytest.fixture
def growing(here):
    return write_diagram(GROWING, parameters=", k=-1.0, title='plot'")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_a_run_reads_back_exactly_and_the_same_seed_gives_the_same_bytes(cli):
    for folder, seed in (("a", 5), ("b", 5), ("c", 6)):
        words = ["--time", 2, "--seed", seed, "--set", "rocket:mass=2.2", "--out", folder]
        assert cli("run", "tracking_2d", *words).status == 0
    assert set(contents("a")) == {
        "signals.csv",
        "run.json",
        "flight.png",
        "estimates.png",
        "path.png",
    }
    assert contents("a") == contents("b")
    assert contents("a")["signals.csv"] != contents("c")["signals.csv"]
    saved = erocket.load("a")
    flown = erocket.run(saved.diagram, time=saved.time, seed=saved.seed, set=saved.parameters)
    assert all((saved[name] == flown[name]).all() for name in flown)
    assert (saved.units, saved.scopes) == (flown.units, flown.scopes)
    about = json.loads(contents("a")["run.json"])
    assert (about["format"], about["solver"], about["units"]["theta"]) == (1, "euler", "rad")
    assert about["blocks"]["attitude"]["Q"] == [100, 5, 1000]
    assert about["versions"]["bdsim"].startswith("1.5")


def test_a_run_stored_in_format_1_still_opens():
    run = erocket.load(ROOT / "tests/stored/run_format_1")
    assert (run.diagram, run.parameters["k_1"], run.scopes[0].title) == ("altitude", 2, "vertical")
    assert run["thrust"][:2] == pytest.approx([31.62, 31.34])


def test_the_noise_of_a_seed_never_changes():
    stored = erocket.load(ROOT / "tests/stored/noisy_run_format_1")
    flown = erocket.run(stored.diagram, time=stored.time, seed=stored.seed)
    assert flown["y_m"] == pytest.approx(stored["y_m"], abs=1e-12)


def test_mat_file(cli):
    cli("run", "altitude", "--out", "a", "--mat")
    assert (loadmat("a/signals.mat")["thrust"][:, 0] == erocket.load("a")["thrust"]).all()


@pytest.mark.parametrize(
    "how", [["--engine", "compiled"], ["--engine", "python"], ["--solver", "RK45"]]
)
def test_a_blow_up_keeps_its_data_and_spares_the_earlier_result(cli, growing, how):
    cli("run", growing, "--out", "a")
    earlier = contents("a")
    outcome = cli("run", growing, "--set", "k=50", "--out", "a", *how)
    assert outcome.status == 1
    assert contents("a") == earlier
    failed = erocket.load("a/failed")
    assert f"x blew up at t = {failed['t'][-1] + 0.01:.2f} s" in outcome.err
    assert 5e11 < failed["x"][-1] <= 1e12
    assert "plot.png" in contents("a/failed")


def test_in_python_a_blow_up_raises_with_the_run_so_far(growing):
    with pytest.raises(erocket.Diverged) as error:
        erocket.run(growing, k=50)
    assert (error.value.signal, error.value.time) == ("x", 0.69)  # 1.5^69 is the first past 1e12
    assert len(error.value.result["x"]) == 69


def test_only_erockets_own_files_are_replaced_or_removed(cli, here, growing):
    cli("run", growing, "--out", "a", "--set", "title=old")
    for name in ("notes.txt", "mine.png"):
        (here / "a" / name).write_text("mine")
    cli("run", growing, "--out", "a")
    kept = contents("a")
    assert set(kept) == {"signals.csv", "run.json", "plot.png", "notes.txt", "mine.png"}
    outcome = cli("run", growing, "--out", "a", "--set", "title=mine")
    assert (outcome.status, "mine.png" in outcome.err) == (2, True)
    assert contents("a") == kept


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_save_that_fails_leaves_the_earlier_result(here, growing, monkeypatch, failure):
    erocket.run(growing).save("a")
    earlier = contents("a")

    def fail(*_):
        raise failure

    monkeypatch.setattr(storage, "save_figures", fail)
    with pytest.raises((KeyboardInterrupt, erocket.UsageError)):
        erocket.run(growing, k=1).save("a")
    assert contents("a") == earlier


@pytest.mark.parametrize("moves", [0, 1, 2, 3])
def test_a_crash_while_moving_files_in_leaves_a_whole_run(here, growing, monkeypatch, moves):
    erocket.run(growing).save("a")
    replace, allowed = Path.replace, list(range(moves))
    with monkeypatch.context() as patch, pytest.raises(IndexError):
        patch.setattr(Path, "replace", lambda *args: (allowed.pop(), replace(*args)))
        erocket.run(growing, k=1).save("a")
    assert erocket.load("a")["x"][-1] == pytest.approx(1.01**100)
    erocket.run(growing, k=2).save("a")
    assert erocket.load("a").parameters["k"] == 2


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("signals.csv", lambda text: text[:-30], "damaged"),
        ("run.json", lambda text: text[:50], "damaged"),
        ("run.json", lambda text: "[]", "damaged"),
        ("run.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade erocket"),
    ],
)
def test_a_damaged_or_later_run_is_refused(cli, here, growing, name, damage, message):
    cli("run", growing, "--out", "a")
    (here / "a" / name).write_text(damage((here / "a" / name).read_text()))
    outcome = cli("show", "a")
    assert (outcome.status, message in outcome.err) == (2, True)


def test_names_stay_text_and_vectors_get_a_column_each(here):
    body = """
    scope = TimeScope(["=1+1", 'a,"b'], "v", bd=bd, name="../up")
    bd.connect(bd.TIME(), scope["=1+1"], scope[1])
    bd.connect(bd.CONSTANT([1, 2]), scope.v)
    """
    erocket.run(write_diagram(body)).save("a", mat=True)
    with Path("a/signals.csv").open() as file:
        assert next(csv.reader(file)) == ["t", "v[0]", "v[1]", "'=1+1", 'a,"b']
    assert np.array_equal(erocket.load("a")["=1+1"], erocket.load("a")["t"])
    assert "up.png" in contents("a")
    assert {"v_0", "s_1_1", "a_b"} <= set(loadmat("a/signals.mat"))
