"""Measures erocket against its peers and its own targets, as ratios from one run.

    python benchmarks/run.py [PART]...

The parts are speed, engine, solvers, scale, study, landing, live, editor, export and logs. It needs
`pip install -e ".[bench]"`, a C compiler for the peers, for `live` a display, for `editor`
Chromium, and for `export` arm-none-eabi-gcc and qemu-system-arm.
"""

import os
import platform
import sys
from importlib import import_module

from rich.console import Console
from rich.table import Table

PARTS = (
    "speed",
    "engine",
    "solvers",
    "scale",
    "study",
    "landing",
    "live",
    "editor",
    "export",
    "logs",
)


def main(parts: list[str]) -> int:
    if not set(parts) <= set(PARTS):
        sys.exit(__doc__)
    table = Table("What", "Measured", "Target", "Met", box=None)
    rows = [row for part in parts or PARTS for row in import_module(part).measure()]
    for what, measured, target, met in rows:
        table.add_row(what, measured, target, {True: "yes", False: "NO", None: ""}[met])
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    Console(width=150, markup=False).print(table)
    return int(any(met is False for *_, met in rows))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
