"""Where the Liberty files and wire extraction rules come from."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS, WIRE_CORNERS
from sabinn.util.errors import InputError
from sabinn.util.files import sha256

Source = Literal["foundry", "estimated"]
ESTIMATED_NOTE = (
    "Timing and power are estimated, from sabinn's own characterisation of the cells. "
    "Get foundry timing before a tapeout: sabinn setup --full-pdk"
)


class MissingTimingError(InputError):
    def __init__(self, folder: Path, pattern: str) -> None:
        super().__init__(f"{folder}: --timing-libs: holds no {pattern}; add it from a sky130A PDK")
        self.pattern = pattern


@dataclass(frozen=True)
class TimingData:
    source: Source
    liberty: dict[str, Path]
    rules: dict[str, Path]

    @cached_property
    def hashes(self) -> dict[str, str]:
        return {path.name: sha256(path) for path in [*self.liberty.values(), *self.rules.values()]}

    @property
    def key(self) -> str:
        return hashlib.sha256(repr(self.hashes).encode()).hexdigest()[:16]


def find_timing(folder: Path, liberty: str, rules: str, source: Source) -> TimingData:
    """The timing data in the subfolders `liberty` and `rules` of `folder`."""

    def find(pattern: str) -> Path:
        if found := sorted(path for path in folder.glob(pattern) if path.is_file()):
            # A full PDK has rules for several extractors; its flow settings use the ones calibrated against Calibre.
            return min(found, key=lambda path: path.suffix != ".calibre").absolute()
        raise MissingTimingError(folder, pattern)

    return TimingData(
        source,
        {corner: find(f"{liberty}/{PREFIX}{corner}.lib*") for corner in PROCESS_CORNERS},
        {corner: find(f"{rules}/rules.openrcx.*.{corner}*") for corner in WIRE_CORNERS},
    )


def estimated() -> TimingData:
    """The library that ships with the package."""
    return find_timing(Path(__file__).parent / "estimated", "lib", "rcx", "estimated")


def from_folder(folder: Path) -> TimingData:
    """The timing data in a folder with lib/*.lib[.gz] and rcx/."""
    if not folder.is_dir():
        raise InputError(f"{folder}: --timing-libs: no such folder; name one that holds lib/ and rcx/")
    found = find_timing(folder, "lib", "rcx", "foundry")
    # What `sabinn characterise` wrote stays an estimate, wherever it is kept.
    return replace(found, source="estimated") if found.rules["nom"].suffix == ".lef_derived" else found
