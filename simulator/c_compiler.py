"""Finds the C compiler that builds exported code, for an export's check and for `CCode`."""

import os
import shlex
import shutil
from contextlib import suppress
from pathlib import Path


def installed_compiler() -> tuple[str, ...] | None:
    """The command of the C compiler, from the variable CC or else `cc`. None if there is none."""
    with suppress(ValueError):
        name, *options = shlex.split(os.environ.get("CC") or "cc")
        if found := shutil.which(name):
            return str(Path(found).absolute()), *options
    return None
