"""This module finds the timing data of a build: Liberty files and RC extraction rules."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from sabinn.asic.pdk.cells import PREFIX, PROCESS_CORNERS, WIRE_CORNERS
from sabinn.util.errors import InputError
from sabinn.util.files import sha256

TimingSource = Literal["foundry", "estimated"]
ESTIMATED_NOTE = (
    "Timing and power are estimated, from sabinn's own characterisation of the cells. "
    "Get foundry timing before a tapeout: sabinn setup --full-pdk"
)


class MissingTimingError(InputError):
    """A folder of timing data has no file that matches the glob `pattern`."""

    def __init__(self, folder: Path, pattern: str) -> None:
        super().__init__(f"{folder}: --timing-libs: holds no {pattern}; add it from a sky130A PDK")
        self.pattern = pattern


@dataclass(frozen=True)
class TimingData:
    """`liberty` has a Liberty file for each process corner, and `rules` has OpenRCX rules for each wire corner."""

    source: TimingSource
    liberty: dict[str, Path]
    rules: dict[str, Path]

    @cached_property
    def hashes(self) -> dict[str, str]:
        """Return the SHA-256 of each file, keyed by file name."""
        return {path.name: sha256(path) for path in [*self.liberty.values(), *self.rules.values()]}

    @property
    def key(self) -> str:
        """Return a short hash of all the files, for naming cache entries."""
        return hashlib.sha256(repr(self.hashes).encode()).hexdigest()[:16]


def find_timing(folder: Path, liberty_subfolder: str, rules_subfolder: str, source: TimingSource) -> TimingData:
    """Return the timing data in two subfolders of `folder`. Raises MissingTimingError if a corner has no file."""

    def find(pattern: str) -> Path:
        matches = sorted(path for path in folder.glob(pattern) if path.is_file())
        if not matches:
            raise MissingTimingError(folder, pattern)
        # A full PDK has rules for several extractors; its flow settings use the ones calibrated against Calibre.
        calibrated = [path for path in matches if path.suffix == ".calibre"]
        return (calibrated or matches)[0].absolute()

    liberty = {corner: find(f"{liberty_subfolder}/{PREFIX}{corner}.lib*") for corner in PROCESS_CORNERS}
    rules = {corner: find(f"{rules_subfolder}/rules.openrcx.*.{corner}*") for corner in WIRE_CORNERS}
    return TimingData(source, liberty, rules)


def estimated() -> TimingData:
    """Return the estimated timing data that ships with the package."""
    return find_timing(Path(__file__).parent / "estimated", "lib", "rcx", "estimated")


def from_folder(folder: Path) -> TimingData:
    """Return the timing data in a folder with lib/*.lib[.gz] and rcx/. Raises InputError if it is incomplete."""
    if not folder.is_dir():
        raise InputError(f"{folder}: --timing-libs: no such folder; name one that holds lib/ and rcx/")
    timing = find_timing(folder, "lib", "rcx", "foundry")
    # What `sabinn characterise` wrote stays an estimate, wherever it is kept.
    is_characterised = timing.rules["nom"].suffix == ".lef_derived"
    return replace(timing, source="estimated") if is_characterised else timing
