"""Measures exported computers on an emulated Cortex-M4 and on the host, and export itself."""

import runpy
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from bdsim import BlockDiagram
from timing import Row

import erocket
from erocket.blocks import Log

replay = runpy.run_path(str(Path(__file__).parent.parent / "tests/cortex_m4.py"))["replay"]

CALLS = 2500  # the landing's first 12.5 s: alignment, lift-off and the climb
CLOCK = 168e6  # Hz
# The landing computer of release 46f11c5 in single precision, measured in the same way.
RELEASED = {"mean instructions": 19_645, "most instructions": 28_057, "flash": 115_108}
# A C program that prints the seconds for one call, and the period. It replays the recorded inputs,
# so that every mode of the flight is timed.
TIMER = r"""
#include <stdio.h>
#include <time.h>
#include "computer.h"
enum { INPUTS = sizeof(computer_inputs) / sizeof(computer_real) };
static union { computer_inputs named; computer_real each[INPUTS]; } rows[20001];
int main(void) {
    computer_state s; computer_parameters p; computer_outputs y;
    int count = 0; double value;
    for (; scanf("%*[^\n] %lf", &value) == 1; count++)
        for (int i = 0; i < INPUTS && scanf(",%lf", &value); i++) rows[count].each[i] = value;
    clock_t start = clock();
    for (int round = 0; round < 20; round++) {
        computer_init(&s, &p);
        for (int k = 0; k < count; k++) computer_step(&s, &p, &rows[k].named, &y);
    }
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC / 20 / count;
    printf("%g %g", seconds, COMPUTER_PERIOD);
}
"""


def measure_computer(diagram: str, single: bool, folder: Path) -> Iterator[Row]:
    def run(command: str, given: str = "") -> str:
        return subprocess.check_output(command.split(), cwd=folder, input=given, text=True)

    erocket.export(diagram, folder, group="computer", single=single)
    (folder / "timer.c").write_text(TIMER)
    run("cc -std=c99 -O2 timer.c computer.c -lm -o timer")
    timed = run("./timer", (folder / "computer_vectors.csv").read_text())
    seconds, period = map(float, timed.split())
    board = replay(folder, "computer", CALLS)
    mean, most = statistics.mean(board.instructions), max(board.instructions)

    name = f"{diagram}, {'single' if single else 'double'}"
    found = f"mean {mean:,.0f}, most {most:,}, or {most / CLOCK / period:.2%} of its period"
    yield f"{name}: instructions a call", found, "repeats its vectors", board.passed
    found = f"flash {board.flash:,}, state and parameters {board.data:,}, stack {board.stack:,}"
    yield f"{name}: bytes", found, "", None
    yield f"{name}: a call on this machine", f"{seconds * 1e6:.2g} µs", "", None
    if diagram == "landing_3d" and single:
        for (what, released), ours in zip(RELEASED.items(), (mean, most, board.flash), strict=True):
            ratio = ours / released
            yield f"{name}: {what}, over 46f11c5's", f"{ratio:.2f}", "≤ 1", ratio <= 1


@erocket.diagram(time=0.1, solver="rk4")
def chain(bd: BlockDiagram, *, length: int = 10) -> None:
    """A row of gains, with a lag in every fifth place."""
    signal = bd.STEP(T=0.01)
    for place in range(length):
        block = bd.GAIN(1.001) if place % 5 else bd.LTI_SISO(1, [0.1, 1 + place / 1e3])
        bd.connect(signal, block)
        signal = block
    Log(y=signal)


def seconds_to_export(length: int) -> float:
    """The processor time of Python alone, without the C compiler's."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        erocket.export(chain, folder, set={"length": length})
        return time.process_time() - began


def measure() -> Iterator[Row]:
    with warnings.catch_warnings(action="ignore"):
        seconds_to_export(10)  # imports what export needs
        short, middle, long = map(seconds_to_export, (50, 100, 200))
        found = f"{short:.2f} s, {middle:.2f} s and {long:.2f} s"
        yield "Export of 50, 100 and 200 blocks", found, "about 1 : 2 : 4", long / short < 6
        for diagram in ("tracking_digital", "landing_3d"):
            for single in (False, True):
                with tempfile.TemporaryDirectory() as folder:
                    yield from measure_computer(diagram, single, Path(folder))
