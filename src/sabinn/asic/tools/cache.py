"""The tool cache. An entry is either complete or absent, whatever happens while it is made."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from sabinn.plumbing import progress


def root() -> Path:
    if chosen := os.environ.get("SABINN_CACHE"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sabinn"


def holds(name: str) -> bool:
    return (root() / name).is_dir()


def entry(name: str, title: str, make: Callable[[Path], None]) -> Path:
    """The entry's folder. If it is absent, `make` fills an empty folder, which is then renamed into place."""
    folder = root() / name
    if folder.is_dir():
        return folder
    root().mkdir(parents=True, exist_ok=True)
    with FileLock(root() / f".{name}.lock"):
        if not folder.is_dir():
            partial = root() / f".{name}.partial"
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
