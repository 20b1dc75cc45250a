"""Names for folders that every tool can take, and whether a folder can be written."""

import hashlib
import os
import re
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from sabinn.util.errors import ToolError

_PLAIN = re.compile(r"[\w./+-]+", re.ASCII)


def plain(folder: Path) -> Path:
    """`folder` itself if its path is plain, else a link to it whose path is, and is the same on every run.

    The engines split path lists at spaces, and pass paths through Tcl and shells unquoted.
    """
    folder = folder.absolute()
    if _PLAIN.fullmatch(str(folder)):
        return folder
    link = _links_folder() / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    with suppress(FileExistsError):
        link.symlink_to(folder)
    return link


def unwritable(folder: Path) -> str | None:
    """Why `folder` cannot be made or written; None if it can. It is tried, since permissions do not tell all."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        return f"{nearest}: {'no file can be made there' if isinstance(error, FileNotFoundError) else error.strerror}"
    return None


def _links_folder() -> Path:
    temporary = tempfile.gettempdir()
    base = Path(temporary) if _PLAIN.fullmatch(temporary) else Path("/", "tmp")
    links = base / f"sabinn-links-{os.getuid()}"
    links.mkdir(mode=0o700, exist_ok=True)
    found = links.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
        raise ToolError(f"{links} is not a private folder of yours; remove it, or set TMPDIR to another folder")
    return links
