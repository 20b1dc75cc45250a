"""Let the OpenROAD wheel, built for glibc 2.38, load on an older one.

It needs nothing new: only `fmod` and the C23 spellings of a few number parsers. This file can go when the wheel
targets an older manylinux, or when 2.38 is everywhere.
"""

import importlib.metadata
import platform
import struct
from pathlib import Path

from elftools.elf.elffile import ELFFile

from sabinn.asic.tools import cache
from sabinn.util import process

_VERSION = "GLIBC_2.38"
_WEAK = 2
_FLAGS_OFFSET = 4  # of vna_flags within an Elf64_Vernaux record


def too_old() -> bool:
    return tuple(map(int, platform.libc_ver()[1].split(".")[:2])) < (2, 38)


def relax(library: Path) -> None:
    with library.open("rb") as file:
        symbols = {symbol.name for symbol in ELFFile(file).get_section_by_name(".dynsym").iter_symbols()}
    renames = {
        name: name.replace("__isoc23_", "__isoc99_" if name.endswith("scanf") else "")
        for name in sorted(symbols)
        if name.startswith("__isoc23_")
    }
    _patchelf(library, *(f for name in [*renames, "fmod"] for f in ("--clear-symbol-version", name)))
    if renames:
        table = library.with_suffix(".renames")
        table.write_text("".join(f"{old} {new}\n" for old, new in renames.items()))
        _patchelf(library, "--rename-dynamic-symbols", str(table))
        table.unlink()
    _weaken_version(library)


def _patchelf(library: Path, *options: str) -> None:
    # The environment's own copy: Debian's is too old to rename symbols, and its bin folder may not be on PATH.
    program = next(file for file in importlib.metadata.files("patchelf") or [] if file.name == "patchelf")
    process.run("Patching OpenROAD", [str(program.locate()), *options, library], cache.log("patchelf"))


def _weaken_version(library: Path) -> None:
    with library.open("r+b") as file:
        section = ELFFile(file).get_section_by_name(".gnu.version_r")
        positions, record = [], section["sh_offset"]
        for need, versions in section.iter_versions():
            position = record + need["vn_aux"]
            for version in versions:
                if version.name == _VERSION:
                    positions.append(position + _FLAGS_OFFSET)
                position += version["vna_next"]
            record += need["vn_next"]
        for position in positions:
            file.seek(position)
            file.write(struct.pack("<H", _WEAK))
