import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erocket.wiring.values import as_text, convert

floats = st.floats(allow_nan=False, allow_infinity=False)


@given(floats | st.booleans() | st.integers(-(10**9), 10**9) | st.lists(floats, min_size=2))
def test_a_value_survives_the_trip_through_text(value):
    assert convert("k", as_text(value), value) == value


@pytest.mark.parametrize("text", ["[1, 2.5, 3]", "1,2.5,3", "1 2.5 3", "[1 2.5 3]"])
def test_vectors_may_be_written_as_in_python_or_matlab(text):
    assert list(convert("Q", text, np.zeros(3))) == [1, 2.5, 3]
