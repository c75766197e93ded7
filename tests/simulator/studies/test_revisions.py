"""Studies that were stored before the shipped diagrams were edited."""

import json
import shutil
from hashlib import sha256
from pathlib import Path

import pytest
from helpers import ROOT

import erocket
from erocket.runs.flight import Options
from erocket.runs.rockets import METRICS
from erocket.studies.design import design_of
from erocket.studies.job import make_job
from erocket.studies.journal import Journal
from erocket.studies.revisions import are_same_files, hashes_of
from erocket.wiring.loading import locate

STORED = ROOT / "tests/stored/shipped_studies_format_1"


VARY = {"rocket:mass": [1.9, 2.1]}


def cut_short(name):
    """The stored study without its second flight, whose cells are returned."""
    shutil.copytree(STORED / name, "study")
    header, first, second = (STORED / name / "runs.csv").read_text().splitlines()
    Path("study/runs.csv").write_text(f"{header}\n{first}\n")
    return dict(zip(header.split(","), second.split(","), strict=True))


@pytest.mark.filterwarnings("ignore:The run ends before")
@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir()))
def test_a_stored_study_of_a_shipped_diagram_is_taken_up_with_the_same_rows(here, name):
    cells = cut_short(name)
    journal = Journal("study", make_job(name, Options(time=0.5), design_of(VARY, 1, 0), here))
    with journal.opened():
        assert journal.done == 1
    run = erocket.run(name, time=0.5, seed=int(cells["seed"]), set={"rocket:mass": 2.1})
    stored = {metric: float(cells[metric]) for metric in METRICS if cells[metric]}
    assert run.metrics == pytest.approx(stored, abs=1e-9)


def test_such_a_study_is_flown_to_its_end(here):
    cells = cut_short("altitude")
    study = erocket.sweep("altitude", vary=VARY, time=0.5, out="study", jobs=1)
    assert study.runs["rms_y"][1] == pytest.approx(float(cells["rms_y"]), abs=1e-9)


def test_a_real_edit_of_a_shipped_diagram_is_still_another_model():
    stored = json.loads((STORED / "altitude/study.json").read_text())["study"]["files"]
    text = locate("altitude").read_bytes()
    assert are_same_files(stored, [hashes_of(text.replace(b"\n", b"\r\n"))])
    assert not are_same_files(stored, [hashes_of(text.replace(b"= 2.0", b"= 2.5"))])


def test_each_file_needs_a_match_of_its_own():
    a, b = (sha256(text).hexdigest() for text in (b"a\r\n", b"b\n"))
    assert are_same_files([a, b], [hashes_of(b"b\n"), hashes_of(b"a\n")])
    assert not are_same_files([a, b], [hashes_of(b"a\n"), hashes_of(b"a\n")])
