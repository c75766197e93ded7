import numpy as np
import pytest

import erocket
from erocket import UsageError
from erocket.blocks import Log


@erocket.diagram(time=0.01)
def vectors(bd, *, gains=(1, 2, 3)):
    Log(picked=bd.CONSTANT(np.arange(9.0)[gains[0]] * gains[2]), m=bd.CONSTANT(np.eye(2), name="m"))


def test_an_element_is_the_whole_with_one_number_changed():
    parts = {"attitude:Q[0]": 400, "attitude:Q[-1]": "50", "rocket:x0.theta": 0.2}
    whole = {"attitude:Q": [400, 5, 50], "rocket:x0": [0.2, 0]}
    first, second = (erocket.run("attitude_step", time=1, set=each) for each in (parts, whole))
    assert first["theta"][0] == 0.2
    assert np.array_equal(first["gamma"], second["gamma"])
    assert first.parameters["attitude:Q[0]"] == 400


def test_elements_follow_the_whole_and_reach_matrices_and_a_diagrams_own():
    run = erocket.run(vectors, set={"gains[2]": 0.5, "gains": "[4, 0, 0]", "m:value[0,1]": 7})
    assert (run["picked"][0], run["m[0, 1]"][0], run["m[1, 0]"][0]) == (2, 7, 0)


def test_an_element_can_be_varied(here, no_workers, rough_pictures):
    study = erocket.sweep(
        "attitude_step", vary={"rocket:x0.theta": [0.2, 0.3]}, out="s", time=1, jobs=1
    )
    assert study.runs["peak_tilt"] == pytest.approx(np.degrees([0.2, 0.3]))


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("attitude:Q[3]", 1, r"from \[0\] to \[2\]"),
        ("attitude:Q[a]", 1, r"from \[0\] to \[2\]"),
        ("attitude:Q.theta", 1, r"Write attitude:Q\[0\]"),
        ("rocket:x0.theat", 1, "Did you mean 'theta'"),
        ("attitude:R[0]", 1, "no elements"),
        ("attitude:Q[0]", "[1,2]", "takes a number"),
        ("attitude:Q[0]", -1, "positive semi-definite"),
    ],
)
def test_a_wrong_element_names_the_right_ones(name, value, words):
    with pytest.raises(UsageError, match=words):
        erocket.run("attitude_step", set={name: value})
