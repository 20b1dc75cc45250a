"""Members of a user's zip archive, unpacked no further than they are read."""

import zipfile
from typing import IO

from sabinn.util.errors import InputError


def open_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    """Read it by counts of bytes: its stated size may be false."""
    # zipfile unpacks bzip2 and LZMA with no bound, however little is asked for.
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{archive.filename}: {name!r:.60}: is not packed as plain zip (deflate); save the file again")
    return archive.open(name)


def read_member(archive: zipfile.ZipFile, name: str, most_bytes: int, mend: str) -> bytes:
    if (size := archive.getinfo(name).file_size) > most_bytes:
        raise InputError(f"{archive.filename}: {name}: unpacks to over {most_bytes >> 20} MB; {mend}")
    with open_member(archive, name) as file:
        return file.read(size + 1)
