"""Load samples from an .npy file, an .npz file or a table. The format is detected by content; nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sabinn.samples.arrays import MAX_VALUES, from_arrays, with_expected, with_subjects
from sabinn.samples.columns import FileColumns, FrameColumns, is_data_frame
from sabinn.samples.headings import is_subject_heading
from sabinn.samples.tables import from_table
from sabinn.samples.types import Samples, SampleSpec
from sabinn.util.archives import open_member
from sabinn.util.errors import InputError
from sabinn.util.files import PICKLE_MAGICS
from sabinn.util.tables import is_workbook, read_numeric_table

SamplesLike = str | Path | ArrayLike

_MAX_ARRAY_BYTES = 8 * MAX_VALUES
_MAX_NPY_HEADER_BYTES = 1 << 14
_MAX_TABLE_BYTES = 200 << 20
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")


def load_samples(samples: SamplesLike, spec: SampleSpec, labels: ArrayLike | None = None) -> Samples:
    """Return validated samples from a file, or from an array or a DataFrame and its `labels`. Raises InputError.

    The `labels` of a DataFrame may also be the heading of one of its columns.
    """
    if is_data_frame(samples):
        return _from_data_frame(samples, spec, labels)
    if not isinstance(samples, str | Path):
        return from_arrays("samples", samples, labels, spec)
    if labels is not None:
        raise InputError(f"{samples}: labels: are for samples in an array; put a file's labels in that file")
    return _from_file(Path(samples), spec)


def _from_data_frame(frame: Any, spec: SampleSpec, labels: ArrayLike | None) -> Samples:
    if isinstance(labels, str):
        return from_table(FrameColumns(frame), replace(spec, label=labels))
    index: Any = getattr(labels, "index", None)
    if hasattr(index, "equals"):
        is_reordered = not frame.index.equals(index) and set(frame.index) == set(index)
        if is_reordered:
            raise InputError(
                "labels: have the index of the samples in another order; "
                "give labels.loc[samples.index] to pair them by index, or labels.to_numpy() to pair them by position"
            )
    name = getattr(labels, "name", None)
    if isinstance(name, str) and name not in spec.input_names:
        # The DataFrame may still have the column from which the labels were taken.
        spec = replace(spec, label_columns=[name])
    return from_table(FrameColumns(frame), spec, labels)


def _from_file(path: Path, spec: SampleSpec) -> Samples:
    with _file_errors(path), path.open("rb") as file:
        magic = file.read(len(np.lib.format.MAGIC_PREFIX))
        file.seek(0)
        if magic == np.lib.format.MAGIC_PREFIX:
            return from_arrays(str(path), _read_npy(str(path), file), None, spec)
        if magic.startswith(_ZIP_MAGIC) and not is_workbook(path):
            return _from_npz(path, spec)
    if magic.startswith(PICKLE_MAGICS):
        raise InputError(f"{path}: is a Python pickle, which only running code can read; save it with np.savez")
    table = read_numeric_table(path, spec.size, _MAX_TABLE_BYTES, spec.input_names or spec.likely_input_names)
    return from_table(FileColumns(table), spec)


@contextmanager
def _file_errors(path: Path) -> Iterator[None]:
    """Turn any error in reading `path` into an InputError."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); name a file of samples") from None
    except Exception as error:  # zipfile, zlib and NumPy raise many kinds of error for a damaged file
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: is damaged ({cause}); save or copy it again") from None


def _read_npy(where: str, file: IO[bytes]) -> NDArray[Any]:
    """Read one array. Its header is checked first, because NumPy allocates whatever the header asks for."""
    header = io.BytesIO(file.read(_MAX_NPY_HEADER_BYTES))
    if np.lib.format.read_magic(header) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(header)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(header)
    if dtype.hasobject:
        raise InputError(f"{where}: holds Python objects, which only running code can read; save an array of numbers")
    if min(shape, default=0) < 0:
        raise ValueError(f"it has the shape {shape}")
    count = math.prod(size or 1 for size in shape)
    if count > MAX_VALUES or count * dtype.itemsize > _MAX_ARRAY_BYTES:
        raise InputError(f"{where}: has the shape {shape}, over {MAX_VALUES:,} values or 800 MB; give fewer rows")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _from_npz(path: Path, spec: SampleSpec) -> Samples:
    """Read the arrays `x` and, if present, `y`, `expected` and `subject`. Other arrays are not read."""
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
        if not members:
            raise InputError(f"{path}: is an archive with no arrays; give an .npz, an .npy or a table saved as CSV")

        def read_member(key: str) -> NDArray[Any] | None:
            name = members.get(key) or members.get(key.upper())
            if name is None:
                return None
            with open_member(archive, name) as file:
                return _read_npy(f"{path}: {key}", file)

        x = read_member("x")
        if x is None:
            raise InputError(f"{path}: has no x, only {', '.join(members)!r:.100}; save it with np.savez(x=..., y=...)")
        if not spec.reads_labels:
            return from_arrays(str(path), x, None, spec)
        samples = from_arrays(str(path), x, read_member("y"), spec)
        outputs = read_member("expected")
        if outputs is not None:
            samples = with_expected(samples, outputs)
        subject_key = next((key for key in members if is_subject_heading(key)), None)
        if subject_key is not None:
            samples = with_subjects(samples, subject_key, np.asarray(read_member(subject_key)))
        return samples
