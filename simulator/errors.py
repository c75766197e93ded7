"""The errors that users are meant to read, and the pieces of their messages."""

import difflib
import sysconfig
import traceback
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

_INSTALLED = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<frozen")


class UsageError(ValueError):
    """A mistake in a diagram, a value or a file. The message names the cause and the cure."""


class FlightWarning(UserWarning):
    """Something that a user should know about a flight that still goes ahead."""


class Diverged(RuntimeError):
    """A signal blew up, or time could not go on. `result` holds the run up to the step before."""

    def __init__(self, signal: str, time: float, result: Any = None, reason: str = "") -> None:
        super().__init__(signal, time)
        self.reason = reason
        self.signal = signal
        self.time = time
        self.result = result

    def __str__(self) -> str:
        return self.reason or f"{self.signal} blew up at t = {self.time:.10g} s"


def suggest(name: str, known: Iterable[str], kind: str) -> str:
    """The cure for a misspelt name: the nearest one, and all the choices."""
    choices = list(known)
    if not choices:
        return f"There are no {kind}."
    close = nearest(name, choices)
    listing = f"The {kind} are: {', '.join(choices)}."
    if close is None:
        return listing
    return f"Did you mean '{close}'?" + (f" {listing}" if len(choices) <= 20 else "")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` most likely stands for."""
    by_lower = {choice.lower(): choice for choice in known}
    matches = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.55)
    return by_lower[matches[0]] if matches else None


@lru_cache(maxsize=1024)
def is_users(module: str, filename: str) -> bool:
    """Whether code is a user's own. Diagram files count wherever they lie."""
    if module.startswith(("erocket.diagrams", "_diagram_")):
        return True
    ours = module.partition(".")[0] in ("erocket", "bdsim")  # wherever they are installed
    layered = "site-packages" in filename or "dist-packages" in filename
    return not (ours or layered or filename.startswith(_INSTALLED))


def is_users_frame(frame: FrameType) -> bool:
    return is_users(frame.f_globals.get("__name__", ""), frame.f_code.co_filename)


def place(frames: Iterable[tuple[FrameType, int]]) -> str:
    """'file:line: ' for the first of these frames that is the user's, or ''."""
    for frame, line in frames:
        if is_users_frame(frame):
            return f"{Path(frame.f_code.co_filename).name}:{line}: "
    return ""


def place_of(error: BaseException) -> str:
    """'file:line: ' for the innermost line of the user's that led to `error`, or ''."""
    # The first frame is only where the error was caught.
    return place(reversed(list(traceback.walk_tb(error.__traceback__))[1:]))


def describe(error: BaseException) -> str:
    """An exception in one phrase."""
    return str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"


def block_failure(
    name: str, time: float, error: BaseException, cure: str | None = None
) -> UsageError:
    """The report of an exception inside a block's equations."""
    return UsageError(
        f"{place_of(error)}block '{name}' failed at t = {time:.10g} s: {describe(error)}\n"
        + (cure or "Mend its equation, or check what is wired into it.")
    )


def digital_refusal(block: object) -> str:
    return (
        f"'{getattr(block, 'name', '')}' samples as in Simulink, which bdsim's own runner cannot "
        "do. Use erocket.Simulator with solver='rk4', or erocket.run with any solver."
    )
