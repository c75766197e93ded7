"""Workers on other machines fly what the client has, or refuse."""

import pickle
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import pytest
from helpers import edited, write_diagram

import erocket
from erocket.runs.options import Options
from erocket.studies.design import design_of
from erocket.studies.workers import worker
from erocket.studies.workers.job import make_job
from erocket.wiring.files import loading


def job_for(source, **changes):
    return make_job(source, Options(time=0.1, changes=changes), design_of({}, 1, 0))[0]


def remotely(job, **changes):
    return worker.fly_batch(job.key, job.pickled(), [(0, changes)], remote=True)[0][0]


def test_an_edited_shipped_diagram_is_flown_as_the_client_has_it(here, monkeypatch):
    copy = here / edited("altitude", "= 2.0", "= 2.5", name="altitude.py")
    expected = erocket.run(copy, time=0.1).metrics
    (here / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    with monkeypatch.context() as client:
        client.setattr(loading, "shipped", lambda: {"altitude": copy})
        job = job_for("altitude")
    copy.unlink()
    assert remotely(job).metrics == expected != erocket.run("altitude", time=0.1).metrics


def test_a_worker_with_other_blocks_refuses(here, monkeypatch):
    job = job_for("altitude")
    with pytest.raises(erocket.UsageError, match=r"differs from this one, in blocks/thrust\.py"):
        remotely(replace(job, code=job.code | {"blocks/thrust.py": "edited"}))
    monkeypatch.setattr(erocket.blocks.VerticalRocket, "deriv", lambda self, t, u, x: 0.37 * x)
    with pytest.raises(erocket.UsageError, match="numbers differ there"):
        remotely(job)


def test_a_client_on_windows(here):
    body = 'Log(thrust=bd.CONSTANT(sum(float(Path(f).read_text()) for f in (file, "base.txt"))))'
    write_diagram(body, "work/mine.py", "from pathlib import Path", ', file="base.txt"')
    Path("base.txt").write_text("100")
    job = job_for("work/mine.py")

    def there(name):
        return str(PureWindowsPath(r"C:\Users\a b", Path(name).relative_to(here)))

    files = {there(name): content for name, content in job.files.items()}
    files |= {r"C:\Users\a b\data\one.txt": b"10", r"D:\two.txt": b"20"}
    job = replace(job, on_windows=True, files=files, source=there(job.source), folder=there(here))
    Path("base.txt").unlink()
    impulses = [remotely(job, file=f).metrics["impulse"] for f in (r"data\one.txt", r"D:\two.txt")]
    assert impulses == pytest.approx([11, 12])
    with pytest.raises(erocket.UsageError, match="A worker could not fly"):
        remotely(job, file="never sent.txt")


def test_a_path_is_sent_as_one_that_any_system_can_make(here):
    job = replace(job_for("altitude"), notes=[Path("a/b")])
    assert b"PosixPath" not in job.pickled()
    assert pickle.loads(job.pickled()).notes == [Path("a/b")]
