"""The golden wrapper layout, which no package carries."""

import gzip
import os
import zlib
from pathlib import Path

from sabinn.util.errors import InputError
from sabinn.util.workspace import Workspace

NAME = "user_project_wrapper_empty.gds"
NEEDS = f"needs the golden wrapper: give --caravel-root, a Caravel checkout with gds/{NAME}"
_GDS_HEADER = b"\x00\x06\x00\x02"


def read_golden(caravel_root: Path | None) -> bytes | None:
    """The GDS, from the option, CARAVEL_ROOT or GOLDEN_CARAVEL; None if none of them is set."""
    named = caravel_root or os.environ.get("CARAVEL_ROOT") or os.environ.get("GOLDEN_CARAVEL")
    if not named:
        return None
    places = [Path(named) / folder / f"{NAME}{suffix}" for folder in ("gds", ".") for suffix in ("", ".gz")]
    path = next((place for place in places if place.is_file()), None)
    if path is None:
        raise InputError(f"{named}: --caravel-root: holds no gds/{NAME}[.gz]; name a Caravel checkout")
    try:
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    except (gzip.BadGzipFile, EOFError, zlib.error):
        content = b""
    if not content.startswith(_GDS_HEADER):
        raise InputError(f"{path}: --caravel-root: is not a GDS file; fetch it again")
    return content


def store(content: bytes | None, space: Workspace) -> Path | None:
    if content is None:
        return None
    path = space.stage_folder(NAME)
    path.write_bytes(content)
    return path
