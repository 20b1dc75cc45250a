"""Gives folders names that every external tool can take, whatever their characters and the user's locale."""

import hashlib
import locale
import os
import re
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sabinn.util.errors import InputError, ToolError

_SHELL_SAFE = re.compile(r"[\w./+-]+", re.ASCII)
_UTF8_LOCALE = "C.UTF-8" if sys.platform == "linux" else "en_US.UTF-8"
# Tools run with these variables, because their scripts are written, and their logs read, as UTF-8.
UTF8_ENVIRONMENT = {"LC_ALL": _UTF8_LOCALE, "PYTHONIOENCODING": "utf-8", "PYTHONUTF8": "1"}


def shell_safe_path(folder: Path) -> Path:
    """Return a path to `folder` with no spaces or special characters: its own, or a link that is the same on each run.

    The flows split path lists at spaces, and pass paths through Tcl and shells unquoted.
    """
    folder = folder.absolute()
    if _SHELL_SAFE.fullmatch(str(folder)):
        return folder
    link = _links_folder() / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    with suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def locale_safe_path(folder: Path, remedy: str = "move it, or rename it") -> Path:
    """Return a path by which tools can read `folder` in any locale. Raises InputError, with the given remedy."""
    if not _is_utf8(folder):
        raise InputError(f"{folder}: has a name that is not UTF-8, which KLayout and Yosys cannot open; {remedy}")
    return _locale_independent(folder)


@contextmanager
def working_in(folder: Path, subfolder: str) -> Iterator[Path]:
    """Yield a path to `folder` under which tools can work in its `subfolder`, even if its name is not UTF-8."""
    if _is_utf8(folder):
        yield _locale_independent(folder)
        return
    # KLayout and Yosys resolve links, so the files themselves must move to a temporary folder meanwhile.
    original = folder / subfolder
    if original.is_symlink():  # left by a run that was killed
        original.unlink()
    original.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as temporary:
        moved = shutil.move(original, temporary)
        original.symlink_to(moved)
        try:
            yield _locale_independent(folder)
        finally:
            original.unlink()
            shutil.move(moved, original)


def nearest_existing(path: Path) -> Path:
    """Return `path` if it exists, or else its nearest ancestor that does."""
    return next(candidate for candidate in (path, *path.absolute().parents) if os.path.lexists(candidate))


def why_unwritable(folder: Path) -> str | None:
    """Return why `folder` cannot be made or written, or None if it can. It tries, since permissions do not tell all."""
    nearest = nearest_existing(folder)
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except FileNotFoundError:
        return f"{nearest}: no file can be made there"
    except OSError as error:
        return f"{nearest}: {error.strerror}"
    return None


def _is_utf8(path: Path) -> bool:
    name = os.fsencode(path)
    return name.decode(errors="replace").encode() == name


def _locale_independent(folder: Path) -> Path:
    """Return a path to `folder` that means the same to this process, to its libraries and to tools."""
    if str(folder).isascii():
        return folder
    if sys.getfilesystemencoding() != "utf-8" or not _is_utf8(folder):
        return shell_safe_path(folder)
    if locale.setlocale(locale.LC_CTYPE) in ("C", "POSIX"):
        # Python takes names as UTF-8 here, but KLayout's library would cut them at the first accent.
        os.environ["LC_ALL"] = locale.setlocale(locale.LC_CTYPE, _UTF8_LOCALE)
    return folder


def _links_folder() -> Path:
    """Return a folder for links that only this user can write."""
    temporary = tempfile.gettempdir()
    base = Path(temporary) if _SHELL_SAFE.fullmatch(temporary) else Path("/", "tmp")
    links = base / f"sabinn-links-{os.getuid()}"
    links.mkdir(mode=0o700, exist_ok=True)
    status = links.lstat()
    others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or others_can_write:
        raise ToolError(f"{links} is not a private folder of yours; remove it, or set TMPDIR to another folder")
    return links
