"""Turns what goes wrong in a format's library into a short message."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from erocket.errors import UsageError, describe


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Import a format's library and use it within this. `kind` is such as "a ROS bag"."""
    try:
        yield
    except UsageError:
        raise
    except ImportError as error:
        raise UsageError(
            f'{path.name} is {kind}, which needs an extra. Install it: pip install ".[logs]"'
        ) from error
    except Exception as error:  # Each library raises many kinds for a damaged file.
        raise UsageError(
            f"{path.name} is {kind} that cannot be read ({describe(error)}). "
            "Copy or save it again, or export it as CSV."
        ) from error
