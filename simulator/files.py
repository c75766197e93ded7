"""Paths as users type them, file names that every system can hold, and writing a file safely."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from erocket.errors import UsageError

_DEVICE = re.compile(r"^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.I)
# The data of a saved run and of a study, each with the file that marks its folder as one.
_DATA_FILES = {"signals.csv": "run.json", "runs.csv": "study.json"}


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with `~` replaced by the home folder, which cmd and PowerShell do not do."""
    try:
        return Path(path).expanduser()
    # A name such as ~draft belongs to no user, so it is an ordinary file name.
    except RuntimeError:
        return Path(path).absolute()


def portable(stem: str) -> str:
    """A file name that Windows allows. Windows reserves names such as CON, with any suffix."""
    return _DEVICE.sub(r"\1_", re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", stem).rstrip(". ")) or "_"


def file_stems(titles: Iterable[str]) -> list[str]:
    """A safe file name for each of a user's titles. No two are equal, even if case is ignored."""
    stems: list[str] = []
    for title in titles:
        stem = portable(re.sub(r"[^\w.-]+", "_", title).strip("._")[:80] or "scope")
        while stem.upper().casefold() in (other.upper().casefold() for other in stems):
            stem += "_"
        stems.append(stem)
    return stems


@contextmanager
def writing(path: Path, kept: str = "") -> Iterator[None]:
    """Turn a failure to write into a UsageError. `kept` tells the user what was not lost."""
    try:
        yield
    except OSError as error:
        cure = "Make room, or write elsewhere."
        # Windows raises PermissionError for a file that another program has open.
        if isinstance(error, PermissionError):
            named = (Path(str(name)) for name in (error.filename2, error.filename) if name)
            path = next((file for file in named if file.parent == path and file.is_file()), path)
            cure = "Close any spreadsheet or viewer that has it open, or write elsewhere."
        message = f"Cannot write to {path}: {error.strerror or error}. {cure} {kept}"
        raise UsageError(message.strip()) from error


def refuse_data_file(
    path: Path, inputs: Iterable[str | os.PathLike[str]] = (), out: Path | None = None
) -> None:
    """Raise UsageError if writing this file would replace an input, or a run's or a study's data.

    `out` is a folder in which a run or a study is about to be saved.
    """
    is_data = False
    for each in inputs:
        with suppress(OSError):
            is_data |= path.samefile(expanded(each))
    if marker := _DATA_FILES.get(path.name.lower()):
        with writing(path):
            is_data |= path.with_name(marker).exists()
        is_data |= out is not None and out.resolve() == path.parent.resolve()
    if is_data:
        raise UsageError(f"The table would replace the data in {path}. Choose another name.")


def check_writable(path: Path) -> None:
    """Raise UsageError before the work begins if this file could not be written after it."""
    refuse_data_file(path)
    with writing(path):
        if path.is_dir():
            raise UsageError(f"{path} is a folder. Choose another name for the file.")
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def write_whole(path: Path, content: bytes, last_check: Callable[[], None] = lambda: None) -> None:
    """Write one file so that it is never seen half written.

    `last_check` is called just before the file is replaced, and may raise to prevent that.
    """
    with writing(path, "The earlier file is whole." if os.path.lexists(path) else ""):
        path.parent.mkdir(parents=True, exist_ok=True)
        part = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with part.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(path, part)
            last_check()
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)
