import csv
import os
import resource
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import EROCKET, wait_for, write_diagram
from scipy import stats

import erocket
from erocket.runs.options import Options
from erocket.studies.design import design_of
from erocket.studies.workers import dispatch, pools
from erocket.studies.workers.job import make_job

BODY = """
time.sleep(float(os.environ.get("PAUSE", 0)))
if k == 13:
    raise ValueError("=unlucky,\\nnumber")
if k == 14:
    bd.TIME() >> bd.FUNCTION(lambda t: os._exit(1) if t > 0.5 else 0.0)
x = bd.INTEGRATOR(helper.start())
(x * (k * float(Path("scale.txt").read_text())) + WhiteNoise(0.01, 0.01, bd=bd)) >> x
log = Log("x", "x_d", bd=bd)
bd.connect(x, log.x)
bd.connect(bd.CONSTANT(goal), log.x_d)
"""
HELPER = """
from pathlib import Path

def start():
    return float((Path(__file__).parent / "data" / "start.txt").read_text())
"""
STUDY = [
    "sweep",
    "study/mine.py",
    "--vary",
    "k=-3:-1:3",
    "--vary",
    "goal=normal(0,0.1)",
    "--runs",
    "30",
]


@pytest.fixture
def project(here):
    """A diagram with a module beside it, and data files found in two ways."""
    top = "import os, time\nfrom pathlib import Path\nimport helper"
    write_diagram(BODY, "study/mine.py", top, ", k=-1.0, goal=0.0")
    (here / "study/helper.py").write_text(HELPER)
    (here / "study/data").mkdir()
    (here / "study/data/start.txt").write_text("1")
    (here / "scale.txt").write_text("1")
    return here


@pytest.fixture
def expected(project, cli, in_process):
    assert cli(*STUDY, "--out", "whole").status == 0
    return results("whole")


def results(folder):
    return [Path(folder, name).read_bytes() for name in ("runs.csv", "traces.f32")]


def rows(folder):
    table = Path(folder, "runs.csv")
    return list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []


def under_way(*words, **options):
    """A slowed study that has written some rows."""
    environment = os.environ | {"PAUSE": "0.1"}
    command = [*EROCKET, *STUDY, "--out", "part", *words]
    process = subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, **options
    )
    wait_for(lambda: len(rows("part")) >= 5 or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return process


def test_design():
    design = design_of(
        {"a": "0.1:0.3:3", "b": "x,[1,2]", "c": "normal(2,0.1)", "d": "uniform(1,3)"}, 300, 0
    )
    flights = [design.flight(index) for index in range(len(design))]
    grid = [(changes["a"], changes["b"]) for _, changes in flights[::300]]
    assert grid == [(a, b) for a in ("0.1", "0.2", "0.3") for b in ("x", "[1,2]")]
    assert len({seed for seed, _ in flights}) == 1800
    for name, law in (("c", stats.norm(2, 0.1)), ("d", stats.uniform(1, 2))):
        assert (
            stats.kstest([float(changes[name]) for _, changes in flights], law.cdf).pvalue > 0.001
        )


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--vary kx=1,2", "Did you mean 'k_x'?"),
        ("--vary k_x=1,,2", "empty value"),
        ("--vary k_x=1,nan", "NaN"),
        ("--vary k_x=0:0.1:0.5", "FIRST:LAST:COUNT"),
        ("--vary k_x=gauss(1,2)", "normal(MEAN,SD)"),
        ("--vary k_x=normal(1,-2)", "negative"),
        ("--vary k_x=1,2 --set k_x=1", "both"),
        ("--vary k_x=0:1:2000 --runs 2000", "limit is 1,000,000"),
        ("--vary k_x=0:1:1e15", "limit is 1,000,000"),
        ("--require rmsx<1", "Did you mean 'rms_x'?"),
        ("--runs 0", "1 or more"),
        ("--jobs 0", "1 or more"),
        ("--dt 0.007", "no multiple"),
    ],
)
def test_a_bad_study_is_refused_at_once(cli, here, words, phrase):
    outcome = cli("sweep", "tracking_2d", "--out", "s", *words.split())
    assert (outcome.status, phrase in outcome.err) == (2, True)
    assert not (here / "s").exists()


@pytest.mark.long
def test_failures_are_rows(cli, project, no_pictures):
    Path("signal.py").write_text("raise SystemExit")  # which must not keep workers from starting
    outcome = cli("sweep", "study/mine.py", "--vary", "k=-1,13,14,90,-2", "--jobs", 1, "--out", "s")
    assert outcome.status == 0
    table = rows("s")
    assert [row["status"] for row in table] == ["ok", "error", "error", "diverged", "ok"]
    assert "mine.py:10: ValueError: =unlucky" in table[1]["reason"]
    assert "crashed its worker" in table[2]["reason"]
    assert "x blew up" in table[3]["reason"]
    low, high = stats.binomtest(3, 5).proportion_ci()
    assert f"60 % (95 % confidence interval {100 * low:.3g} to {100 * high:.3g} %)" in outcome.out


def test_workers_that_cannot_start_are_an_error_and_no_row(cli, project, monkeypatch):
    monkeypatch.setitem(pools.WORKER_ENVIRONMENT, "PYTHONHOME", "nowhere")
    outcome = cli(*STUDY, "--out", "s")
    assert (outcome.status, "workers die before" in outcome.err, rows("s")) == (2, True, [])


@pytest.mark.filterwarnings("ignore:k is")
def test_a_miss_is_a_failure_and_ranks_the_flights(cli, here, in_process):
    write_diagram(
        'Log(thrust=bd.CONSTANT(k))\nwarn(f"k is {k}")',
        top="from warnings import warn",
        parameters=", k=1.0",
    )
    outcome = cli("sweep", "mine.py", "--vary", "k=2,9,1,5", "--require", "impulse<4", "--out", "s")
    assert [row["status"] for row in rows("s")] == ["ok", "missed", "ok", "missed"]
    assert rows("s")[1]["reason"] == "impulse<4 was missed: impulse = 9"
    said = ("Failure rate: 50 %", "met in 2 of 4", "Best flight: index 2", "Worst flight: index 1")
    assert (outcome.status, all(text in outcome.out for text in said)) == (0, True)


def test_the_notes_of_later_flights_are_told_once(cli, here, in_process):
    write_diagram('Log(thrust=bd.CONSTANT(k) >> Motor(bd=bd, name="fan"))', parameters=", k=1.0")
    (note,) = cli("sweep", "mine.py", "--vary", "k=1,50,60", "--out", "s").err.splitlines()
    assert note.startswith("Note: Flight 1 and 1 more: 'fan' was on its upper limit")


def test_the_worst_flight_can_be_flown_again_to_the_same_numbers(
    cli, no_workers, rough_pictures, here
):
    vary = ["--vary", "x_d=-3,4", "--vary", "rocket:mass=uniform(1.8,2.2)", "--runs", 3]
    said = cli(
        "sweep", "tracking_realistic", *vary, "--time", 3, "--set", "wind=1", "--out", "s"
    ).out
    _, command = [line for line in said.splitlines() if "erocket run" in line]
    assert cli(*shlex.split(command)[1:], "--out", "again").status == 0
    worst = max(rows("s"), key=lambda row: np.hypot(float(row["rms_x"]), float(row["rms_y"])))
    metrics = erocket.load("again").metrics
    assert {name: float(worst[name]) for name in metrics} == metrics
    assert {p.stem for p in here.glob("s/*.png")} == {"bands", "histograms", "trends", "map"}


def test_a_diagram_made_in_python(here, in_process):
    @erocket.diagram(time=1, dt=0.5)
    def local(bd, k=1.0):
        bd.CONSTANT(k) >> erocket.blocks.Log("thrust", bd=bd)

    study = erocket.sweep(local, vary={"k": np.array([2.0, 3.0])}, out="s")
    assert study.runs["impulse"].tolist() == [2, 3]
    assert (study.failures, study.interval[0]) == (0, 0)


@pytest.mark.parametrize("how", ["ctrl-c", "kill", "full disk"])
@pytest.mark.long
def test_an_interrupted_study_goes_on_to_the_same_bytes(cli, expected, how):
    if how == "full disk":
        command = [*EROCKET, *STUDY, "--out", "part", "--jobs", "1"]
        limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))  # noqa: E731
        done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)
        assert (done.returncode, "Cannot write" in done.stderr) == (2, True)
    else:
        process = under_way("--jobs", "1", start_new_session=True)
        assert "Another sweep is at work" in cli(*STUDY, "--out", "part").err
        workers = [
            p for p in psutil.Process(process.pid).children() if "LokyProcess" in str(p.cmdline())
        ]
        os.killpg(process.pid, signal.SIGINT) if how == "ctrl-c" else process.kill()
        assert "Traceback" not in process.communicate(timeout=120)[1]
        assert process.returncode != 0
        wait_for(lambda: all(not p.is_running() or p.status() == "zombie" for p in workers))
    assert len(rows("part")) < 90
    assert cli(*STUDY, "--out", "part").status == 0
    assert results("part") == expected


@pytest.mark.long
def test_ctrl_c_while_workers_start_is_quiet(project):
    command = [*EROCKET, *STUDY, "--out", "s", "--jobs", "1"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    children = psutil.Process(process.pid).children
    wait_for(lambda: any("LokyProcess" in str(child.cmdline()) for child in children()))
    os.killpg(process.pid, signal.SIGINT)
    assert (
        process.communicate(timeout=120)[1].split()
        == "Stopped. The same command goes on from here.".split()
    )


@pytest.mark.long
def test_a_killed_worker_is_replaced(cli, project, expected, monkeypatch):
    class Killed(pools.LocalPool):
        victims = 1

        def result(self, future):
            if len(rows("part")) > 5 and self.victims:
                self.victims = 0
                next(
                    p for p in psutil.Process().children() if "LokyProcess" in str(p.cmdline())
                ).kill()
            return super().result(future)

    monkeypatch.setattr(dispatch, "LocalPool", Killed)
    monkeypatch.setenv("PAUSE", "0.01")
    assert (cli(*STUDY, "--jobs", 1, "--out", "part").status, results("part")) == (0, expected)


@pytest.mark.long
def test_a_cluster_needs_no_files_and_survives_a_dead_worker(project, expected, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("cluster")
    dask = [EROCKET[0], "-m", "dask"]
    common = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    options = {"cwd": elsewhere, "env": os.environ | {"PAUSE": "0.1"}, "stderr": subprocess.DEVNULL}
    servers = [subprocess.Popen([*dask, "scheduler", "--port", "0", *common], **options)]
    try:
        worker = [*dask, "worker", "--nthreads", "1", "--no-nanny", *common]
        servers += [subprocess.Popen(worker, **options) for _ in range(2)]
        from distributed import Client

        with Client(scheduler_file=str(elsewhere / "scheduler.json"), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        process = under_way("--scheduler", address)
        shutil.rmtree(project / "study")
        (project / "scale.txt").unlink()
        servers[1].kill()
        assert len(rows("part")) < 90
        assert process.wait(180) == 0, process.stderr.read()
    finally:
        for server in servers:
            server.kill()
            server.wait()
    assert results("part") == expected


def test_files_that_are_output_do_not_count_as_edits(cli, in_process):
    body = """
    with open("diary.txt", "a") as diary:
        print("flown; see", "s/runs.csv", file=diary)
    bd.CONSTANT(1.0) >> Log("thrust", bd=bd)
    """
    for _ in range(2):
        assert cli("sweep", write_diagram(body), "--runs", 3, "--out", "s").status == 0
    assert in_process.flown == 3


def test_a_note_on_a_default_that_no_flight_has_is_left_out():
    @erocket.diagram(time=0.2)
    def height(bd):
        barometer = erocket.blocks.Barometer(fault_size=5, fault_start=0.1, bd=bd, name="baro")
        bd.connect(bd.CONSTANT(np.eye(13)[6]), barometer.state)
        erocket.blocks.Log(barometer.height_m)

    def notes(**vary):
        return " ".join(make_job(height, Options(), design_of(vary, 1, 0))[0].notes)

    assert "never acts" in notes(**{"baro:noise": [1, 2]})
    assert "never acts" not in notes(**{"baro:fault": ["jump"]})
