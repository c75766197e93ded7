import numpy as np
import pytest
from helpers import fly

from erocket import UsageError


def table(bd, y):
    return bd.INTERPOLATE([0, 0.5, 2], y, time=True, name="log_in")


def test_a_gap_is_named_and_not_taken_for_a_blow_up():
    with pytest.raises(UsageError, match=r"'log_in' holds a NaN .* t = 0\.5 s"):
        fly(lambda bd: {"x": table(bd, [0, np.nan, 0])})


def test_a_table_that_ends_early_gives_both_times():
    with pytest.raises(UsageError, match="'log_in' ends at t = 2 s, and the run at 3 s"):
        fly(lambda bd: {"x": table(bd, [0, 1, 0])}, time=3)


def test_a_gap_after_the_run_does_no_harm():
    assert fly(lambda bd: {"x": table(bd, [0, 1, np.nan])}, time=0.4)["x"][-1] == pytest.approx(0.8)
