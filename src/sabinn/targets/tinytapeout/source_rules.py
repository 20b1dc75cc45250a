"""The shuttle's rules for info.yaml, the datasheet and the Verilog."""

import json
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sabinn.hdl.yosys import run_yosys
from sabinn.targets.tinytapeout.faults import verdict
from sabinn.targets.tinytapeout.tiles import PORTS, SUPPLIES, TILES
from sabinn.util.bounded_yaml import read_yaml
from sabinn.util.checks import Check
from sabinn.util.errors import InputError, ToolError
from sabinn.util.files import copy_files, read_text

_YAML_VERSION = 6
_PINOUT = [f"{bus}[{bit}]" for bus in ("ui", "uo", "uio") for bit in range(8)]
_HEADINGS = ("How it works", "How to test", "External hardware")
_PLACEHOLDER = re.compile(r"Explain how (your project works|to use your project)")
_PICTURES = (".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp")
_PICTURE_BYTES, _ALL_PICTURES_BYTES = 512_000, 1_000_000


class Info:
    """info.yaml, whatever it holds. A section that is missing or is no mapping is empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.content = self._mapping(read_yaml(folder / "info.yaml"))
        self.project, self.pinout = (self._mapping(self.content.get(name)) for name in ("project", "pinout"))

    @staticmethod
    def _mapping(value: object) -> dict[Any, Any]:
        return value if isinstance(value, dict) else {}

    @property
    def sources(self) -> list[str]:
        names = self.project.get("source_files")
        return [str(name) for name in names] if isinstance(names, list) else []


def _info_faults(info: Info, top: str) -> Iterator[str]:
    project, pinout = info.project, info.pinout
    if info.content.get("yaml_version") != _YAML_VERSION:
        yield f"yaml_version is not {_YAML_VERSION}"
    for key in ("title", "author", "description", "language"):
        if not (isinstance(project.get(key), str) and project[key].strip()):
            yield f"{key} is missing or empty"
    if type(project.get("clock_hz")) is not int:
        yield "clock_hz is not a whole number"
    if str(project.get("tiles")) not in TILES:
        yield f"tiles is none of {', '.join(TILES)}"
    if project.get("top_module") != top or not top.startswith("tt_um_"):
        yield f"top_module must be {top}, and begin with tt_um_"
    if not info.sources:
        yield "source_files names no file"
    yield from (f"src/{name} is missing" for name in info.sources if not (info.folder / "src" / name).is_file())
    yield from (f"pinout has no text for {pin}" for pin in _PINOUT if not isinstance(pinout.get(pin), str))
    yield from (f"pinout has the unknown key {key}" for key in pinout if key not in _PINOUT)
    if not any(pinout.values()):
        yield "pinout describes no pin"


def check_info(info: Info, top: str) -> Check:
    evidence = f"the project, its {len(info.sources)} sources and its {len(_PINOUT)} pins are described"
    return verdict(_info_faults(info, top), evidence).about("info.yaml")


def check_analog_pins(info: Info) -> Check:
    asked = [key for key in ("analog_pins", "uses_3v3", "uses_vapwr") if info.project.get(key)]
    faults = (f"info.yaml sets {key}, but the tile is digital" for key in asked)
    return verdict(faults, "info.yaml asks for no analogue pin or supply")


def check_datasheet(folder: Path) -> Check:
    text = read_text(folder / "docs" / "info.md")
    sections = dict(re.findall(r"(?ms)^#{1,2} +([^\n]*?) *$(.*?)(?=^#{1,2} |\Z)", text))
    faults = [f"has nothing under {heading!r}" for heading in _HEADINGS if not sections.get(heading, "").strip()]
    if _PLACEHOLDER.search(text):
        faults.append("still has the template's text")
    pictures = [path for path in sorted((folder / "docs").rglob("*")) if path.suffix.lower() in _PICTURES]
    sizes = {path.name: path.stat().st_size for path in pictures}
    faults += [f"{name} is not under 512 kB" for name, size in sizes.items() if size >= _PICTURE_BYTES]
    if sum(sizes.values()) >= _ALL_PICTURES_BYTES:
        faults.append("its pictures are not under 1 MB together")
    evidence = f"has its {len(_HEADINGS)} sections, and {sum(sizes.values()) / 1000:.0f} kB of pictures"
    return verdict(faults, evidence).about("docs/info.md")


def _read(script: str, scratch: Path) -> None:
    try:
        run_yosys("Yosys", script, scratch)
    except ToolError as error:
        raise InputError(" ".join(error.cause.split())) from None


def check_syntax(netlist: Path, scratch: Path) -> Check:
    lines = read_text(netlist).count("\n")
    copy_files({"netlist.v": netlist}, scratch)
    _read("read_verilog -sv netlist.v", scratch)
    return Check("pass", f"Yosys reads the {lines} lines of {netlist.name}")


def _port_faults(folder: Path, names: list[str], top: str, wanted: dict[str, Any], scratch: Path) -> Iterator[str]:
    if not folder.is_dir():
        raise InputError(f"{folder}: is missing; write the repository again")
    shutil.copytree(folder, scratch, ignore=shutil.ignore_patterns("*.gds", "*.lef"), dirs_exist_ok=True)
    _read("".join(f'read_verilog -sv -lib "{name}"\n' for name in names) + "write_json ports.json", scratch)
    module = json.loads((scratch / "ports.json").read_bytes())["modules"].get(top)
    if module is None:
        yield f"{folder.name}/ has no module {top}"
        return
    found = {name: (port["direction"], len(port["bits"])) for name, port in module["ports"].items()}
    yield from (f"{folder.name}/: {name} is no port of a tile" for name in found if name not in wanted)
    for name, (direction, bits) in wanted.items():
        if found.get(name) != (direction, bits):
            yield f"{folder.name}/: {name} must be an {direction} of width {bits}"


def check_ports(info: Info, top: str, scratch: Path) -> Check:
    powered = PORTS | dict.fromkeys(SUPPLIES, ("inout", 1))
    faults = [
        *_port_faults(info.folder / "src", info.sources, top, PORTS, scratch / "rtl"),
        *_port_faults(info.folder / "gds", [f"{top}.v"], top, powered, scratch / "gates"),
    ]
    return verdict(faults, f"the RTL has exactly the tile's {len(PORTS)} ports, and the netlist adds the supplies")
