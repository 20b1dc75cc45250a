"""Errors of the code that reads binary recordings, which name no file."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sabinn.util.errors import InputError


@contextmanager
def reading(path: Path, record: str) -> Iterator[str]:
    """Yield `path` without its suffix, as wfdb wants it, and blame that file for whatever the block raises."""
    blamed = f"{path}: record {record}"
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        if not path.is_file():
            raise InputError(f"{blamed}: the file is missing; download or copy it there")
        yield str(path.absolute().with_suffix(""))
    except InputError:
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename or "a file that it names").name
        raise InputError(f"{blamed}: {missing} is missing; download or copy it to the same folder") from None
    except PermissionError as error:
        name = Path(error.filename or path).name
        raise InputError(f"{blamed}: {name} cannot be read ({error.strerror}); make it readable") from None
    except MemoryError:
        raise InputError(f"{blamed}: claims more data than memory holds; check it, or export less") from None
    except Exception as error:  # libraries meet a damaged file with any kind of error
        cause = textwrap.shorten(str(error), 200, placeholder=" ...") or type(error).__name__
        raise InputError(f"{blamed}: is damaged ({cause}); download or copy it again") from None
