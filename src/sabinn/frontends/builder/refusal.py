"""A front end refuses a file in one line that names the file, the place in it, the cause and the remedy.

This module also limits the size of a file's tensors, since a small file can declare very large ones.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from sabinn.network.validation import ModelError
from sabinn.util.errors import InputError

MAX_VALUES_PER_TENSOR = 4_000_000
MAX_VALUES_PER_FILE = 50_000_000
SAMPLE_NORMALISATION = (
    "is layer normalisation or its like, which divides by a statistic of each sample and is not supported; "
    "use batch normalisation, or train a network for the chip with `sabinn train`"
)
_values_in_file: ContextVar[int | None] = ContextVar("values_in_file", default=None)


class UnsupportedError(Exception):
    """The file is valid, but sabinn cannot make a chip of it. The message gives the cause and the remedy."""


class DamagedFileError(InputError):
    """The file contradicts itself, or lacks a part."""


def check_size(shape: Iterable[int]) -> None:
    """Raise UnsupportedError for too large a shape. Call it before allocating an array whose shape a file gives."""
    count = math.prod(max(1, abs(int(size))) for size in shape)
    if count > MAX_VALUES_PER_TENSOR:
        raise UnsupportedError(
            f"has over {MAX_VALUES_PER_TENSOR:,} values, far too many for a chip; shrink the network"
        )
    so_far = _values_in_file.get()
    if so_far is None:
        return
    if so_far + count > MAX_VALUES_PER_FILE:
        raise UnsupportedError(f"brings the file's tensors to over {MAX_VALUES_PER_FILE:,} values; shrink the network")
    _values_in_file.set(so_far + count)


@contextmanager
def file_size_budget() -> Iterator[None]:
    """Make `check_size` also limit the total of all shapes that it checks within this context."""
    token = _values_in_file.set(0)
    try:
        yield
    finally:
        _values_in_file.reset(token)


@contextmanager
def errors_at(path: Path, place: str) -> Iterator[None]:
    """Turn any exception into a one-line InputError that names the file and the `place` in it, such as a layer.

    UnsupportedError and ModelError keep their messages. Any other exception means that the file is damaged.
    """
    where = f"{path}: {one_line(place, 160)}"
    try:
        with np.errstate(all="ignore"):  # NaN and infinity are refused when they reach a node
            yield
    except InputError:
        raise
    except (UnsupportedError, ModelError) as error:
        raise InputError(f"{where}: {one_line(error, 240)}") from None
    except MemoryError:
        raise InputError(f"{where}: takes more memory than there is; shrink the network") from None
    except Exception as error:  # parsers, and arrays of unexpected shapes, can raise any type of error
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        message = f"{where}: is damaged or incomplete ({one_line(cause, 100)}); save the model again"
        raise DamagedFileError(message) from None


def one_line(text: object, max_length: int) -> str:
    """Return text from a file or a library as one printable line."""
    printable = "".join(char if char.isprintable() else " " for char in str(text)[:max_length])
    return " ".join(printable.split())
