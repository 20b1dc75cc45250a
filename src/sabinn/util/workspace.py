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
from functools import cache
from pathlib import Path
from typing import Any

import filelock

from sabinn.util import bundled, progress
from sabinn.util.checks import Check
from sabinn.util.errors import InputError
from sabinn.util.files import sha256, write_json
from sabinn.util.paths import working_in

MARKER = ".sabinn"
# A command writes this file last, so a folder that has it is finished.
REPORT_FILE = "report.json"
_STAMP = "stage.json"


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
    if folder.is_dir() and not (folder / MARKER).is_file() and any(folder.iterdir()):
        raise InputError(f"{folder}: --out: is not empty, and sabinn did not make it; name a new or empty folder")


@contextmanager
def claim(folder: Path) -> Iterator["Workspace"]:
    """Create `folder` if needed, and lock it for this process."""
    require_own_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARKER).touch()
    lock = filelock.FileLock(folder / f"{MARKER}.lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{folder}: --out: another sabinn command is using it; wait, or name another") from None
    try:
        with working_in(folder.resolve(), "work") as usable_path:
            yield Workspace(usable_path)
    finally:
        lock.release()


class Workspace:
    """A locked output folder, in which stages run and are cached."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def remove(self, *names: str) -> None:
        """Delete these files or folders, named relative to the workspace, if they exist."""
        for name in names:
            path = self.folder / name
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)

    def stage_folder(self, name: str) -> Path:
        return self.folder / "work" / name

    def stage(
        self, name: str, title: str, inputs: Any, work: Callable[[Path], dict[str, Any]], *, resumable: bool = False
    ) -> dict[str, Any]:
        """Call `work` on an empty folder and return its result, which is cached while `inputs` and the code stay.

        A `resumable` stage is long and done by external tools: it depends on `inputs` alone, and after an interruption
        `work` gets the folder as it was left.
        """
        folder = self.stage_folder(name)
        key = digest([inputs, resumable or code_digest()])
        stamp = read_stamp(folder / _STAMP)
        if stamp.get("key") == key:
            return dict(stamp["result"])
        started = {"started": [key, str(folder)]}
        if not (resumable and stamp == started):
            self.remove(f"work/{name}")
            write_json(folder / _STAMP, started)
        with progress.task(title):
            result = work(folder)
        files = {str(path.relative_to(folder)): sha256(path) for path in folder.rglob("*") if path.is_file()}
        del files[_STAMP]
        write_json(folder / _STAMP, {"key": key, "files": files, "result": result})
        # A fresh result must have the same types as a cached one.
        return dict(json.loads(json.dumps(result)))

    def check(self, name: str, title: str, inputs: Any, work: Callable[[Path], Check]) -> Check:
        """Run a stage whose result is a check. A check that could not run is not cached."""
        check = Check(**self.stage(name, title, inputs, lambda folder: asdict(work(folder))))
        if check.status == "not run":
            (self.stage_folder(name) / _STAMP).unlink()
        return check
