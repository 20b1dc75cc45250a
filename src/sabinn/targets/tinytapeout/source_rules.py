"""Checks the shuttle's rules for info.yaml, the datasheet and the Verilog."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sabinn.hdl.yosys import run_yosys
from sabinn.pipeline.checks import check_from_violations
from sabinn.targets.tinytapeout.project_info import INFO, YAML_VERSION
from sabinn.targets.tinytapeout.repository import DATASHEET, SOURCES
from sabinn.targets.tinytapeout.tiles import PORTS, SUPPLIES, TILES, TOP_PREFIX, USER_PINS
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.checks import Check
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import copy_files, read_text
from sabinn.util.outputs import copy_folder

_REQUIRED_HEADINGS = ("How it works", "How to test", "External hardware")
# A Markdown heading of level 1 or 2, and the text up to the next one.
_SECTION = re.compile(r"(?ms)^#{1,2} +([^\n]*?) *$(.*?)(?=^#{1,2} |\Z)")
_PLACEHOLDER = re.compile(r"Explain how (your project works|to use your project)")
_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp")
_IMAGE_LIMIT_BYTES = 512_000
_ALL_IMAGES_LIMIT_BYTES = 1_000_000


def _as_mapping(value: object) -> dict[Any, Any]:
    return value if isinstance(value, dict) else {}


class InfoFile:
    """A repository's info.yaml, not yet validated. A section that is missing or is not a mapping reads as empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.content = _as_mapping(read_yaml(folder / INFO))
        self.project = _as_mapping(self.content.get("project"))
        self.pinout = _as_mapping(self.content.get("pinout"))

    @property
    def sources(self) -> list[str]:
        """The names of the Verilog files in src/."""
        names = self.project.get("source_files")
        return [str(name) for name in names] if isinstance(names, list) else []


def _project_violations(info: InfoFile, top: str) -> Iterator[str]:
    project = info.project
    if info.content.get("yaml_version") != YAML_VERSION:
        yield f"yaml_version is not {YAML_VERSION}"
    for key in ("title", "author", "description", "language"):
        text = project.get(key)
        if not isinstance(text, str) or not text.strip():
            yield f"{key} is missing or empty"
    if type(project.get("clock_hz")) is not int:
        yield "clock_hz is not a whole number"
    if str(project.get("tiles")) not in TILES:
        yield f"tiles is none of {', '.join(TILES)}"
    if project.get("top_module") != top or not top.startswith(TOP_PREFIX):
        yield f"top_module must be {top}, and begin with {TOP_PREFIX}"
    if not info.sources:
        yield "source_files names no file"
    for name in info.sources:
        if not (info.folder / SOURCES / name).is_file():
            yield f"{SOURCES}/{name} is missing"


def _pinout_violations(pinout: dict[Any, Any]) -> Iterator[str]:
    for pin in USER_PINS:
        if not isinstance(pinout.get(pin), str):
            yield f"pinout has no text for {pin}"
    for key in pinout:
        if key not in USER_PINS:
            yield f"pinout has the unknown key {key}"
    if not any(pinout.values()):
        yield "pinout describes no pin"


def check_info(info: InfoFile, top: str) -> Check:
    """Check that info.yaml has every key that the shuttle's workflows require."""
    violations = [*_project_violations(info, top), *_pinout_violations(info.pinout)]
    evidence = f"the project, its {len(info.sources)} sources and its {len(USER_PINS)} pins are described"
    return check_from_violations(violations, evidence).about(INFO)


def check_analog_pins(info: InfoFile) -> Check:
    """Check that info.yaml requests no analogue feature."""
    requested = [key for key in ("analog_pins", "uses_3v3", "uses_vapwr") if info.project.get(key)]
    violations = [f"info.yaml sets {key}, but the tile is digital" for key in requested]
    return check_from_violations(violations, "info.yaml asks for no analogue pin or supply")


def check_datasheet(folder: Path) -> Check:
    """Check that the datasheet has the required sections, and that its images are within the size limits."""
    text = read_text(folder / DATASHEET)
    sections = dict(_SECTION.findall(text))
    empty = [heading for heading in _REQUIRED_HEADINGS if not sections.get(heading, "").strip()]
    violations = [f"has nothing under {heading!r}" for heading in empty]
    if _PLACEHOLDER.search(text):
        violations.append("still has the template's text")

    images = [path for path in sorted((folder / "docs").rglob("*")) if path.suffix.lower() in _IMAGE_SUFFIXES]
    sizes = {path.name: path.stat().st_size for path in images}
    total_bytes = sum(sizes.values())
    violations += [f"{name} is not under 512 kB" for name, size in sizes.items() if size >= _IMAGE_LIMIT_BYTES]
    if total_bytes >= _ALL_IMAGES_LIMIT_BYTES:
        violations.append("its pictures are not under 1 MB together")
    evidence = f"has its {len(_REQUIRED_HEADINGS)} sections, and {total_bytes / 1000:.0f} kB of pictures"
    return check_from_violations(violations, evidence).about(DATASHEET)


def _run_yosys_on_input(script: str, scratch: Path) -> None:
    """Run a script that only reads the user's Verilog, so that a failure is an InputError."""
    try:
        run_yosys("Yosys", script, scratch)
    except ToolError as error:
        raise InputError(" ".join(error.cause.split())) from None


def check_syntax(netlist: Path, scratch: Path) -> Check:
    """Check that Yosys can read the netlist. Raises InputError if it cannot."""
    lines = read_text(netlist).count("\n")
    copy_files({"netlist.v": netlist}, scratch)
    _run_yosys_on_input("read_verilog -sv netlist.v", scratch)
    return Check("pass", f"Yosys reads the {lines} lines of {netlist.name}")


def _port_violations(
    folder: Path, files: list[str], top: str, expected: dict[str, tuple[str, int]], scratch: Path
) -> Iterator[str]:
    """Compare the ports of the module `top` with `expected`, which gives each port's direction and width."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is missing; write the repository again")
    copy_folder(folder, scratch, [path.name for path in folder.iterdir() if path.suffix in (".gds", ".lef")])
    commands = [f'read_verilog -sv -lib "{name}"' for name in files]
    _run_yosys_on_input("\n".join([*commands, "write_json ports.json"]), scratch)
    module = json.loads((scratch / "ports.json").read_bytes())["modules"].get(top)
    if module is None:
        yield f"{folder.name}/ has no module {top}"
        return
    actual = {name: (port["direction"], len(port["bits"])) for name, port in module["ports"].items()}
    for name in actual:
        if name not in expected:
            yield f"{folder.name}/: {name} is no port of a tile"
    for name, (direction, width) in expected.items():
        if actual.get(name) != (direction, width):
            yield f"{folder.name}/: {name} must be an {direction} of width {width}"


def check_ports(info: InfoFile, top: str, scratch: Path) -> Check:
    """Check that the RTL has exactly a tile's ports, and the netlist those and the supplies."""
    powered_ports = PORTS | dict.fromkeys(SUPPLIES, ("inout", 1))
    violations = [
        *_port_violations(info.folder / SOURCES, info.sources, top, PORTS, scratch / "rtl"),
        *_port_violations(info.folder / "gds", [f"{top}.v"], top, powered_ports, scratch / "gates"),
    ]
    evidence = f"the RTL has exactly the tile's {len(PORTS)} ports, and the netlist adds the supplies"
    return check_from_violations(violations, evidence)
