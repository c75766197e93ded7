"""Tells erocket's files from the user's by their content.

This is needed in a folder that was copied without `.erocket`, which lists the files that erocket
wrote. Each command has a function here that yields the names of that command's files.
"""

import codecs
import hashlib
import json
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from pathlib import Path

from erocket.files import file_stems
from erocket.runs.measuring import USUAL

DPI = 130
_CLAIMS = ["Claim", "Paper", "Ours", "Tolerance", "Reason", "Verdict"]
_PNG_END = b"IEND\xaeB`\x82"


def recognised(folder: Path, kind: str, wanted: set[str]) -> set[str]:
    """The names of the files that an earlier `erocket KIND` wrote. A doubtful file is the user's.

    A picture counts only if the result beside it names it. Where a result names no pictures, only
    the `wanted` names count, so that a renamed copy is never taken for a leftover.
    """
    found = set()
    with suppress(OSError, ValueError, LookupError, TypeError):
        for name in _KINDS[kind](folder, wanted):
            if (folder / name).is_file():
                found.add(name)
    return found


def plain_lines(path: Path) -> Generator[bytes, None, None]:
    """The lines of a text file, without the byte-order mark and line ends that Windows adds."""
    with path.open("rb") as file:
        for number, line in enumerate(file):
            yield (line if number else line.removeprefix(codecs.BOM_UTF8)).replace(b"\r\n", b"\n")


def text_digest(path: Path) -> str:
    """A digest of a text file that ignores a byte-order mark and Windows line ends."""
    digest = hashlib.sha256()
    for line in plain_lines(path):
        digest.update(line)
    return digest.hexdigest()


def _run(folder: Path, wanted: set[str]) -> Iterator[str]:
    about = json.loads((folder / "run.json").read_bytes())
    if "erocket" not in about["versions"] or "signals_sha256" not in about:
        return
    yield "run.json"
    stems = file_stems(scope["title"] for scope in about["scopes"])
    yield from _pictures(folder, {f"{stem}.png" for stem in stems})
    if text_digest(folder / "signals.csv") == about["signals_sha256"]:
        yield "signals.csv"
        if (folder / "signals.mat").is_file() and _is_mat_of_table(folder):
            yield "signals.mat"


def _sweep(folder: Path, wanted: set[str]) -> Iterator[str]:
    if {"erocket", "study"} <= set(json.loads((folder / "study.json").read_bytes())):
        yield from _pictures(folder, wanted)


def _analyze(folder: Path, wanted: set[str]) -> Iterator[str]:
    about = json.loads((folder / "analysis.json").read_bytes())
    if {"format", "diagram", "verdict", "poles", "operating_point"} <= set(about):
        yield "analysis.json"
        loop = {"bode.png", "nyquist.png"} if about["cut"] else set()
        if isinstance(about["cut"], list):
            numbers = range(1, len(about["cut"]) + 1)
            loop = {f"{plot}_{number}.png" for plot in ("bode", "nyquist") for number in numbers}
        yield from _pictures(folder, {"poles.png", *loop})


def _compare(folder: Path, wanted: set[str]) -> Iterator[str]:
    run, status, *metrics = _header(folder / "metrics.csv", ",")
    if (run, status) == ("run", "status") and metrics[:2] == list(USUAL[:2]):
        yield "metrics.csv"
        yield from _pictures(folder, wanted)


def _optimize(folder: Path, wanted: set[str]) -> Iterator[str]:
    if {"format", "set", "metrics", "met"} <= set(
        json.loads((folder / "optimum.json").read_bytes())
    ):
        yield "optimum.json"
        yield from _pictures(folder, wanted)


def _paper(folder: Path, wanted: set[str]) -> Iterator[str]:
    if _header(folder / "claims.csv", ",") == _CLAIMS:
        yield "claims.csv"
        yield from _pictures(folder, wanted)
        if _header(folder / "claims.md", " | ") == _CLAIMS:
            yield "claims.md"


_KINDS: dict[str, Callable[[Path, set[str]], Iterator[str]]] = {
    "run": _run,
    "sweep": _sweep,
    "analyze": _analyze,
    "compare": _compare,
    "optimize": _optimize,
    "paper": _paper,
}


def _header(path: Path, separator: str) -> list[str]:
    return next(plain_lines(path), b"").decode().strip("| \n").split(separator)


def _pictures(folder: Path, names: set[str]) -> list[str]:
    return [name for name in names if _is_our_picture(folder / name)]


def _is_our_picture(path: Path) -> bool:
    """Whether a picture has the metadata that `save_figures` writes. Editing changes that."""
    from PIL import Image

    with suppress(OSError, ValueError):
        if path.suffix == ".pdf":
            content = path.read_bytes()
            return b"/Producer (Matplotlib" in content and b"Date (D:" not in content
        if path.suffix == ".png" and path.read_bytes().endswith(_PNG_END):
            with Image.open(path) as image:
                return (
                    image.info.keys() == {"Software", "dpi"}
                    and image.info["Software"].startswith("Matplotlib")
                    and round(image.info["dpi"][0]) == DPI
                )
    return False


def _is_mat_of_table(folder: Path) -> bool:
    """Whether signals.mat holds exactly the numbers in signals.csv."""
    import numpy as np
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    with suppress(MatReadError, NotImplementedError):
        stored = loadmat(folder / "signals.mat")
        columns = [values for name, values in stored.items() if not name.startswith("__")]
        table = np.loadtxt(
            folder / "signals.csv", delimiter=",", skiprows=1, ndmin=2, encoding="utf-8"
        )
        return np.array_equal(np.hstack(columns), table, equal_nan=True)
    return False
