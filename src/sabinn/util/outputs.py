"""Writes and removes a command's files in an output folder, without ever destroying a file of the user's.

A file is deleted or replaced only if it has the hash that the manifest holds for it. Anything else that is in the way,
be it an edited file, the user's own, a folder or a link, is renamed to `NAME.saved-N`, and the user is told.
"""

import hashlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from sabinn.util import progress
from sabinn.util.manifest import REPORT_FILE, Manifest, earlier_hashes, file_hash, obstacle

_BACKUP_SUFFIX = ".saved-"
_PARTIAL_SUFFIX = ".sabinn-partial"
# The patterns with which a .gitignore keeps backups and half-written files out of a repository.
IGNORED_PATTERNS = (f"*{_BACKUP_SUFFIX}*", f"*{_PARTIAL_SUFFIX}")

# A file's text, its bytes, or a file to copy.
Content = str | bytes | Path


def backup_path(path: Path) -> Path:
    """Return an unused name beside `path`, with an ending that no tool takes for a source file."""
    candidates = (path.with_name(f"{path.name}{_BACKUP_SUFFIX}{number}") for number in itertools.count(1))
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))


def set_aside(folder: Path, name: str, reason: str = "has no recorded hash, so it may be your work") -> None:
    """Rename the file, folder or link `name` to a backup beside it, and say so."""
    backup = backup_path(folder / name)
    (folder / name).rename(backup)
    progress.note(f"{name} {reason}; saved it as {backup.relative_to(folder)}")


def copy_folder(source: Path, copy: Path, left_out: Collection[str] = ()) -> None:
    """Copy a folder that users may add to, without backups, broken or circular links, and the names `left_out`."""

    def is_copyable(path: Path) -> bool:
        if path.is_dir():
            return not path.parent.resolve().is_relative_to(path.resolve())
        return path.is_file()

    def ignored(parent: str, names: list[str]) -> list[str]:
        return [
            name for name in names if name in left_out or _BACKUP_SUFFIX in name or not is_copyable(Path(parent, name))
        ]

    shutil.copytree(source, copy, ignore=ignored, dirs_exist_ok=True)


class OutputFiles:
    """The files that one command writes in a folder. The caller holds the folder's lock."""

    def __init__(self, folder: Path, command: str) -> None:
        self.folder = folder
        self._command = command
        self._manifest = Manifest.read(folder)
        self._earlier_outputs, self._earlier_hashes = earlier_hashes(folder)
        self._recorded = self._manifest.commands.setdefault(command, {})
        self._remove_partial_files()

    def take_over(self, commands: Iterable[str]) -> None:
        """Treat as this command's own the files of `commands`, and any layout and Verilog of an earlier release."""
        self._recorded.update(self._earlier_outputs)
        for command in commands:
            if command != self._command:
                self._recorded.update(self._manifest.commands.pop(command, {}))
        self._manifest.write(self.folder)

    @property
    def names(self) -> list[str]:
        """The paths of the files that this command has written, now or in an earlier run."""
        return sorted(self._recorded)

    def withdraw(self, names: Iterable[str]) -> None:
        """Clear these paths in the given order, so that no earlier result can be mistaken for this run's."""
        for name in names:
            path = self.folder / name
            if os.path.lexists(path) and not obstacle(self.folder, name):
                if self._is_generated(name, file_hash(self.folder, name)):
                    path.unlink()
                else:
                    self._save(name)
                self._remove_empty_parents(name)
            self._recorded.pop(name, None)
        self._manifest.write(self.folder)

    def write(self, files: Mapping[str, Content], *, merged: Collection[str] = ()) -> list[Path]:
        """Write each file atomically under its relative path, in the given order, and return the paths.

        The new content of the files `merged` includes all that the user put there, so they need no backup.
        """
        contents = {name: _as_bytes(content) for name, content in files.items()}
        hashes = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        self._manifest.pending = {self._command: hashes}
        self._manifest.write(self.folder)
        for name in contents:
            found = file_hash(self.folder, name)
            if found != hashes[name]:
                self._clear_the_way(name, found, is_merged=name in merged)
                self._replace(name, contents[name])
            self._recorded[name] = hashes[name]
        self._manifest.pending = {}
        self._manifest.write(self.folder)
        return [self.folder / name for name in files]

    @contextmanager
    def staging(self, last: str = REPORT_FILE) -> Iterator[Path]:
        """Yield an empty folder, for code that writes files itself. On success, `write` puts them in their places.

        The file `last`, whose presence shows that the others are complete, is written after them.
        """
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            yield folder
            paths = [path for path in sorted(folder.rglob("*")) if path.is_file()]
            paths.sort(key=lambda path: path == folder / last)
            self.write({path.relative_to(folder).as_posix(): path for path in paths})

    def _is_generated(self, name: str, found: str | None) -> bool:
        return found is not None and (found == self._recorded.get(name) or found in self._earlier_hashes)

    def _clear_the_way(self, name: str, found: str | None, *, is_merged: bool) -> None:
        """Set aside whatever writing `name` would destroy, or write through. `found` is the hash of the file there."""
        parent = obstacle(self.folder, name)
        if parent:
            set_aside(self.folder, parent, "is a link or a file, where sabinn needs a folder")
            return
        is_replaceable = self._is_generated(name, found) or (is_merged and found is not None)
        if os.path.lexists(self.folder / name) and not is_replaceable:
            self._save(name)

    def _save(self, name: str) -> None:
        if name in self._recorded:
            set_aside(self.folder, name, "was edited")
        else:
            set_aside(self.folder, name)

    def _partial_path(self, name: str) -> Path:
        path = self.folder / name
        return path.with_name(f".{path.name}{_PARTIAL_SUFFIX}")

    def _replace(self, name: str, content: bytes) -> None:
        partial = self._partial_path(name)
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(self.folder / name)
        finally:
            partial.unlink(missing_ok=True)

    def _remove_partial_files(self) -> None:
        """Remove what a run that was killed had half written."""
        for name in itertools.chain.from_iterable(self._manifest.pending.values()):
            if not obstacle(self.folder, name):
                self._partial_path(name).unlink(missing_ok=True)
        self._manifest.pending = {}

    def _remove_empty_parents(self, name: str) -> None:
        with suppress(OSError):
            for parent in PurePosixPath(name).parents[:-1]:
                (self.folder / parent).rmdir()


def _as_bytes(content: Content) -> bytes:
    if isinstance(content, Path):
        return content.read_bytes()
    return content.encode() if isinstance(content, str) else content
