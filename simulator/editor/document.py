"""The file that is being edited and its layout, with one history of both for undo and redo."""

import codecs
import hashlib
import io
import tokenize
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from erocket.drawing.layout import Layout, layout_path
from erocket.editor.layout_file import LayoutFile
from erocket.errors import UsageError
from erocket.files import write_whole

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class StaleRequestError(UsageError):
    """A request was made for other contents than the file has. The page may ask again."""


class Snapshot(NamedTuple):
    """The bytes of the diagram's file, and of its layout if it has one."""

    content: bytes
    layout: bytes | None


class Document:
    """Reads and saves the file, keeping its encoding and its line ends."""

    def __init__(self, path: Path, name: str | None = None) -> None:
        """`name` picks one diagram, if the file holds several."""
        # Save to the target of a symbolic link, so that the link is not replaced by a file.
        self.path = path.resolve()
        self.content = self.path.read_bytes()
        self.layout_file = LayoutFile(layout_path(path.absolute(), name))
        self.undo_stack: list[Snapshot] = []
        self.redo_stack: list[Snapshot] = []

    @property
    def version(self) -> str:
        """A short hash of the file's contents."""
        return hashlib.sha256(self.content).hexdigest()[:16]

    def _encoding(self) -> tuple[bytes, str]:
        """The file's byte order mark, which may be empty, and the name of its encoding."""
        for mark, name in _BYTE_ORDER_MARKS.items():
            if self.content.startswith(mark):
                return mark, name
        return b"", tokenize.detect_encoding(io.BytesIO(self.content).readline)[0]

    @property
    def text(self) -> str:
        """The file's text, with its line ends unchanged."""
        try:
            mark, encoding = self._encoding()
            return self.content.removeprefix(mark).decode(encoding)
        except (SyntaxError, UnicodeError) as error:
            raise UsageError(f"{self.path.name} is not UTF-8. Save it as UTF-8.") from error

    def reload(self) -> bool:
        """Read the file again, and return whether another program has changed it.

        Such a change clears the history, so that an undo cannot discard the other program's work.
        """
        try:
            content = self.path.read_bytes()
        except OSError:
            return False  # a text editor may be in the middle of saving the file
        if content == self.content:
            return False
        self.content, self.undo_stack, self.redo_stack = content, [], []
        return True

    def reload_layout(self) -> bool:
        """Read the layout again, and return whether another program has changed it.

        The history then keeps only the edits of the text, so an undo leaves the new layout alone.
        """
        if not self.layout_file.reload():
            return False
        for stack in (self.undo_stack, self.redo_stack):
            texts = [text for text, _ in groupby([*(old.content for old in stack), self.content])]
            stack[:] = [Snapshot(text, self.layout_file.content) for text in texts[:-1]]
        return True

    def save(self, text: str | None = None, layout: Layout | None = None) -> str:
        """Write the text, the layout or both, as one step that can be undone.

        Returns a note for the user about the layout's file, or "".
        """
        new = old = Snapshot(self.content, self.layout_file.content)
        if text is not None:
            mark, encoding = self._encoding()
            try:
                new = new._replace(content=mark + text.encode(encoding))
            except UnicodeError as error:
                message = f"That text does not fit the file's encoding, {encoding}."
                raise UsageError(message) from error
        if layout is not None and layout.text() != self.layout_file.layout.text():
            new = new._replace(layout=layout.text().encode())
        if new == old:
            return ""
        note = self._restore(new, self.undo_stack)
        self.redo_stack.clear()
        return note

    def step(self, source: list[Snapshot], target: list[Snapshot]) -> str:
        """Undo or redo: write the top of the stack `source`, and push the old files on `target`."""
        note = self._restore(source[-1], target) if source else ""
        del source[-1:]
        return note

    def _restore(self, snapshot: Snapshot, history: list[Snapshot]) -> str:
        """Write both files, push their old bytes on `history`, and return a note or ""."""
        old = Snapshot(self.content, self.layout_file.content)
        if snapshot.content != old.content:
            self._write(snapshot.content)
        history.append(old)
        return self.layout_file.write(snapshot.layout)

    def _write(self, content: bytes) -> None:
        """Write the diagram's file, unless another program has changed it."""
        replaced = self.content

        def check() -> None:
            if not self.path.is_file() or self.path.read_bytes() != replaced:
                message = f"{self.path.name} was changed by another program. Try again."
                raise StaleRequestError(message)

        check()
        if not self.path.stat().st_mode & 0o200:
            raise UsageError(f"{self.path.name} is read-only. Make it writable, or copy it.")
        write_whole(self.path, content, last_check=check)
        self.content = content
