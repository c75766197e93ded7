"""A study's pictures show the numbers in its table."""

from types import SimpleNamespace

import numpy as np
import pytest

from erocket.runs.requirements import requirements_from
from erocket.studies.figures import figures_of


@pytest.fixture(scope="module")
def figures():
    """A grid of 3 × 2 flights but for one, and traces that are level at 0 to 100."""
    table = {
        "a": np.array([1.0, 1, 2, 2, 3]),
        "b": np.array([10.0, 20, 10, 20, 10]),
        "status": np.array(["ok", "missed", "missed", "diverged", "ok"], dtype=object),
        "settling_time": np.array([1, 7, np.inf, 2, 3]),
    }
    job = SimpleNamespace(name="grid", banded={"y": "m"}, end=1.0)
    job.labels = {"settling_time": "settling time [s]"}
    job.requirements = requirements_from(["settling_time<5"])
    return figures_of(job, table, ["a", "b"], np.arange(101.0)[:, None, None] * np.ones(4))


def test_bands_lie_at_the_percentiles_that_they_name(figures):
    (axes,) = figures["bands"].axes
    edges = {band.get_label(): set(band.get_paths()[0].vertices[:, 1]) for band in axes.collections}
    assert edges == {"5 to 95 %": {5, 95}, "25 to 75 %": {25, 75}}
    assert set(axes.lines[0].get_ydata()) == {50}


def test_the_map_shows_where_flights_pass_and_why_a_cell_has_no_number(figures):
    passes, settling = figures["map"].axes[:2]
    assert passes.images[0].get_array().tolist() == [[100, 0, 100], [0, 0, None]]
    assert settling.images[0].get_array().tolist() == [[1, None, 3], [7, None, None]]
    (key,) = figures["map"].legends
    pairs = zip(key.legend_handles, key.get_texts(), strict=True)
    meaning = {patch.get_facecolor(): text.get_text() for patch, text in pairs}
    assert [
        [meaning.get(tuple(cell)) for cell in row] for row in settling.images[1].get_array()
    ] == [
        [None, "never settled or rose", None],
        [None, "diverged, or no such figure", "not flown"],
    ]


def test_flights_that_never_settled_are_counted(figures):
    assert figures["histograms"].axes[0].get_title("right") == "never in 1"


def test_touchdowns_lie_around_the_pad_with_the_failed_ones_apart():
    table = {
        "miss_x": np.array([0.3, -4]),
        "miss_y": np.array([0.4, 3]),
        "miss": np.array([0.5, 5]),
    }
    table["status"] = np.array(["ok", "missed"], dtype=object)
    job = SimpleNamespace(name="", banded={}, labels={"miss_y": "y"}, requirements=[])
    (axes,) = figures_of(job, table, [], None)["touchdowns"].axes
    points = {line.get_label(): line.get_xydata()[0].tolist() for line in axes.lines[:3]}
    assert points == {"passed": [0.3, 0.4], "failed": [-4, 3], "95 % within 5 m": [5, 0]}
