"""Reading users' text files, and writing files so that no reader sees half of one."""

import codecs
import gzip
import hashlib
import io
import json
import os
import shutil
import sys
import zlib
from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from sabinn.util.errors import InputError

MOST_DEPTH = 64
_MOST_JSON_BYTES = 64 << 20
_MOST_JSON_VALUES = 5_000_000
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, holds_names: bool = False, most_bytes: int = 1 << 30) -> str:
    """The text of a user's file, gzipped or not, in whichever encoding it was saved, with plain line ends.

    If it `holds_names`, which a wrong guess at its code page would garble, the user is told of the guess.
    """
    try:
        with path.open("rb") as file:
            raw = _at_most(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file, most_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is cut short or damaged; copy the file again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); name a readable file") from None
    if len(raw) > most_bytes:
        raise InputError(f"{path}: holds over {most_bytes >> 20} MB of text; give a smaller file")
    try:
        text = _decode(raw)
    except UnicodeError:
        # Keys and numbers are ASCII in every legacy code page, so a wrong guess can touch only free text.
        text, guess = _guessed(raw)
        if holds_names and "\0" not in text:
            print(f"{path}: is not UTF-8; read as {guess}. If names look wrong, save it as UTF-8", file=sys.stderr)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _at_most(file: io.BufferedIOBase, most_bytes: int) -> bytes:
    """Stops soon after `most_bytes`."""
    return b"".join(islice(iter(lambda: file.read(1 << 20), b""), (most_bytes >> 20) + 1))


def _guessed(raw: bytes) -> tuple[str, str]:
    """Text that is not sound UTF-8, and how it was read."""
    sound = raw.decode("utf-8", errors="ignore")
    accents, strays = len(sound) - len(sound.encode("ascii", errors="ignore")), len(raw) - len(sound.encode())
    if accents > 2 * strays:
        return raw.decode("utf-8", errors="replace"), "UTF-8 with stray bytes"
    return raw.decode("cp1252", errors="replace"), "Windows-1252"


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    return raw.decode("utf-8")


def read_json(path: Path) -> Any:
    """The content of a user's JSON file. A key given twice is refused, since one of its values would be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise InputError(f"{path}: the key {key!r:.60} is given twice; keep one")
            seen[key] = value
        return seen

    text = read_text(path, holds_names=True, most_bytes=_MOST_JSON_BYTES)
    too_deep = InputError(f"{path}: is nested over {MOST_DEPTH} deep; flatten it")
    # Counted before parsing, since a value of three bytes can take seventy in memory.
    if sum(map(text.count, ",[{")) > _MOST_JSON_VALUES:
        raise InputError(f"{path}: holds over {_MOST_JSON_VALUES:,} values; give a smaller file")
    try:
        content = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); mend the syntax there"
        ) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path}: has a number of over {sys.get_int_max_str_digits():,} digits; shorten it") from None
    level = [content]
    for _ in range(MOST_DEPTH):
        groups = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return content


def write_text(path: Path, text: str) -> None:
    """Replace `path` in one step, making its folder if needed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_texts(files: Mapping[str, str], folder: Path) -> list[Path]:
    """Write each text under its relative name, and return the paths."""
    for name, text in files.items():
        write_text(folder / name, text)
    return [folder / name for name in files]


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def copy_files(files: Mapping[str, Path], folder: Path) -> None:
    """Copy each file to its relative name under `folder`."""
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
