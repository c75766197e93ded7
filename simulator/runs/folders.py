"""Writes results to a folder safely.

A new set of files replaces the last one either whole or not at all. Files that erocket did not
write are never touched. A ledger in the folder lists the files that it did write.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from erocket.errors import UsageError
from erocket.files import expanded, write_whole, writing
from erocket.runs.recognition import recognised

_LEDGER = ".erocket/files.json"
_LEDGER_FORMAT = 1
_READY = ".erocket/ready"


class OutputFolder:
    """A folder that a command saves its files in.

    New files are first written to `.erocket/stage`. They count as saved once that folder is renamed
    to `.erocket/ready`. From there they are moved into place, which a later command can finish
    after a crash. If a file cannot be replaced, the moves are undone.
    """

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        """`kind` names the command, so that several commands can share a folder."""
        self.path = expanded(path)
        self._kind = kind

    def current(self, name: str) -> Path:
        """The path of the latest version of a file, which may still wait in `.erocket/ready`."""
        ready = self.path / _READY / name
        return ready if ready.is_file() else self.path / name

    def check(self, names: Iterable[str] = ()) -> None:
        """Raise UsageError before the work begins if these files could not be saved after it."""
        with writing(self.path):
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            tempfile.TemporaryFile(dir=nearest).close()
            self._earlier_files(set(names))

    def edited(self) -> list[Path]:
        """The files that this command wrote earlier, and that someone has changed since."""
        files = {
            self.current(Path(n).name): d for n, d in self._ledger().get(self._kind, {}).items()
        }
        return [path for path, old in files.items() if path.is_file() and digest(path) != old]

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Yield a scratch folder. Its files are moved into place unless the `with` block raises."""
        home = self.path / ".erocket"
        with writing(self.path):
            home.mkdir(parents=True, exist_ok=True)
            with FileLock(home / "lock"):
                self._finish()
                stage, earlier = home / "stage", home / "earlier"
                try:
                    for scratch in (stage, earlier):
                        shutil.rmtree(scratch, ignore_errors=True)
                        scratch.mkdir()
                    yield stage
                    self._commit(stage, earlier)
                finally:
                    for scratch in (stage, earlier):
                        shutil.rmtree(scratch, ignore_errors=True)

    def _commit(self, stage: Path, earlier: Path) -> None:
        """Move the staged files into place. `earlier` keeps copies of the old ones, for undoing."""
        new, ledger, ready = _flushed_digests(stage), self._ledger(), self.path / _READY
        ours = self._earlier_files(set(new))
        kept = "The earlier result is whole, and the new one was not saved." if ours else ""
        with writing(self.path, kept):
            if ours != ledger.get(self._kind, {}):
                write_whole(self.path / _LEDGER, _ledger_text({**ledger, self._kind: ours}))
            for name in ours:
                with suppress(FileNotFoundError):
                    shutil.copy2(self.path / Path(name).name, earlier)
            (stage / ".ledger").write_bytes(_ledger_text({**ledger, self._kind: new}))
            stage.rename(ready)
        try:
            self._finish()
        except OSError:
            # Undo the moves. Until the last rename, a crash still leaves the new result whole.
            for name in new:
                if not (ready / name).exists():
                    (self.path / name).replace(ready / name)
            for copy in list(earlier.iterdir()):
                if not (self.path / copy.name).exists():
                    copy.replace(self.path / copy.name)
            ready.rename(stage)
            with writing(self.path, kept):
                raise

    def _earlier_files(self, wanted: set[str]) -> dict[str, str]:
        """The digest of each file that this command wrote earlier, by name.

        Raises UsageError if a `wanted` name belongs to any other file.
        """
        ledger = self._ledger()
        listed = {name for files in ledger.values() for name in files}
        ours = ledger.get(self._kind, {})
        if self.path.is_dir() and (wanted - listed or not ours):
            found = recognised(self.path, self._kind, wanted) - listed
            ours |= {name: digest(self.path / name) for name in sorted(found)}
        for name in sorted(wanted):
            pending = (self.path / _READY / name).exists()
            if os.path.lexists(self.path / name) and not pending and not self._is_among(name, ours):
                raise UsageError(
                    f"{self.path / name} is not from an earlier `erocket {self._kind}`, and "
                    "would be overwritten. Move it, or choose another folder."
                )
        return ours

    def _is_among(self, name: str, names: Iterable[str]) -> bool:
        """Whether `name` is one of these files. If the disk ignores case, A.png is a.png."""
        for other in names:
            with suppress(OSError):
                alike = other.lower() == name.lower()
                if other == name or (alike and (self.path / other).samefile(self.path / name)):
                    return True
        return False

    def _ledger(self, path: Path | None = None) -> dict[str, dict[str, str]]:
        """For each command, the digest of each file that the command wrote."""
        pending = self.path / _READY / ".ledger"
        path = path or (pending if pending.exists() else self.path / _LEDGER)
        with suppress(OSError, ValueError, KeyError, TypeError):
            files = json.loads(path.read_text(encoding="utf-8"))["files"]
            return {kind: dict(digests) for kind, digests in dict(files).items()}
        return {}

    def _finish(self) -> None:
        """Move the files in `ready` into place, and remove the last result's unedited leftovers."""
        ready = self.path / _READY
        if (ready / ".ledger").exists():
            kept = {name for files in self._ledger().values() for name in files}
            for name in sorted(kept):
                if (ready / Path(name).name).is_file():
                    (ready / Path(name).name).replace(self.path / Path(name).name)
            for files in self._ledger(self.path / _LEDGER).values():
                for name in files.keys() - kept:
                    stale = self.path / Path(name).name
                    unedited = stale.is_file() and digest(stale) == files[name]
                    if unedited and not self._is_among(name, kept):
                        stale.unlink()
            (ready / ".ledger").replace(self.path / _LEDGER)
        shutil.rmtree(ready, ignore_errors=True)


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _ledger_text(files: dict[str, dict[str, str]]) -> bytes:
    return json.dumps({"format": _LEDGER_FORMAT, "files": files}).encode()


def _flushed_digests(stage: Path) -> dict[str, str]:
    """Flush the staged files to the disk, and return their digests by name."""
    for path in stage.iterdir():
        with path.open("ab") as file:
            os.fsync(file.fileno())
    return {path.name: digest(path) for path in sorted(stage.iterdir())}
