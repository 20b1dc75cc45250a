"""This module assembles, in the tool cache, the sky130A folder that the flows read."""

import hashlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from sabinn.asic.pdk import liberty, magic, views
from sabinn.asic.pdk.cells import CORNERS, LIBRARY, PREFIX, PROCESS_CORNERS, WIRE_CORNERS, cell_classes
from sabinn.asic.pdk.layers import FIRST_METAL_LAYER, METALS, VIAS
from sabinn.asic.pdk.timing import TimingData
from sabinn.asic.tools import cache, wheels
from sabinn.util.errors import InputError
from sabinn.util.files import read_text, sha256, write_text
from sabinn.util.templates import render

PDK = "sky130A"
_TEMPLATES = Path(__file__).parent / "templates"
# The path under libs.tech to which each template is written.
_SETTINGS_FILES = {
    "pdk.tcl.j2": "librelane/config.tcl",
    "library.tcl": f"librelane/{LIBRARY}/config.tcl",
    "tracks.info": f"librelane/{LIBRARY}/tracks.info",
    "never_used.txt": f"librelane/{LIBRARY}/never_used.txt",
    "not_synthesised.txt": f"librelane/{LIBRARY}/not_synthesised.txt",
    "layers.map.j2": f"klayout/tech/{PDK}.map",
    "layers.lyp.j2": f"klayout/tech/{PDK}.lyp",
    "technology.lyt": f"klayout/tech/{PDK}.lyt",
}


@dataclass(frozen=True)
class Pdk:
    """A PDK that is ready for the flows.

    `root` is the folder that holds sky130A. `liberty_folder` holds the Liberty files, trimmed to the usable cells.
    `origin` has the versions and hashes that a report gives as the PDK's provenance.
    """

    root: Path
    timing: TimingData
    liberty_folder: Path
    origin: dict[str, str]

    @property
    def identity(self) -> str:
        """Return a short hash that changes if the cells, the settings or the timing data do."""
        return _digest([self.origin, self.timing.key, self.liberty_folder.name])

    def liberty(self, process_corner: str) -> Path:
        """Return the trimmed Liberty file of a process corner."""
        return self.liberty_folder / f"{PREFIX}{process_corner}.lib"


def assemble(timing: TimingData, liberty_folder: Path) -> Pdk:
    """Return a PDK made from the `sky130` wheel and `timing`. It is assembled once, and then found in the cache."""
    cell_views = views.cell_views()
    templates = [path.read_text() for path in sorted(_TEMPLATES.iterdir())]
    settings_hash = _digest([cell_views.name, templates])
    entry = f"pdk-{_digest([timing.key, settings_hash])}"
    root = cache.entry(entry, "Assembling the PDK", lambda folder: _write_pdk(folder / PDK, cell_views, timing))
    wheel = wheels.SKY130
    origin = {"cells": f"{wheel.name} {wheel.version} (wheel, sha256 {wheel.sha256})", "settings": settings_hash}
    return Pdk(root, timing, liberty_folder, origin)


def from_full_pdk(root: Path, timing: TimingData, liberty_folder: Path) -> Pdk:
    """Return the full PDK under `root`, identified by the version that it states and by the hashes of its cells."""
    sources = root / PDK / "SOURCES"
    version = " ".join(read_text(sources).split()) if sources.is_file() else "a full PDK of unknown version"
    origin = {"cells": version}
    for view in ("gds", "lef", "techlef"):
        for path in sorted((root / PDK / "libs.ref" / LIBRARY / view).glob("*.*")):
            origin[path.name] = sha256(path)
    return Pdk(root, timing, liberty_folder, origin)


def trimmed_liberty(timing: TimingData) -> Path:
    """Return a cached folder of `timing`'s Liberty files, trimmed to the usable cells.

    Raises InputError if a file is truncated, or lacks a cell that has a function.
    """
    classes = cell_classes()

    def write_trimmed(folder: Path) -> None:
        for corner, path in timing.liberty.items():
            text, found = liberty.trim(path, classes)
            missing = [name for name, kind in classes.items() if kind != "physical" and name not in found]
            if missing:
                raise InputError(f"{path}: has no cell {missing[0]}; give the whole {LIBRARY} library")
            write_text(folder / f"{PREFIX}{corner}.lib", text)

    entry = f"liberty-{_digest([timing.key, list(classes)])}"
    return cache.entry(entry, "Reading the timing libraries", write_trimmed)


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def _write_pdk(pdk: Path, cell_views: Path, timing: TimingData) -> None:
    """Write libs.ref and libs.tech into `pdk`, laid out as open_pdks does."""
    library = pdk / "libs.ref" / LIBRARY
    tech = pdk / "libs.tech"
    shutil.copytree(cell_views, library)
    for corner, path in timing.liberty.items():
        write_text(library / "lib" / f"{PREFIX}{corner}.lib", read_text(path))
    for corner, path in timing.rules.items():
        write_text(tech / "librelane" / f"rules.openrcx.{PDK}.{corner}", read_text(path))
    values = {
        "corners": CORNERS,
        "process_corners": PROCESS_CORNERS,
        "wire_corners": WIRE_CORNERS,
        "metals": list(enumerate(METALS, FIRST_METAL_LAYER)),
        "vias": list(enumerate(VIAS, FIRST_METAL_LAYER)),
    }
    for template, target in _SETTINGS_FILES.items():
        write_text(tech / target, render(_TEMPLATES / template, **values))
    magic.write_setup(tech)
    # Each flow looks under its own name; the settings use variable names that both accept.
    (tech / "openlane").symlink_to("librelane")
