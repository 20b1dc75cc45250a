"""One variable of a MATLAB file, within limits that SciPy does not set."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

from sabinn.util.errors import InputError

MOST_BYTES = 512 << 20
_HEADER_BYTES, _COMPRESSED = 128, 15
# Deflate packs at most about a thousand to one, so a piece this size unpacks to 64 MB or less.
_PIECE = 1 << 16


def _unpacks_too_large(path: Path) -> bool:
    if (total := path.stat().st_size) > MOST_BYTES:
        return True
    with path.open("rb") as file:
        order = ">" if file.read(_HEADER_BYTES).endswith(b"MI") else "<"
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and not stream.eof and (piece := file.read(min(_PIECE, end - file.tell()))):
                total += len(stream.decompress(piece))
                if total > MOST_BYTES:
                    return True
            file.seek(end)
    return False


def read_variable(path: Path, name: str, most_items: int) -> Any:
    """Flattened. Raises ValueError, or whatever SciPy does, for a damaged file."""
    from scipy.io import loadmat, whosmat

    if _unpacks_too_large(path):
        raise InputError(f"{path}: unpacks to over the limit of {MOST_BYTES >> 20} MB; give one night in a file")
    sizes = [math.prod(shape) for variable, shape, _ in whosmat(path) if variable == name]
    if not sizes:
        raise ValueError(f"it has no variable {name}")
    if max(sizes) > most_items:
        raise InputError(f"{path}: {name}: has {max(sizes):,} items, over the limit of {most_items:,}; give one night")
    return loadmat(path, variable_names=[name])[name].ravel()
