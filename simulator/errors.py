"""The errors and warnings that users are meant to read, and helpers that write their messages."""

import difflib
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

# Code whose file name starts with one of these belongs to Python or to an installed package.
_INSTALLED = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), "<frozen")


class UsageError(ValueError):
    """A mistake in a diagram, a value or a file. The message names the cause and the cure."""


class FlightWarning(UserWarning):
    """A warning about a run that goes ahead all the same."""


class EarlyEndWarning(FlightWarning):
    """The run ends before something that the diagram has planned, such as a landing or a fault."""


class Diverged(RuntimeError):
    """A run could not go on, because a signal blew up or the solver could not advance in time.

        try:
            run = erocket.run("attitude_step", theta_d=1e14)
        except erocket.Diverged as error:
            run = error.result

    `signal` names what failed, and `time` says when, in seconds. `result` holds the run up to the
    step before. If the cause was not a blow-up, `reason` describes it.
    """

    def __init__(self, signal: str, time: float, result: Any = None, reason: str = "") -> None:
        super().__init__(signal, time)
        self.reason = reason
        self.signal = signal
        self.time = time
        self.result = result

    def __str__(self) -> str:
        return self.reason or f"{self.signal} blew up at t = {self.time:.10g} s"


def suggest(name: str, known: Iterable[str], kind: str) -> str:
    """Advice for a misspelt name: the nearest known name, and a list of the choices.

    `kind` is the plural noun for the choices, such as "signals".
    """
    choices = list(known)
    if not choices:
        return f"There are no {kind}."
    close = nearest(name, choices)
    listing = f"The {kind} are: {', '.join(choices)}."
    if close is None:
        return listing
    return f"Did you mean '{close}'?" + (f" {listing}" if len(choices) <= 20 else "")


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of, or None if none is close."""
    by_lower = {choice.lower(): choice for choice in known}
    matches = difflib.get_close_matches(name.lower(), by_lower, n=1, cutoff=0.55)
    return by_lower[matches[0]] if matches else None


@lru_cache(maxsize=1024)
def is_user_code(module: str, filename: str) -> bool:
    """Whether code is the user's own, and not a library's. A diagram file always is the user's."""
    if module.startswith(("erocket.diagrams", "_diagram_")):
        return True
    ours = module.partition(".")[0] in ("erocket", "bdsim")  # even in a source checkout
    in_packages_folder = "site-packages" in filename or "dist-packages" in filename
    return not (ours or in_packages_folder or filename.startswith(_INSTALLED))


def is_users_frame(frame: FrameType) -> bool:
    return is_user_code(frame.f_globals.get("__name__", ""), frame.f_code.co_filename)


def source_name(filename: str) -> str:
    """The name of a file of code. A notebook's cell, whose file is temporary, is "Cell In[3]"."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    cell = shell and shell.compile.format_code_name(filename)
    return " ".join(cell) if cell else Path(filename).name


def place(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The prefix 'file:line: ' for the first of `frames` in the user's code, or '' if none is."""
    for frame, line in frames:
        if is_users_frame(frame):
            return f"{source_name(frame.f_code.co_filename)}:{line}: "
    return ""


def location_of(error: BaseException) -> str:
    """The prefix 'file:line: ' for the user's innermost line that led to `error`, or ''."""
    # Skip the first frame, which is only the place where the error was caught.
    return place(reversed(list(traceback.walk_tb(error.__traceback__))[1:]))


def describe(error: BaseException) -> str:
    """An exception's message, after the name of its type unless it is a UsageError."""
    return str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"


def block_failure(
    name: str, time: float, error: BaseException, cure: str | None = None, block: Any = None
) -> UsageError:
    """The UsageError that reports an exception inside an equation of the block called `name`.

    If the equation is not the user's, the message names the line that made the `block`.
    """
    places = getattr(getattr(block, "bd", None), "places", {})
    where = location_of(error) or places.get(block, "")
    message = f"{where}block '{name}' failed at t = {time:.10g} s: {describe(error)}"
    if cure or not isinstance(error, UsageError):  # a UsageError names its own cure
        message += "\n" + (cure or "Mend its equation, or check what is wired into it.")
    return UsageError(message)


def digital_refusal(block: object) -> str:
    """The message for a digital block in a diagram that bdsim's own solver is asked to run."""
    return (
        f"'{getattr(block, 'name', '')}' samples as in Simulink, which bdsim's own runner cannot "
        "do. Use erocket.Simulator with solver='rk4', or erocket.run with any solver."
    )


@contextmanager
def notes_of_warnings() -> Iterator[list[str]]:
    """Catch the warnings meant for users. After the `with` block, the list holds each text once."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FlightWarning)
        yield notes
    notes += dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
