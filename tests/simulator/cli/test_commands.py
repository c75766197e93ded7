import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import SHIPPED, edited, write_diagram
from PIL import Image

import erocket


def test_help_and_version_import_nothing_heavy():
    for option in ("--help", "--version"):
        command = [sys.executable, "-X", "importtime", "-m", "erocket", option]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "typer" in done.stderr
        assert not re.search("bdsim|matplotlib|numpy", done.stderr)
    assert done.stdout == f"erocket {erocket.__version__}\n"


def test_the_public_names_resolve():
    public = [getattr(erocket, name) for name in erocket.__all__ if name != "landing_metrics"]
    public += erocket.landing_metrics.values()
    assert all(each.__module__.startswith("erocket.") for each in public)


def test_without_a_display_the_scopes_are_saved(cli, here):
    outcome = cli("run", "tracking_2d")
    pictures = re.findall(r"\S+\.png", outcome.out)
    assert [Image.open(picture).format for picture in pictures] == ["PNG"] * 3
    for phrase in ("engine compiled", "tracking error: x 2.43 m", "estimation error", "took"):
        assert phrase in outcome.out
    assert ".png" not in cli("run", "tracking_2d", "--no-show").out
    assert not list(here.iterdir())


def test_list(cli):
    out = cli("list").out
    assert all(name in out for name in SHIPPED)
    assert "x_d=2.0  climb_rate=2.0  k_x=0.01" in out


def test_a_new_file_flies_like_its_source_also_under_python(cli, here):
    assert cli("new", "my_loop.py", "--from", "inner_outer").status == 0
    assert cli("new", "my_loop.py", "--from", "altitude").status == 2
    command = [sys.executable, "my_loop.py", "--set", "k_x=0.3", "--out", "a"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.startswith(
        "my_loop:"
    )
    assert (erocket.load("a")["x"] == erocket.run("inner_outer", k_x=0.3)["x"]).all()


def test_show_needs_no_diagram(cli, here):
    cli("run", edited("altitude"), "--out", "a")
    (here / "mine.py").unlink()
    (picture,) = re.findall(r"\S+\.png", cli("show", "a").out)
    assert Path(picture).read_bytes() == (here / "a/vertical.png").read_bytes()


def test_compare_aligns_time_and_noise(cli, here):
    cli("run", "tracking_flat", "--seed", 7, "--time", 20, "--log-every", 10, "--out", "saved")
    outcome = cli(
        "compare", "saved", "tracking_flat", "tracking_2d", "--set", "k_x=0.02", "--out", "c"
    )
    note = "Note: k_x is not set in tracking_flat: there is no such parameter.\n"
    assert (outcome.status, outcome.err) == (0, note)
    assert "0 to 20 s" in outcome.out
    saved, flown, paper = csv.DictReader((here / "c/metrics.csv").read_text().splitlines())
    assert float(flown["rms_y"]) == erocket.run("tracking_flat", seed=7, time=20).metrics["rms_y"]
    for name in ("settling_time", "rms_x", "rms_y", "peak_tilt", "impulse"):
        assert float(saved[name]) == pytest.approx(float(flown[name]), rel=0.005)
    assert float(flown["impulse"]) == pytest.approx(2 * 9.81 * 20 + 2 * 2, rel=0.002)
    assert paper["settling_time"] == "inf"
    assert Image.open("c/compare.png").format == "PNG"
    assert cli("compare", "altitude", "inner_outer", "--set", "nothing=1").status == 2


def test_a_film_lasts_as_long_as_the_flight(cli):
    assert cli("run", "--animate", "f.gif", "tracking_flat", "--time", 1, "--no-show").status == 0
    with Image.open("f.gif") as film:
        assert (film.n_frames - 1) * film.info["duration"] == 1000


@pytest.mark.parametrize("solver", ["rk4", "RK45"])
def test_stock_sinks_work_in_a_diagram_file_without_bdsims_chatter(cli, solver):
    body = """
    x = bd.CONSTANT(1.0) >> bd.INTEGRATOR(name="x")
    bd.connect(x, bd.PRINT(name="p"), bd.WATCH(), bd.STOP(lambda x: x - 0.505, name="end"))
    bd.compile()
    """
    outcome = cli("run", write_diagram(body), "--solver", solver, "--out", "a")
    assert (outcome.status, erocket.load("a")["x"][50]) == (0, pytest.approx(0.5))
    assert "PRINT(p (t=0.500)" in outcome.out
    assert "stopped by 'end'" in outcome.out
    assert not re.search("INFORMATION|stop requested", outcome.out)


def test_a_flight_that_is_out_of_bounds_from_the_start(cli):
    outcome = cli("run", "tracking_2d", "--set", "x_d=1e13", "--out", "a")
    assert (outcome.status, "x_d blew up at t = 0 s" in outcome.err) == (1, True)
    assert len(erocket.load("a")["t"]) == 0
