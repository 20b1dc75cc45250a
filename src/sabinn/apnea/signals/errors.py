"""Errors of the libraries that read binary recordings, which name no file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sabinn.plumbing.errors import InputError


@contextmanager
def reading(path: Path, record: str) -> Iterator[str]:
    """Yield `path` without its suffix, as wfdb wants it, and blame that file for whatever the block raises."""
    if not path.is_file():
        raise InputError(f"{path}: record {record}: the file is missing; download or copy it there")
    try:
        yield str(path.absolute().with_suffix(""))
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path}: record {record}: cannot be read ({error.strerror}); make it readable") from None
    except Exception as error:  # they meet a damaged file with any kind of error
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{path}: record {record}: is damaged ({cause}); download or copy it again") from None
