"""Report the errors of binary-format parsers, which name no file, as an InputError that does."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sabinn.util.errors import InputError


@contextmanager
def file_errors(path: Path, record: str) -> Iterator[None]:
    """Check that `path` is a file, and turn any exception in the block into an InputError that names it."""
    where = f"{path}: record {record}"
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if not path.is_file():
            raise InputError(f"{where}: the file is missing; download or copy it there")
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or "a file that it names").name
        raise InputError(f"{where}: {missing} is missing; download or copy it to the same folder") from None
    except PermissionError as error:
        name = Path(error.filename or path).name
        raise InputError(f"{where}: {name} cannot be read ({error.strerror}); make it readable") from None
    except MemoryError:
        raise InputError(f"{where}: claims more data than memory holds; check it, or export less") from None
    except Exception as error:  # libraries raise many kinds of error for a damaged file
        cause = textwrap.shorten(str(error), 200, placeholder=" ...") or type(error).__name__
        raise InputError(f"{where}: is damaged ({cause}); download or copy it again") from None
