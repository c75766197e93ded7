"""Output folders. A set of files replaces the last one whole or not at all, and files that
erocket did not write are never touched."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from erocket.errors import UsageError

_LEDGER = ".erocket/files.json"
_LEDGER_FORMAT = 1
_READY = ".erocket/ready"


class OutputFolder:
    """New files are staged in `.erocket`. Renaming the stage to `ready` is the moment that they
    count; moving them into place can then be finished by anyone, after any crash."""

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        """`kind` names the command, so that several can share a folder."""
        self.path = Path(path).expanduser()
        self._kind = kind

    def current(self, name: str) -> Path:
        """Where the latest version of a file is."""
        ready = self.path / _READY / name
        return ready if ready.is_file() else self.path / name

    def check(self, names: Iterable[str] = ()) -> None:
        """Refuse now, before the work, what could not be written after it."""
        with writing(self.path):
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            tempfile.TemporaryFile(dir=nearest).close()
            ours = self._ledger().get(self._kind, {})
            for name in names:
                pending = (self.path / _READY / name).exists()
                if os.path.lexists(self.path / name) and name not in ours and not pending:
                    raise UsageError(
                        f"{self.path / name} is not from an earlier `erocket {self._kind}`, and "
                        "would be overwritten. Move it, or choose another folder."
                    )

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """A scratch folder, whose files go into place if the block ends well."""
        with writing(self.path):
            home = self.path / ".erocket"
            home.mkdir(parents=True, exist_ok=True)
            with FileLock(home / "lock"):
                self._finish()
                stage = home / "stage"
                shutil.rmtree(stage, ignore_errors=True)
                stage.mkdir()
                try:
                    yield stage
                    self.check(path.name for path in stage.iterdir())
                    ledger = {**self._ledger(), self._kind: _sealed(stage)}
                    content = {"format": _LEDGER_FORMAT, "files": ledger}
                    (stage / ".ledger").write_text(json.dumps(content), encoding="utf-8")
                    stage.rename(self.path / _READY)
                finally:
                    shutil.rmtree(stage, ignore_errors=True)
                self._finish()

    def _ledger(self, path: Path | None = None) -> dict[str, dict[str, str]]:
        """For each kind, the digest of each file that erocket wrote."""
        pending = self.path / _READY / ".ledger"
        path = path or (pending if pending.exists() else self.path / _LEDGER)
        with suppress(OSError, ValueError, KeyError, TypeError):
            files = json.loads(path.read_text(encoding="utf-8"))["files"]
            return {kind: dict(digests) for kind, digests in dict(files).items()}
        return {}

    def _finish(self) -> None:
        ready = self.path / _READY
        if (ready / ".ledger").exists():
            kept = {name for files in self._ledger().values() for name in files}
            for name in kept:
                if (ready / Path(name).name).is_file():
                    (ready / Path(name).name).replace(self.path / Path(name).name)
            for files in self._ledger(self.path / _LEDGER).values():
                for name in files.keys() - kept:
                    stale = self.path / Path(name).name
                    if stale.is_file() and digest(stale) == files[name]:
                        stale.unlink()
            (ready / ".ledger").replace(self.path / _LEDGER)
        shutil.rmtree(ready, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        raise UsageError(
            f"Cannot write to {path}: {error.strerror or error}. Make room, or write elsewhere."
        ) from error


def write_whole(path: Path, content: bytes) -> None:
    """Write one file so that it is never seen half written."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        part = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with part.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_stems(titles: Iterable[str]) -> list[str]:
    """Safe and distinct file names for users' titles."""
    stems: list[str] = []
    for title in titles:
        stem = re.sub(r"[^\w.-]+", "_", title).strip("._")[:80] or "scope"
        while stem.lower() in map(str.lower, stems):
            stem += "_"
        stems.append(stem)
    return stems


def spreadsheet_text(text: str) -> str:
    """Text for one CSV cell, which a spreadsheet will not take for a formula."""
    line = " ".join(text.splitlines())
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `spreadsheet_text` put before it."""
    return re.sub(r"^'(?=[=+@-])", "", cell)


def _sealed(stage: Path) -> dict[str, str]:
    for path in stage.iterdir():
        with path.open("ab") as file:
            os.fsync(file.fileno())
    return {path.name: digest(path) for path in sorted(stage.iterdir())}
