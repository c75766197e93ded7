import contextlib
import gc
import io
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass

import pytest
from filelock import FileLock
from hypothesis import settings

# Tests open no window on the developer's screen, and leave nothing in their cache.
os.environ["MPLBACKEND"] = "Agg"
for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
    os.environ.pop(variable, None)

# xdist gives each core a process, so BLAS threads would only spin against each other.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

gc.set_threshold(50_000)  # as the `erocket` program does

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# The system programs that some tests need, each with the Debian package that has it.
PACKAGES = {
    "cc": "build-essential",
    "make": "build-essential",
    "git": "git",
    "chromium": "chromium",
    "octave": "octave",
    "pdflatex": "texlive-latex-base",
    "Xvfb": "xvfb",
    "xdotool": "xdotool",
    "arm-none-eabi-gcc": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    "qemu-system-arm": "qemu-system-arm",
}
NEEDS_OF_FIXTURES = {"display": ("Xvfb", "xdotool"), "browser": ("chromium",)}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as a failure.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that needs a system program counts as long, and skips where that is missing."""
    for item in items:
        programs = [name for mark in item.iter_markers("needs") for name in mark.args]
        programs += [name for used in item.fixturenames for name in NEEDS_OF_FIXTURES.get(used, ())]
        if programs:
            item.add_marker(pytest.mark.long)
        for name in programs:
            if not shutil.which(name):
                reason = f"Install {name}. On Debian or Ubuntu: apt install {PACKAGES[name]}"
                item.add_marker(pytest.mark.skip(reason=reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Not allowed to skip: {report.longrepr}"
    return report


def pytest_collection_finish():
    gc.freeze()  # the libraries stay for good, so no collection need look through them


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One folder for all the processes of this run of the tests."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session", autouse=True)
def scratch_folder(tmp_path_factory):
    tempfile.tempdir = os.environ["TMPDIR"] = str(tmp_path_factory.mktemp("tmp"))


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(here, capsys):
    """Runs a command in this process, in an empty folder."""
    from erocket.cli.app import execute

    def command(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            execute(list(map(str, words)))
        return Outcome(exit_.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def paper(shared_folder):
    """What `erocket paper --out paper` printed, and its folder. All tests share the one run."""
    from erocket.cli.app import execute

    printed = shared_folder / "paper.txt"
    with FileLock(shared_folder / "paper.lock"), contextlib.chdir(shared_folder):
        if not printed.exists():
            with (
                pytest.raises(SystemExit) as exit_,
                contextlib.redirect_stdout(io.StringIO()) as out,
            ):
                execute(["paper", "--out", "paper"])
            assert not exit_.value.code, out.getvalue()
            printed.write_text(out.getvalue(), "utf-8")
    return printed.read_text("utf-8"), shared_folder / "paper"


@pytest.fixture
def rough_pictures(monkeypatch):
    """Figures are drawn and saved without being laid out, which is most of their cost."""
    from matplotlib.figure import Figure

    save = Figure.savefig

    def savefig(figure, *words, **options):
        figure.set_layout_engine(None)
        save(figure, *words, **options)

    monkeypatch.setattr(Figure, "savefig", savefig)


@pytest.fixture
def no_workers(monkeypatch):
    """Studies fly in this process, for tests that are not about where they fly."""
    from erocket.studies.workers import dispatch, worker

    class Pool:
        workers, flown = 2, 0

        def __init__(self, job, *_):
            self.job = job.key, job.pickled()

        def submit(self, plans):
            return plans

        def result(self, plans):
            Pool.flown += len(plans)
            return worker.fly_batch(*self.job, plans, remote=False)

        def close(self):
            pass

    monkeypatch.setattr(dispatch, "LocalPool", Pool)
    return Pool


@pytest.fixture
def no_pictures(monkeypatch):
    """Studies draw no figures."""
    monkeypatch.setattr("erocket.studies.figures.figures_of", lambda *_: {})


@pytest.fixture
def in_process(no_workers, no_pictures):
    """Studies fly in this process, and draw no figures."""
    return no_workers


@pytest.fixture
def display():
    """The environment for a program that is to open real windows."""
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1700x1000x24", "-nolisten", "tcp"]
    command.append("-noreset")  # or it would turn clients away whenever xdotool has just left
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        number = server.stdout.readline().strip()
        yield {k: v for k, v in os.environ.items() if k != "MPLBACKEND"} | {"DISPLAY": f":{number}"}
        server.terminate()
