"""Code in single precision, linked for a Cortex-M4F and replayed in QEMU."""

import re

import pytest
from cortex_m4 import replay

import erocket

pytestmark = [
    pytest.mark.needs("cc", "arm-none-eabi-gcc", "qemu-system-arm"),
    pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning"),
]


def assert_fits_a_small_board(found, calls, period):
    assert found.passed, found.verdict
    assert len(found.instructions) == calls
    # Counts of instructions are exact. This is a tenth of the period at 168 MHz.
    assert 100 < max(found.instructions) < 0.1 * 168e6 * period
    assert 0 < found.stack < 16_000 and found.flash < 256_000
    assert not [name for name in found.symbols if re.fullmatch(r"__aeabi_d\w+|_?malloc\w*", name)]


def test_the_landing_computer_aligns_lifts_off_and_climbs(here):
    erocket.export("landing_3d", "code", group="computer", single=True, time=9)
    assert_fits_a_small_board(replay("code", "computer"), 1801, 0.005)


def test_a_small_controller_repeats_its_vectors_and_fails_on_a_wrong_one(here):
    erocket.export("tracking_digital", "code", group="computer", single=True, time=5)
    assert_fits_a_small_board(replay("code", "computer"), 251, 0.02)

    vectors = here / "code/computer_vectors.csv"
    rows = vectors.read_text().splitlines()
    rows[7] = rows[7].rpartition(",")[0] + ",100.0"
    vectors.write_text("\n".join([*rows, ""]))
    found = replay("code", "computer", calls=10)
    assert not found.passed and "in call 6" in found.verdict
