"""Patches the libraries of the OpenROAD wheel, which is built for glibc 2.38, so that they load on an older glibc.

They use nothing that is really new: only a newer version of `fmod`, and the C23 names of a few number parsers. This
module can go when the wheel targets an older manylinux, or when 2.38 is everywhere.
"""

import importlib.metadata
import platform
import struct
from pathlib import Path

from elftools.elf.elffile import ELFFile

from sabinn.asic.tools import cache
from sabinn.util import process

_REQUIRED_VERSION = (2, 38)
_VERSION_NAME = "GLIBC_2.38"
_C23_PREFIX = "__isoc23_"
# The value VER_FLG_WEAK, and the offset of the field vna_flags in an Elf64_Vernaux record.
_WEAK_FLAG = 2
_FLAGS_OFFSET = 4


def is_too_old() -> bool:
    """Return whether this system's glibc is older than the wheel requires."""
    _, version = platform.libc_ver()
    return tuple(int(part) for part in version.split(".")[:2]) < _REQUIRED_VERSION


def patch_library(library: Path) -> None:
    """Rewrite a shared library in place, so that it binds to the older symbols."""
    with library.open("rb") as file:
        symbols = {symbol.name for symbol in ELFFile(file).get_section_by_name(".dynsym").iter_symbols()}
    c23_symbols = sorted(name for name in symbols if name.startswith(_C23_PREFIX))

    options = []
    for name in [*c23_symbols, "fmod"]:
        options += ["--clear-symbol-version", name]
    _patchelf(library, *options)
    if c23_symbols:
        renames = library.with_suffix(".renames")
        renames.write_text("".join(f"{name} {_older_name(name)}\n" for name in c23_symbols))
        _patchelf(library, "--rename-dynamic-symbols", str(renames))
        renames.unlink()
    _make_version_optional(library)


def _older_name(symbol: str) -> str:
    older_prefix = "__isoc99_" if symbol.endswith("scanf") else ""
    return symbol.replace(_C23_PREFIX, older_prefix)


def _patchelf(library: Path, *options: str) -> None:
    # This finds the Python environment's own copy, whose folder may not be on PATH. Debian's cannot rename symbols.
    files = importlib.metadata.files("patchelf") or []
    program = next(file for file in files if file.name == "patchelf")
    process.run("Patching OpenROAD", [str(program.locate()), *options, library], cache.log_file("patchelf"))


def _make_version_optional(library: Path) -> None:
    """Mark the requirement for GLIBC_2.38 as weak, so that the dynamic loader does not refuse the library."""
    with library.open("r+b") as file:
        section = ELFFile(file).get_section_by_name(".gnu.version_r")
        flag_offsets = []
        dependency_offset = section["sh_offset"]
        for dependency, versions in section.iter_versions():
            version_offset = dependency_offset + dependency["vn_aux"]
            for version in versions:
                if version.name == _VERSION_NAME:
                    flag_offsets.append(version_offset + _FLAGS_OFFSET)
                version_offset += version["vna_next"]
            dependency_offset += dependency["vn_next"]
        for offset in flag_offsets:
            file.seek(offset)
            file.write(struct.pack("<H", _WEAK_FLAG))
