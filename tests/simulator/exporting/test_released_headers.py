"""Programs written against a release's headers build with today's export, and print the same.

Each stored folder has a diagram, the header that the release wrote for it, a program, and what that
program printed when it was built with the release's code.
"""

import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT

import erocket

STORED = ROOT / "tests/stored/headers_46f11c5"
FLAGS = ["-std=c99", "-Wall", "-Werror", "-ffp-contract=off"]


def members(header, part):
    """The name, sizes and comment of each member of a struct."""
    body = re.search(rf"{{([^{{}}]*)}} computer_{part};", header)[1]
    return re.findall(r"^ +\w+ (\w+)(\S*);(.*)", body, re.MULTILINE)


def declared(header, part):
    return [name + sizes for name, sizes, _ in members(header, part)]


@pytest.mark.needs("cc")
@pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")
@pytest.mark.parametrize("name", ["pid", "filters", "clocked", "tracking", "landing"])
def test_a_program_for_a_released_header_builds_and_prints_the_same(here, name):
    stored, single = STORED / name, name == "clocked"
    group = None if single else "computer"
    erocket.export(
        shutil.copy(stored / "diagram.py", here), "code", group=group, single=single, time=0.1
    )
    old, new = ((folder / "computer.h").read_text("utf-8") for folder in (stored, here / "code"))

    for part in ("inputs", "outputs"):
        assert declared(new, part)[: len(declared(old, part))] == declared(old, part)
    offered = declared(old, "parameters")
    assert [each for each in declared(new, "parameters") if each in offered] == offered
    states = {member for member, _, about in members(old, "state") if "a delay line" not in about}
    assert states <= {member for member, *_ in members(new, "state")}

    # The copy includes today's header, and not the stored one beside the original.
    shutil.copy(stored / "program.c", "code")
    subprocess.run(["cc", *FLAGS, "code/program.c", "code/computer.c", "-lm"], check=True)
    printed = subprocess.check_output(["./a.out"], text=True).splitlines()
    tolerance = 1e-5 if single else 1e-9
    np.testing.assert_allclose(
        np.loadtxt(printed), np.loadtxt(stored / "printed.txt"), rtol=tolerance, atol=tolerance
    )
