"""The circuit that the powered Verilog asks for, with each cell replaced by the devices of its SPICE netlist."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.signoff.masks import UnreadableError
from sabinn.asic.signoff.transistors.circuit import NO_NET, Circuit, Device, Kind
from sabinn.hdl.yosys import run_yosys
from sabinn.util.errors import ToolError

# The "special" models are those of narrow transistors, which have the same masks as the others.
_TRANSISTOR = re.compile(r"sky130_fd_pr__(?:special_)?([np]fet)_01v8(_[hl]vt)?")
_ABSENT = ""


class _Cell(NamedTuple):
    pins: list[str]
    devices: list[tuple[Kind, tuple[str, ...]]]


def read_intended(powered: Sequence[Path], top: str, spice: Path, folder: Path) -> Circuit:
    module, circuit = _flat_module(powered, top, folder), Circuit()
    cells = _read_cells(spice, {instance["type"] for instance in module["cells"].values()})
    nets: dict[int | str, int] = {}

    def net(bit: int | str, user: str) -> int:
        if isinstance(bit, str):
            raise UnreadableError(f"the netlist ties {user} to the constant {bit}, which no cell drives")
        if bit not in nets:
            nets[bit] = circuit.new_net()
        return nets[bit]

    for name, port in module["ports"].items():
        circuit.pins |= {label: {net(bit, f"pin {label}")} for label, bit in _bits(name, port)}
    for name, instance in module["cells"].items():
        cell = cells[instance["type"]]
        local = {_ABSENT: NO_NET}
        for pin, bits in instance["connections"].items():
            if cell.devices and (pin not in cell.pins or len(bits) > 1):
                raise UnreadableError(f"the netlist's {name} ({instance['type']}) has no one-bit pin {pin}")
            if bits:
                local[pin] = net(bits[0], f"{name}/{pin}")
        for kind, nodes in cell.devices:
            for node in nodes:
                if node not in local:
                    local[node] = circuit.new_net()
                    circuit.net_names[local[node]] = f"{name}/{node}"
            circuit.devices.append(Device(kind, tuple(local[node] for node in nodes), name))
    # The ports come last, so that theirs is the name that stays.
    for name, wire in [*module["netnames"].items(), *module["ports"].items()]:
        circuit.net_names |= {nets[bit]: label for label, bit in _bits(name, wire) if bit in nets}
    return circuit


def _bits(name: str, wire: dict[str, Any]) -> list[tuple[str, int | str]]:
    bits = wire["bits"][::-1] if wire.get("upto") else wire["bits"]
    if len(bits) == 1 and "offset" not in wire:
        return [(name, bits[0])]
    return [(f"{name}[{index}]", bit) for index, bit in enumerate(bits, wire.get("offset", 0))]


def _flat_module(powered: Sequence[Path], top: str, folder: Path) -> dict[str, Any]:
    if not re.fullmatch(r"[\w$]+", top):
        raise UnreadableError(f"{top!r} is not the name of a Verilog module")
    copies = {f"powered{number}.v": path for number, path in enumerate(powered)}
    for copy, path in copies.items():
        try:
            (folder / copy).write_bytes(path.read_bytes())
        except OSError as error:
            raise UnreadableError(f"the netlist {path.name} cannot be read: {error.strerror}") from None
    script = [f"read_verilog {copy}" for copy in copies]
    script += [f"hierarchy -top {top}", "flatten -noscopeinfo", "write_json powered.json", ""]
    try:
        run_yosys("Yosys", "\n".join(script), folder, "powered")
    except ToolError as error:
        cause = re.sub(r"powered\d+\.v", lambda copy: copies[copy[0]].name, " ".join(error.cause.split()))
        raise UnreadableError(f"the netlist cannot be read: {cause}") from None
    module: dict[str, Any] = json.loads((folder / "powered.json").read_bytes())["modules"][top]
    for name in (*copies, "powered.json"):
        (folder / name).unlink()
    # A bus of one bit is labelled with its index.
    for name, port in module["ports"].items():
        if "single_bit_vector" in module["netnames"][name]["attributes"]:
            port.setdefault("offset", 0)
    return module


def _read_cells(spice: Path, used: set[str]) -> dict[str, _Cell]:
    text = spice.read_text(encoding="utf-8").replace("\n+", " ")
    cells = {
        name: _Cell(pins.split(), [_device(line, name) for line in body.splitlines() if line.strip()])
        for name, pins, body in re.findall(r"(?ms)^\.subckt (\S+)([^\n]*)\n(.*?)^\.ends", text)
        if name in used
    }
    if unknown := sorted(used - set(cells)):
        raise UnreadableError(f"the netlist uses {unknown[0]}, which is neither a standard cell nor a given macro")
    return cells


def _device(line: str, cell: str) -> tuple[Kind, tuple[str, ...]]:
    _, *nodes, model = (word for word in line.split() if "=" not in word)
    # The library is written for a scale of one micrometre, so 650000u is 0.65 µm.
    size = {key: float(value) / 1e6 for key, value in re.findall(r"(\w+)=([\d.e+-]+)", line)}
    if transistor := _TRANSISTOR.fullmatch(model):
        drain, gate, source, body = nodes
        return Kind.sized("".join(transistor.groups("")), size["w"], size["l"]), (drain, source, gate, body)
    if model == "sky130_fd_pr__res_generic_po":
        return Kind.sized("resistor", size["w"], size["l"]), (*nodes, _ABSENT, _ABSENT)
    if model == "sky130_fd_pr__diode_pw2nd_05v5":
        anode, cathode = nodes
        return Kind.diode(size["area"] / 1e6, size["perim"]), (_ABSENT, _ABSENT, cathode, anode)
    raise UnreadableError(f"the netlist uses {cell}, whose {model} is no device that this check knows")
