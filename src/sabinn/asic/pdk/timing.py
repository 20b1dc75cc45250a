"""Where the Liberty files and wire extraction rules come from."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS, WIRE_CORNERS
from sabinn.errors import InputError
from sabinn.files import sha256


@dataclass(frozen=True)
class TimingData:
    source: Literal["foundry", "estimated"]
    liberty: dict[str, Path]
    rules: dict[str, Path]

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {path.name: sha256(path) for path in [*self.liberty.values(), *self.rules.values()]}

    @property
    def key(self) -> str:
        return hashlib.sha256(repr(self.hashes).encode()).hexdigest()[:16]


def from_folder(folder: Path) -> TimingData:
    """The timing data in a folder with lib/*.lib[.gz] and rcx/."""
    if not folder.is_dir():
        raise InputError(f"{folder}: --timing-libs: no such folder; name one that holds lib/ and rcx/")

    def find(pattern: str) -> Path:
        if found := sorted(path for path in folder.glob(pattern) if path.is_file()):
            return found[0].absolute()
        raise InputError(f"{folder}: --timing-libs: holds no {pattern}; add it from a sky130A PDK")

    return TimingData(
        "foundry",
        {corner: find(f"lib/{PREFIX}{corner}.lib*") for corner in PROCESS_CORNERS},
        {corner: find(f"rcx/*.{corner}.*") for corner in WIRE_CORNERS},
    )
