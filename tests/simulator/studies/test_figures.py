"""A study's pictures show the numbers in its table."""

from types import SimpleNamespace

import numpy as np
import pytest

from erocket.runs.rockets import METRICS
from erocket.studies.figures import figures_of


@pytest.fixture(scope="module")
def figures():
    """A grid of 3 × 2 flights, of which the last failed, and traces that are level at 0 to 100."""
    a, b = np.repeat([1.0, 2, 3], 2), np.tile([10.0, 20], 3)
    table = dict.fromkeys(METRICS, np.full(6, np.nan)) | {"a": a, "b": b, "impulse": a + b}
    job = SimpleNamespace(name="grid", banded={"y": "m"}, identity={"end": 1.0})
    traces = np.arange(101.0)[:, None, None] * np.ones(4)
    return figures_of(job, table, ["a", "b"], np.arange(6) == 5, traces)


def test_bands_lie_at_the_percentiles_that_they_name(figures):
    (axes,) = figures["bands"].axes
    edges = {band.get_label(): set(band.get_paths()[0].vertices[:, 1]) for band in axes.collections}
    assert edges == {"5 to 95 %": {5, 95}, "25 to 75 %": {25, 75}}
    assert set(axes.lines[0].get_ydata()) == {50}


def test_the_map_has_the_first_parameter_across_and_leaves_failures_blank(figures):
    impulse, failed = (axes.images[0].get_array() for axes in figures["map"].axes[:2])
    assert impulse.tolist() == [[11, 12, 13], [21, 22, None]]
    assert failed.tolist() == [[0, 0, 0], [0, 0, 100]]
