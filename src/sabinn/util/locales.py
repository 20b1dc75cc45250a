"""Tools behave alike in every user's locale, and reach a folder whose name has an accent in any of them."""

import locale
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sabinn.util.errors import InputError
from sabinn.util.paths import plain

_UTF8 = "C.UTF-8" if sys.platform == "linux" else "en_US.UTF-8"
# Scripts are written, and logs are read, as UTF-8.
FOR_TOOLS = {"LC_ALL": _UTF8, "PYTHONIOENCODING": "utf-8", "PYTHONUTF8": "1"}


def _is_utf8(path: Path) -> bool:
    name = os.fsencode(path)
    return name.decode(errors="replace").encode() == name


def _spelt_alike(folder: Path) -> Path:
    """A name for `folder` that means the same to this process, to its libraries and to tools."""
    if str(folder).isascii():
        return folder
    if sys.getfilesystemencoding() != "utf-8" or not _is_utf8(folder):
        return plain(folder)
    if locale.setlocale(locale.LC_CTYPE) in ("C", "POSIX"):
        # Python takes names as UTF-8 here, but KLayout's library would cut them at the first accent.
        os.environ["LC_ALL"] = locale.setlocale(locale.LC_CTYPE, _UTF8)
    return folder


def portable(folder: Path, mend: str = "move it, or rename it") -> Path:
    """A name by which tools can read `folder`. Raises InputError."""
    if not _is_utf8(folder):
        raise InputError(f"{folder}: has a name that is not UTF-8, which KLayout and Yosys cannot open; {mend}")
    return _spelt_alike(folder)


@contextmanager
def working_in(folder: Path, part: str) -> Iterator[Path]:
    """A name for `folder`, by which tools can work in its subfolder `part`, whatever its real name is."""
    if _is_utf8(folder):
        yield _spelt_alike(folder)
        return
    # KLayout and Yosys follow links, so the files themselves must lie elsewhere for the while.
    home = folder / part
    if home.is_symlink():  # left by a run that was killed
        home.unlink()
    home.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as elsewhere:
        home.symlink_to(away := shutil.move(home, elsewhere))
        try:
            yield _spelt_alike(folder)
        finally:
            home.unlink()
            shutil.move(away, home)
