"""The layout file of the diagram that is being edited."""

import json
import os
from contextlib import suppress
from itertools import count
from pathlib import Path

from erocket.drawing.layout import FORMAT, Layout
from erocket.errors import UsageError
from erocket.files import write_whole


class LayoutFile:
    """Reads and writes NAME.layout.json. A layout that cannot be written lives on in memory."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))
        self._on_disk = self._read()
        self.content = self._on_disk
        """The bytes of the layout that is shown, or None for no file."""

    @property
    def layout(self) -> Layout:
        return Layout.parse(self.content or b"")

    def _read(self) -> bytes | None:
        with suppress(OSError):
            return self.path.read_bytes() if self.path.is_file() else None
        return None

    def reload(self) -> bool:
        """Read the file again, and return whether another program has changed it."""
        if (found := self._read()) == self._on_disk:
            return False
        self.content = self._on_disk = found
        return True

    def write(self, content: bytes | None) -> str:
        """Write the file whole, or for None delete it. Returns a note for the user, or ""."""
        if content == self.content:
            return ""
        self.content = content
        if content == self._on_disk:
            return ""
        try:
            self._check()
            note = self._keep_if_broken()
            if content is None:
                self.path.unlink()
            else:
                write_whole(self.path, content, last_check=self._check)
        except (OSError, UsageError) as error:
            return f"The layout is not saved, and lasts only until the editor ends. {error}"
        self._on_disk = content
        return note

    def _check(self) -> None:
        """Raise UsageError if the file is not the editor's to replace."""
        if self._read() != self._on_disk:
            raise UsageError(f"{self.path.name} was changed by another program.")
        if self.path.exists() and (self._on_disk is None or not self.path.stat().st_mode & 0o200):
            raise UsageError(f"{self.path.name} is read-only, or cannot be read.")

    def _keep_if_broken(self) -> str:
        """Copy a file that is no layout of this format, since the user may want to mend it."""
        if not self._on_disk or _is_layout(self._on_disk):
            return ""
        copies = (self.path.with_name(f"{self.path.name}.broken{n or ''}") for n in count())
        copy = next(c for c in copies if not c.exists() or c.read_bytes() == self._on_disk)
        write_whole(copy, self._on_disk)
        return f"{self.path.name} could not be read as a layout. It is kept as {copy.name}."


def _is_layout(content: bytes) -> bool:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        stored = json.loads(content)
        return stored["format"] == FORMAT and isinstance(stored["blocks"], dict)
    return False
