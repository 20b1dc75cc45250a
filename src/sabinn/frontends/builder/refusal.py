"""How a reader says that it cannot take a file."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from sabinn.network.fields import ModelError
from sabinn.util.errors import InputError

MOST_VALUES = 4_000_000
MOST_VALUES_IN_ALL = 50_000_000
_values_so_far: ContextVar[int | None] = ContextVar("values_so_far", default=None)


class UnsupportedError(Exception):
    """The file is sound, but no chip can be made of it. The message gives the cause and the mend."""


def check_size(shape: Iterable[int]) -> None:
    """Call it before making an array whose shape comes from the file."""
    if (count := math.prod(max(1, abs(int(size))) for size in shape)) > MOST_VALUES:
        raise UnsupportedError(f"has over {MOST_VALUES:,} values, far too many for a chip; shrink the network")
    if (so_far := _values_so_far.get()) is not None:
        if so_far + count > MOST_VALUES_IN_ALL:
            raise UnsupportedError(
                f"brings the file's tensors to over {MOST_VALUES_IN_ALL:,} values; shrink the network"
            )
        _values_so_far.set(so_far + count)


@contextmanager
def one_file() -> Iterator[None]:
    """Inside, `check_size` also bounds the sum of all that it is asked: a small file can declare many large tensors."""
    token = _values_so_far.set(0)
    try:
        yield
    finally:
        _values_so_far.reset(token)


def _one_line(text: object, length: int) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in str(text)[:length]).split())


@contextmanager
def refusing(path: Path, place: str) -> Iterator[None]:
    """Any failure inside becomes an InputError of one line that names the file and the `place` in it."""
    where = f"{path}: {_one_line(place, 160)}"
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused when it reaches a node
            yield
    except InputError:
        raise
    except (UnsupportedError, ModelError) as error:
        raise InputError(f"{where}: {_one_line(error, 240)}") from None
    except MemoryError:
        raise InputError(f"{where}: takes more memory than there is; shrink the network") from None
    except Exception as error:  # parsers, and arrays of unforeseen shapes, raise any kind of error
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{where}: is damaged or incomplete ({_one_line(cause, 100)}); save the model again") from None
