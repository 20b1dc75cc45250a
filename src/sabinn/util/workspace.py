"""An output folder that sabinn owns, and the cache of build stages in its `work/` subfolder.

A stage's stamp is written last, and names its inputs and outputs by hash. A stage that was interrupted, or whose
inputs or outputs have changed, therefore runs again; any other is reused.
"""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import filelock

from sabinn.util import bundled, progress
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.files import sha256, write_json
from sabinn.util.manifest import MANIFEST_FILE, STAMP_FILE, WORK, changed_stage_files
from sabinn.util.outputs import Content, OutputFiles, backup_path, set_aside
from sabinn.util.paths import working_in

_LOCK_FILE = f"{MANIFEST_FILE}.lock"


def digest(inputs: Any) -> str:
    """Return a hash of JSON-like `inputs`, in which a Path stands for its file's content."""
    return hashlib.sha256(json.dumps(inputs, default=sha256, sort_keys=True).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Return a hash of sabinn's own source. A wheel and a checkout give the same, as sweep workers may have either."""
    sources = [path for path in sorted(bundled.PACKAGE.rglob("*")) if path.suffix in (".py", ".j2", ".tcl", ".v")]
    # The flow's settings are inside the package only in a wheel.
    code = [path for path in sources if path.parent != bundled.FLOW]
    return digest([*code, *sorted(bundled.FLOW.glob("*.*"))])


def read_stamp(path: Path) -> dict[str, Any]:
    """Return a stamp's content. It is empty if the stamp is missing or damaged, or a file that it lists has changed."""
    try:
        stamp = dict(json.loads(path.read_text(encoding="utf-8")))
        intact = all(sha256(path.parent / name) == recorded for name, recorded in stamp.get("files", {}).items())
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
    return stamp if intact else {}


def require_own_folder(folder: Path) -> None:
    """Refuse a folder that holds anything, unless sabinn made it."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: --out: is a file; name a new or empty folder")
    if folder.is_dir() and not (folder / MANIFEST_FILE).is_file() and any(folder.iterdir()):
        raise InputError(f"{folder}: --out: is not empty, and sabinn did not make it; name a new or empty folder")


@contextmanager
def claim(folder: Path, command: str = "") -> Iterator["Workspace"]:
    """Create `folder` if needed, and lock it for this process. The manifest lists the files under `command`."""
    require_own_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name in (MANIFEST_FILE, _LOCK_FILE):
        if (folder / name).is_symlink():
            set_aside(folder, name)
    (folder / MANIFEST_FILE).touch()
    lock = filelock.FileLock(folder / _LOCK_FILE)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{folder}: --out: another sabinn command is using it; wait, or name another") from None
    try:
        if (folder / WORK).is_symlink() or (folder / WORK).is_file():
            set_aside(folder, WORK, "is a link or a file, where sabinn needs a folder")
        with working_in(folder.resolve(), WORK) as usable_path:
            yield Workspace(usable_path, command)
    finally:
        lock.release()


class Workspace:
    """A locked output folder, in which stages run and are cached."""

    def __init__(self, folder: Path, command: str = "") -> None:
        self.folder = folder
        self._command = command

    @cached_property
    def outputs(self) -> OutputFiles:
        """The command's files. Everything outside the stages' own folders is written through it."""
        return OutputFiles(self.folder, self._command)

    def stage_folder(self, name: str) -> Path:
        return self.folder / WORK / name

    def remove_stage(self, name: str) -> None:
        """Delete a stage's folder. What the user added or edited there, or put in its place, is set aside."""
        path = self.stage_folder(name)
        if path.is_symlink() or path.is_file():
            set_aside(self.folder, f"{WORK}/{name}")
        elif path.exists():
            self._save_changed_files(name)
            shutil.rmtree(path)

    def _save_changed_files(self, name: str) -> None:
        stage = self.stage_folder(name)
        changed = changed_stage_files(stage)
        if not changed:
            return
        # The backup's name must not start with the stage's, by which the flow's attempts are found.
        backup = backup_path(self.folder / WORK / "edits") / name
        for file in changed:
            (backup / file).parent.mkdir(parents=True, exist_ok=True)
            (stage / file).rename(backup / file)
        progress.note(f"{WORK}/{name}/ held added or edited files; saved them in {backup.relative_to(self.folder)}/")

    def write_scratch(self, name: str, content: Content) -> Path:
        """Write a file that several stages read, directly in the work folder, and return its path."""
        return self.outputs.write({f"{WORK}/{name}": content})[0]

    def stage(
        self, name: str, title: str, inputs: Any, work: Callable[[Path], dict[str, Any]], *, resumable: bool = False
    ) -> dict[str, Any]:
        """Call `work` on an empty folder and return its result, which is cached while `inputs` and the code stay.

        A `resumable` stage is long and done by external tools: it depends on `inputs` alone, and after an interruption
        `work` gets the folder as it was left.
        """
        folder = self.stage_folder(name)
        key = digest([inputs, resumable or code_digest()])
        stamp = read_stamp(folder / STAMP_FILE)
        if stamp.get("key") == key:
            return dict(stamp["result"])
        started = {"started": [key, str(folder)]}
        if not (resumable and stamp == started):
            self.remove_stage(name)
            write_json(folder / STAMP_FILE, started)
        with progress.task(title):
            result = work(folder)
        files = {str(path.relative_to(folder)): sha256(path) for path in folder.rglob("*") if path.is_file()}
        del files[STAMP_FILE]
        write_json(folder / STAMP_FILE, {"key": key, "files": files, "result": result})
        # A fresh result must have the same types as a cached one.
        return dict(json.loads(json.dumps(result)))

    def check(self, name: str, title: str, inputs: Any, work: Callable[[Path], Check]) -> Check:
        """Run a stage whose result is a check. A check that could not run is not cached."""
        check = Check(**self.stage(name, title, inputs, lambda folder: asdict(work(folder))))
        if check.status == "not run":
            (self.stage_folder(name) / STAMP_FILE).unlink()
        return check
