"""Assemble the sky130A folder that the flows read."""

import hashlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from sabinn.asic.pdk import liberty, magic, views
from sabinn.asic.pdk.cells import CORNERS, LIBRARY, PREFIX, PROCESS_CORNERS, WIRE_CORNERS, cell_classes
from sabinn.asic.pdk.timing import TimingData
from sabinn.asic.tools import cache, wheels
from sabinn.util.errors import InputError
from sabinn.util.files import read_text, sha256, write_text
from sabinn.util.templates import render

PDK = "sky130A"
_TEMPLATES = Path(__file__).parent / "templates"
METALS = ("li1", "met1", "met2", "met3", "met4", "met5")
VIAS = ("mcon", "via", "via2", "via3", "via4")
FIRST_METAL_LAYER = 67


@dataclass(frozen=True)
class Pdk:
    """`root` holds sky130A. `liberty_folder` holds the Liberty files cut down to the usable cells."""

    root: Path
    timing: TimingData
    liberty_folder: Path
    origin: dict[str, str]

    @property
    def identity(self) -> str:
        return _digest([self.origin, self.timing.key, self.liberty_folder.name])

    def liberty(self, process_corner: str) -> Path:
        return self.liberty_folder / f"{PREFIX}{process_corner}.lib"


def assemble(timing: TimingData, liberty_folder: Path) -> Pdk:
    cells = views.cell_views()
    recipe = _digest([cells.name, [path.read_text() for path in sorted(_TEMPLATES.iterdir())]])
    name = f"pdk-{_digest([timing.key, recipe])}"
    root = cache.entry(name, "Assembling the PDK", lambda folder: _fill(folder / PDK, cells, timing))
    wheel = wheels.SKY130
    origin = {"cells": f"{wheel.name} {wheel.version} (wheel, sha256 {wheel.sha256})", "settings": recipe}
    return Pdk(root, timing, liberty_folder, origin)


def existing(root: Path, timing: TimingData, liberty_folder: Path) -> Pdk:
    """The user's own PDK, known by the version that it states and by its cells' hashes."""
    sources, cells = root / PDK / "SOURCES", root / PDK / "libs.ref" / LIBRARY
    origin = {"cells": " ".join(read_text(sources).split()) if sources.is_file() else "a full PDK of unknown version"}
    hashes = {
        path.name: sha256(path) for kind in ("gds", "lef", "techlef") for path in sorted((cells / kind).glob("*.*"))
    }
    return Pdk(root, timing, liberty_folder, origin | hashes)


def short_liberty(timing: TimingData) -> Path:
    """A folder of `timing`'s Liberty files, cut down to the usable cells."""
    classes = cell_classes()

    def cut(folder: Path) -> None:
        for corner, path in timing.liberty.items():
            text, found = liberty.trim(path, classes)
            if missing := [name for name, kind in classes.items() if kind != "physical" and name not in found]:
                raise InputError(f"{path}: has no cell {missing[0]}; give the whole {LIBRARY} library")
            write_text(folder / f"{PREFIX}{corner}.lib", text)

    return cache.entry(f"liberty-{_digest([timing.key, list(classes)])}", "Reading the timing libraries", cut)


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def _fill(pdk: Path, cells: Path, timing: TimingData) -> None:
    reference, tech = pdk / "libs.ref" / LIBRARY, pdk / "libs.tech"
    shutil.copytree(cells, reference)
    for corner, path in timing.liberty.items():
        write_text(reference / "lib" / f"{PREFIX}{corner}.lib", read_text(path))
    for corner, path in timing.rules.items():
        write_text(tech / "librelane" / f"rules.openrcx.{PDK}.{corner}", read_text(path))
    values = {
        "corners": CORNERS,
        "process_corners": PROCESS_CORNERS,
        "wire_corners": WIRE_CORNERS,
        "metals": list(enumerate(METALS, FIRST_METAL_LAYER)),
        "vias": list(enumerate(VIAS, FIRST_METAL_LAYER)),
    }
    for template, target in {
        "pdk.tcl.j2": "librelane/config.tcl",
        "library.tcl": f"librelane/{LIBRARY}/config.tcl",
        "tracks.info": f"librelane/{LIBRARY}/tracks.info",
        "never_used.txt": f"librelane/{LIBRARY}/never_used.txt",
        "not_synthesised.txt": f"librelane/{LIBRARY}/not_synthesised.txt",
        "layers.map.j2": f"klayout/tech/{PDK}.map",
        "layers.lyp.j2": f"klayout/tech/{PDK}.lyp",
        "technology.lyt": f"klayout/tech/{PDK}.lyt",
    }.items():
        write_text(tech / target, render(_TEMPLATES / template, **values))
    magic.write_setup(tech)
    # Each engine looks under its own name; the settings use names that both accept.
    (tech / "openlane").symlink_to("librelane")
