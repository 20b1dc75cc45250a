"""Reads users' text and JSON files within size limits, and writes files atomically."""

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
from pathlib import Path
from typing import Any

from sabinn.util.errors import InputError

MAX_DEPTH = 64
# How a Python pickle of protocol 2 to 5 starts. Readers name such a file, and never load it.
PICKLE_MAGICS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_MAX_JSON_BYTES = 64 << 20
_MAX_JSON_VALUES = 5_000_000
_GZIP_MAGIC = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 20
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, holds_names: bool = False, max_bytes: int = 1 << 30) -> str:
    """Return the text of a user's file, gzipped or not, in any common encoding, with Unix line ends.

    If the file `holds_names`, which a wrong guess at its code page would garble, the user is warned of any guess.
    """
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(2).startswith(_GZIP_MAGIC)
            raw = _read_bounded(gzip.GzipFile(fileobj=file) if is_gzipped else file, max_bytes)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the gzip data is cut short or damaged; copy the file again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); name a readable file") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: holds over {max_bytes >> 20} MB of text; give a smaller file")
    try:
        text = _decode(raw)
    except UnicodeError:
        # Keys and numbers are ASCII in every legacy code page, so a wrong guess can touch only free text.
        text, guess = _decode_by_guess(raw)
        if holds_names and "\0" not in text:
            print(f"{path}: is not UTF-8; read as {guess}. If names look wrong, save it as UTF-8", file=sys.stderr)
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8 text")
    # Repeated byte order marks, and the end-of-file character of DOS.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_bounded(file: io.BufferedIOBase, max_bytes: int) -> bytes:
    """Read to the end of the file, or to within a chunk past `max_bytes`."""
    content = bytearray()
    while len(content) <= max_bytes:
        chunk = file.read(_CHUNK_BYTES)
        if not chunk:
            break
        content += chunk
    return bytes(content)


def _decode_by_guess(raw: bytes) -> tuple[str, str]:
    """Decode text that is not valid UTF-8. Return the text, and a description of the encoding assumed."""
    valid_part = raw.decode("utf-8", errors="ignore")
    non_ascii_characters = len(valid_part) - len(valid_part.encode("ascii", errors="ignore"))
    invalid_bytes = len(raw) - len(valid_part.encode())
    if non_ascii_characters > 2 * invalid_bytes:
        return raw.decode("utf-8", errors="replace"), "UTF-8 with stray bytes"
    return raw.decode("cp1252", errors="replace"), "Windows-1252"


def _decode(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    return raw.decode("utf-8")


def read_json(path: Path) -> Any:
    """Return the content of a user's JSON file. A key given twice is refused, since one of its values would be lost."""

    def with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                raise InputError(f"{path}: the key {key!r:.60} is given twice; keep one")
            seen[key] = value
        return seen

    text = read_text(path, holds_names=True, max_bytes=_MAX_JSON_BYTES)
    too_deep = InputError(f"{path}: is nested over {MAX_DEPTH} deep; flatten it")
    # Counted before parsing, since a value of three bytes can take seventy in memory.
    if sum(map(text.count, ",[{")) > _MAX_JSON_VALUES:
        raise InputError(f"{path}: holds over {_MAX_JSON_VALUES:,} values; give a smaller file")
    try:
        content = json.loads(text, object_pairs_hook=with_unique_keys)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); fix the syntax there"
        ) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path}: has a number of over {sys.get_int_max_str_digits():,} digits; shorten it") from None
    if _is_too_deep(content):
        raise too_deep
    return content


def _is_too_deep(content: object) -> bool:
    containers = [content] if isinstance(content, dict | list) else []
    for _ in range(MAX_DEPTH):
        nested = []
        for container in containers:
            items = container.values() if isinstance(container, dict) else container
            nested += [item for item in items if isinstance(item, dict | list)]
        containers = nested
    return bool(containers)


def write_text(path: Path, text: str) -> None:
    """Write `path` atomically, making its folder if needed."""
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
    """Return the hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
