"""Samples from a file, whose kind is told by its content. Nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.samples.arrays import MOST_VALUES, Expected, Samples, from_arrays
from sabinn.samples.tables import from_table
from sabinn.util.archives import open_member
from sabinn.util.errors import InputError
from sabinn.util.workbook import is_workbook

SamplesLike = str | Path | ArrayLike
_MOST_BYTES = 8 * MOST_VALUES
_MOST_HEADER_BYTES = 1 << 14
_MOST_TEXT_BYTES = 200 << 20


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); name a file of samples") from None
    except Exception as error:  # zipfile, zlib and NumPy meet a damaged file with any kind of error
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: is damaged ({cause}); save or copy it again") from None


def _array(where: str, file: IO[bytes]) -> NDArray[Any]:
    """The header is judged first, since NumPy sets aside whatever memory it asks for."""
    head = io.BytesIO(file.read(_MOST_HEADER_BYTES))
    version = np.lib.format.read_magic(head)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    shape, _, kind = read(head)
    if kind.hasobject:
        raise InputError(f"{where}: holds Python objects, which only running code can read; save an array of numbers")
    if min(shape, default=0) < 0:
        raise ValueError(f"it has the shape {shape}")
    if (count := math.prod(size or 1 for size in shape)) > MOST_VALUES or count * kind.itemsize > _MOST_BYTES:
        raise InputError(f"{where}: has the shape {shape}, over {MOST_VALUES:,} values or 800 MB; give fewer rows")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _from_archive(path: Path) -> tuple[NDArray[Any], NDArray[Any] | None]:
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
        if not members:
            raise InputError(f"{path}: is an archive with no arrays; give an .npz, an .npy or a table saved as CSV")

        def array(key: str) -> NDArray[Any] | None:
            if (name := members.get(key) or members.get(key.upper())) is None:
                return None
            with open_member(archive, name) as file:
                return _array(f"{path}: {key}", file)

        if (x := array("x")) is None:
            raise InputError(f"{path}: has no x, only {', '.join(members)!r:.100}; save it with np.savez(x=..., y=...)")
        return x, array("y")


def _from_file(path: Path, expected: Expected) -> Samples:
    with _reading(path), path.open("rb") as file:
        head = file.read(6)
        file.seek(0)
        if head == np.lib.format.MAGIC_PREFIX:
            return from_arrays(str(path), _array(str(path), file), None, expected)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(path):
            return from_arrays(str(path), *_from_archive(path), expected)
    if head[:1] == b"\x80" and head[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05"):
        raise InputError(f"{path}: is a Python pickle, which only running code can read; save it with np.savez")
    return from_table(path, expected, _MOST_TEXT_BYTES)


def load_samples(samples: SamplesLike, expected: Expected, labels: ArrayLike | None = None) -> Samples:
    """From a file's name, or from an array and its `labels`. Raises InputError."""
    if not isinstance(samples, str | Path):
        return from_arrays("samples", samples, labels, expected)
    if labels is not None:
        raise InputError(f"{samples}: labels: are for samples in an array; put a file's labels in that file")
    return _from_file(Path(samples), expected)
