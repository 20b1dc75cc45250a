"""Keeps downloaded and compiled tools in the tool cache.

Each entry is a folder that is either complete or absent, even after an interruption or with several processes at once.
"""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from sabinn.util import progress
from sabinn.util.errors import InputError
from sabinn.util.paths import locale_safe_path, why_unwritable

_REMEDY = "set SABINN_CACHE to a folder that you can write"


def root() -> Path:
    """Return the cache's folder, which may not exist yet: SABINN_CACHE, or else `sabinn` in the user's cache folder."""
    try:
        if chosen := os.environ.get("SABINN_CACHE"):
            return Path(chosen).expanduser().absolute()
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sabinn"
    except RuntimeError:
        raise InputError(f"there is no home folder for the tool cache; {_REMEDY}") from None


def why_unavailable() -> str | None:
    """Return why the cache cannot be written, with the remedy, or None if it can."""
    cause = why_unwritable(root())
    if not cause:
        return None
    return f"{root()}: the tool cache cannot be written ({cause}); {_REMEDY}"


def has_entry(name: str) -> bool:
    """Return whether the cache has the entry `name`."""
    # Path.is_dir raises if the home folder may not be entered.
    return os.path.isdir(root() / name)  # noqa: PTH112


def entry(name: str, title: str, make: Callable[[Path], None]) -> Path:
    """Return the folder of the entry `name`. If it is absent, `make` fills an empty folder while `title` is shown.

    That folder is renamed afterwards, so its contents must not depend on its path. Raises InputError if the entry is
    absent and the cache cannot be written.
    """
    folder = locale_safe_path(root(), "set SABINN_CACHE to another folder") / name
    if has_entry(name):
        return folder
    if reason := why_unavailable():
        raise InputError(reason)
    root().mkdir(parents=True, exist_ok=True)
    with FileLock(root() / f".{name}.lock"):
        # Another process may have made the entry while this one waited for the lock.
        if not folder.is_dir():
            _make_atomically(folder, title, make)
    return folder


def log_file(name: str) -> Path:
    """Return the log file for the making of an entry. It is outside the entry, so that it survives a failure."""
    return root() / "logs" / f"{name}.log"


def _make_atomically(folder: Path, title: str, make: Callable[[Path], None]) -> None:
    partial = folder.with_name(f".{folder.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir()
    try:
        with progress.task(title):
            make(partial)
        partial.rename(folder)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
