"""Read one variable of a MATLAB file, within size limits that SciPy does not enforce."""

import math
import struct
import zlib
from pathlib import Path
from typing import Any

from sabinn.util.errors import InputError

MAX_BYTES = 512 << 20
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED_TYPE = 15
# Deflate compresses by at most about a thousand to one, so a chunk of this size unpacks to 64 MB or less.
_CHUNK_BYTES = 1 << 16


def read_variable(path: Path, name: str, max_items: int) -> Any:
    """Return a variable as a flat array. Raises InputError if it is too large, and any error for a damaged file."""
    from scipy.io import loadmat, whosmat

    if _exceeds_size_limit(path):
        raise InputError(f"{path}: unpacks to over the limit of {MAX_BYTES >> 20} MB; give one night in a file")
    sizes = [math.prod(shape) for variable, shape, _ in whosmat(path) if variable == name]
    if not sizes:
        raise ValueError(f"it has no variable {name}")
    if max(sizes) > max_items:
        raise InputError(f"{path}: {name}: has {max(sizes):,} items, over the limit of {max_items:,}; give one night")
    return loadmat(path, variable_names=[name])[name].ravel()


def _exceeds_size_limit(path: Path) -> bool:
    """Unpack the compressed elements in chunks, only to count their bytes."""
    total = path.stat().st_size
    with path.open("rb") as file:
        byte_order = ">" if file.read(_HEADER_BYTES).endswith(b"MI") else "<"
        while total <= MAX_BYTES:
            tag = file.read(_TAG_BYTES)
            if len(tag) < _TAG_BYTES:
                return False
            element_type, size = struct.unpack(f"{byte_order}II", tag)
            end = file.tell() + size
            stream = zlib.decompressobj()
            while element_type == _COMPRESSED_TYPE and not stream.eof and total <= MAX_BYTES:
                chunk = file.read(min(_CHUNK_BYTES, end - file.tell()))
                if not chunk:
                    break
                total += len(stream.decompress(chunk))
            file.seek(end)
    return True
