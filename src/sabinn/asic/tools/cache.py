"""The tool cache. An entry is either complete or absent, whatever happens while it is made."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.locales import portable
from sabinn.util.paths import unwritable

_MEND = "set SABINN_CACHE to a folder that you can write"


def root() -> Path:
    try:
        if chosen := os.environ.get("SABINN_CACHE"):
            return Path(chosen).expanduser().absolute()
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sabinn"
    except RuntimeError:
        raise InputError(f"there is no home folder for the tool cache; {_MEND}") from None


def obstacle() -> str | None:
    """Why no entry can be made, with the mend; None if one can."""
    cause = unwritable(root())
    return cause and f"{root()}: the tool cache cannot be written ({cause}); {_MEND}"


def holds(name: str) -> bool:
    # Path.is_dir raises if the home folder may not be entered.
    return os.path.isdir(root() / name)  # noqa: PTH112


def entry(name: str, title: str, make: Callable[[Path], None]) -> Path:
    """The entry's folder. If it is absent, `make` fills an empty folder, which is then renamed into place."""
    folder = portable(root(), "set SABINN_CACHE to another folder") / name
    if holds(name):
        return folder
    if cause := obstacle():
        raise InputError(cause)
    root().mkdir(parents=True, exist_ok=True)
    with FileLock(root() / f".{name}.lock"):
        if not folder.is_dir():
            partial = folder.with_name(f".{name}.partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            try:
                with progress.task(title):
                    make(partial)
                partial.rename(folder)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return folder


def log(name: str) -> Path:
    """Where to log the making of an entry: outside it, so that the log outlives a failure."""
    return root() / "logs" / f"{name}.log"
