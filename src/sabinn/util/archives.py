"""Reads members of a user's zip archive with bounded memory, whatever sizes the archive claims."""

import zipfile
from typing import IO

from sabinn.util.errors import InputError


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Open a member for reading. Always pass `read` a byte count, because the declared size may be false."""
    # zipfile unpacks bzip2 and LZMA with no bound, however little is asked for.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{archive.filename}: {name!r:.60}: is not packed as plain zip (deflate); save the file again")
    return archive.open(name)


def read_member(archive: zipfile.ZipFile, name: str, max_bytes: int, remedy: str) -> bytes:
    """Return a member's content. One that is too large raises an InputError, which ends with the given remedy."""
    size = archive.getinfo(name).file_size
    if size > max_bytes:
        raise InputError(f"{archive.filename}: {name}: unpacks to over {max_bytes >> 20} MB; {remedy}")
    with open_member(archive, name) as file:
        return file.read(size + 1)
