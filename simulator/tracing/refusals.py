"""The error that says why an equation is not compiled."""

import sys
from contextvars import ContextVar

PYTHON_VERSION = "Python {}.{}".format(*sys.version_info)
NEWEST_KNOWN_PYTHON = (3, 14)
"""On a later Python, each refusal adds that the version may be its cause."""

REFUSALS: ContextVar[list["Untraceable"]] = ContextVar("refusals")
"""Every refusal made during the current trace. They are listed because NumPy may swallow the
exception, or raise another in its place."""

KEEP_STATE = "keep state in a SampledBlock or ContinuousBlock"


class Untraceable(Exception):
    """Refuses to compile an equation. It gives the reason, and how the user can mend the code."""

    def __init__(self, reason: str, cure: str, *, impure: bool = False, place: str = "") -> None:
        super().__init__(f"{reason}; {cure}")
        self.reason, self.cure = reason, cure
        self.impure = impure
        """Whether the code may keep state, print or draw random numbers. Such code must not be
        called more often than the flight itself needs."""
        self.place = place
        """The user's line as 'file:line: ', if the traceback does not show that line."""
        REFUSALS.get([]).append(self)


def integer_array_refusal() -> Untraceable:
    return Untraceable("it puts a signal into an array of integers", "write 1.0 for 1")


def unsupported(what: str) -> Untraceable:
    """The refusal of a function, or a use of one, for which there is no tracing rule."""
    return Untraceable(f"{what} cannot be compiled", "write it with elementary NumPy functions")
