"""Paths as users type them, and file names that every system can hold."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

_DEVICE = re.compile(r"^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.I)


def expanded(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder, which cmd and PowerShell leave to the program."""
    try:
        return Path(path).expanduser()
    except RuntimeError:  # ~draft names no user, so it is a file
        return Path(path).absolute()


def portable(stem: str) -> str:
    """A name that Windows allows. It reserves the names of devices with any suffix."""
    return _DEVICE.sub(r"\1_", re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", stem).rstrip(". ")) or "_"


def file_stems(titles: Iterable[str]) -> list[str]:
    """Safe and distinct file names for users' titles."""
    stems: list[str] = []
    for title in titles:
        stem = portable(re.sub(r"[^\w.-]+", "_", title).strip("._")[:80] or "scope")
        while stem.upper().casefold() in (other.upper().casefold() for other in stems):
            stem += "_"
        stems.append(stem)
    return stems
