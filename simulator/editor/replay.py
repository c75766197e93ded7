"""A whole flight for the page: as the frames of the rocket's animation, and as a CSV file."""

import csv
import io
import re
import tempfile
from pathlib import Path

import numpy as np

from erocket.editor.curves import FlightSignals, packed
from erocket.editor.outline import Json
from erocket.plotting.labels import axis_label
from erocket.runs.rockets import Blocks, motion_of
from erocket.runs.storage import write_csv
from erocket.tables.escaping import spreadsheet_text

_FRAME_RATE = 50  # frames for each second of the flight
_FEWEST_FRAMES, _MOST_FRAMES = 200, 4000
# A probe is logged by a name that ends in a space. An element of a vector has its index after that.
_PROBE = re.compile(r"(.*) ((?:\[[\d, ]+\])*)")


def frames_of(blocks: Blocks, flown: FlightSignals) -> Json:
    """The `Frames` of static/flights.d.ts. Each frame is a logged row, with no interpolation."""
    with np.errstate(all="ignore"):
        motion = motion_of(blocks, flown.signals)
        t = motion.t
        count = int(np.clip(_FRAME_RATE * (t[-1] - t[0]), _FEWEST_FRAMES, _MOST_FRAMES))
        times = np.linspace(t[0], t[-1], count + 1)
        rows = np.unique(np.interp(times, t, np.arange(len(t))).round().astype(int))
        rotations, thrusts = zip(*map(motion.pose, rows), strict=True)
    return {
        "t": packed(t[rows]),
        "path": packed(motion.path[rows]),
        "goal": packed(motion.goal[rows]),
        "rotation": packed(rotations),
        "thrust": packed(thrusts),
        "length": motion.length,
        "arm": motion.arm or 0.0,
        "is_planar": motion.is_planar,
        "feet": [] if motion.feet is None else motion.feet.tolist(),
    }


def csv_of(flown: FlightSignals) -> bytes:
    """Every row of every signal, as in a run's signals.csv, but with the units in the header."""
    labels = []
    for name, unit in flown.units.items():
        shown = "".join(probe.groups()) if (probe := _PROBE.fullmatch(name)) else name
        if shown != name and shown in flown.signals:
            shown = f"wire {shown}"
        labels.append(spreadsheet_text(axis_label(shown, unit)))
    csv.writer(header := io.StringIO(), lineterminator="\n").writerow(labels)
    # The writer of signals.csv makes the rows, and its header is cut off. The columns are numbered
    # for it, since a line break in a name would make that header longer than one line.
    columns = {str(n or "t"): values for n, values in enumerate(flown.signals.values())}
    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := Path(folder, "signals.csv"), columns)
        return header.getvalue().encode() + path.read_bytes().partition(b"\n")[2]
