"""This module builds the schematic: the powered Verilog netlist, with each cell replaced by its SPICE devices."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.signoff.gds import UnreadableError
from sabinn.asic.signoff.lvs.circuit import NO_NET, DeviceType, FlatCircuit, LvsDevice
from sabinn.hdl.yosys import run_yosys
from sabinn.util.errors import ToolError

_SUBCIRCUIT = re.compile(r"^\.subckt (\S+)([^\n]*)\n(.*?)^\.ends", re.MULTILINE | re.DOTALL)
# The "special" models are those of narrow transistors, which have the same masks as the others.
_TRANSISTOR_MODEL = re.compile(r"sky130_fd_pr__(?:special_)?([np]fet)_01v8(_[hl]vt)?")
_RESISTOR_MODEL = "sky130_fd_pr__res_generic_po"
_DIODE_MODEL = "sky130_fd_pr__diode_pw2nd_05v5"
# This is the node of a terminal that a device does not have.
_NO_NODE = ""

# In Yosys's JSON, a bit is the number of a net, or a constant such as "0".
_Bit = int | str


class _SpiceDevice(NamedTuple):
    device_type: DeviceType
    nodes: tuple[str, ...]


class _Subcircuit(NamedTuple):
    pins: list[str]
    devices: list[_SpiceDevice]


def read_circuit(powered: Sequence[Path], top: str, cell_spice: Path, folder: Path) -> FlatCircuit:
    """Flatten the module `top` of the powered netlists down to devices. Yosys runs in `folder`.

    Raises UnreadableError if a netlist cannot be read, or holds anything but standard cells and the given macros.
    """
    module = _flatten_verilog(powered, top, folder)
    subcircuits = _read_subcircuits(cell_spice, {instance["type"] for instance in module["cells"].values()})
    circuit = FlatCircuit()
    net_of_bit: dict[_Bit, int] = {}

    def net(bit: _Bit, terminal: str) -> int:
        if isinstance(bit, str):
            raise UnreadableError(f"the netlist ties {terminal} to the constant {bit}, which no cell drives")
        if bit not in net_of_bit:
            net_of_bit[bit] = circuit.new_net()
        return net_of_bit[bit]

    for name, port in module["ports"].items():
        for label, bit in _labelled_bits(name, port):
            circuit.pins[label] = {net(bit, f"pin {label}")}
    for name, instance in module["cells"].items():
        subcircuit = subcircuits[instance["type"]]
        pin_nets = {}
        for pin, bits in instance["connections"].items():
            if subcircuit.devices and (pin not in subcircuit.pins or len(bits) > 1):
                raise UnreadableError(f"the netlist's {name} ({instance['type']}) has no one-bit pin {pin}")
            if bits:
                pin_nets[pin] = net(bits[0], f"{name}/{pin}")
        _add_instance(circuit, name, subcircuit, pin_nets)
    # The ports come last, so that a net that is a port has that name.
    for name, wire in [*module["netnames"].items(), *module["ports"].items()]:
        for label, bit in _labelled_bits(name, wire):
            if bit in net_of_bit:
                circuit.net_names[net_of_bit[bit]] = label
    return circuit


def _add_instance(circuit: FlatCircuit, name: str, subcircuit: _Subcircuit, pin_nets: dict[str, int]) -> None:
    """Add the devices of one instance. Its internal nodes and its unconnected pins become new nets."""
    net_of_node = {_NO_NODE: NO_NET} | pin_nets
    for device_type, nodes in subcircuit.devices:
        for node in nodes:
            if node not in net_of_node:
                net_of_node[node] = circuit.new_net()
                circuit.net_names[net_of_node[node]] = f"{name}/{node}"
        circuit.devices.append(LvsDevice(device_type, tuple(net_of_node[node] for node in nodes), name))


def _labelled_bits(name: str, wire: dict[str, Any]) -> list[tuple[str, _Bit]]:
    """Return each bit of a wire with the label that a layout gives it."""
    bits = wire["bits"][::-1] if wire.get("upto") else wire["bits"]
    if len(bits) == 1 and "offset" not in wire:
        return [(name, bits[0])]
    return [(f"{name}[{index}]", bit) for index, bit in enumerate(bits, wire.get("offset", 0))]


def _flatten_verilog(powered: Sequence[Path], top: str, folder: Path) -> dict[str, Any]:
    """Return the module `top`, flattened to standard cells, in Yosys's JSON format."""
    if not re.fullmatch(r"[\w$]+", top):
        raise UnreadableError(f"{top!r} is not the name of a Verilog module")
    # The script names local copies, so that no path needs quoting.
    originals = {f"powered{number}.v": path for number, path in enumerate(powered)}
    for copy, path in originals.items():
        try:
            (folder / copy).write_bytes(path.read_bytes())
        except OSError as error:
            raise UnreadableError(f"the netlist {path.name} cannot be read: {error.strerror}") from None
    script = [f"read_verilog {copy}" for copy in originals]
    script += [f"hierarchy -top {top}", "flatten -noscopeinfo", "write_json powered.json", ""]
    try:
        run_yosys("Yosys", "\n".join(script), folder, "powered")
    except ToolError as error:
        cause = " ".join(error.cause.split())
        cause = re.sub(r"powered\d+\.v", lambda copy: originals[copy[0]].name, cause)
        raise UnreadableError(f"the netlist cannot be read: {cause}") from None
    module: dict[str, Any] = json.loads((folder / "powered.json").read_bytes())["modules"][top]
    for name in (*originals, "powered.json"):
        (folder / name).unlink()
    # A bus of one bit is labelled with its index.
    for name, port in module["ports"].items():
        if "single_bit_vector" in module["netnames"][name]["attributes"]:
            port.setdefault("offset", 0)
    return module


def _read_subcircuits(cell_spice: Path, used: set[str]) -> dict[str, _Subcircuit]:
    # A line that begins with + continues the one before.
    text = cell_spice.read_text(encoding="utf-8").replace("\n+", " ")
    subcircuits = {}
    for name, pins, body in _SUBCIRCUIT.findall(text):
        if name in used:
            devices = [_parse_device(line, name) for line in body.splitlines() if line.strip()]
            subcircuits[name] = _Subcircuit(pins.split(), devices)
    if unknown := sorted(used - set(subcircuits)):
        raise UnreadableError(f"the netlist uses {unknown[0]}, which is neither a standard cell nor a given macro")
    return subcircuits


def _parse_device(line: str, cell: str) -> _SpiceDevice:
    _, *nodes, model = (word for word in line.split() if "=" not in word)
    # The library is written for a scale of 1e-6, so 650000u is 0.65 µm.
    size = {key: float(value) / 1e6 for key, value in re.findall(r"(\w+)=([\d.e+-]+)", line)}
    if transistor := _TRANSISTOR_MODEL.fullmatch(model):
        drain, gate, source, body = nodes
        short_model = "".join(transistor.groups(""))
        return _SpiceDevice(DeviceType.sized(short_model, size["w"], size["l"]), (drain, source, gate, body))
    if model == _RESISTOR_MODEL:
        return _SpiceDevice(DeviceType.sized("resistor", size["w"], size["l"]), (*nodes, _NO_NODE, _NO_NODE))
    if model == _DIODE_MODEL:
        anode, cathode = nodes
        return _SpiceDevice(DeviceType.diode(size["area"] / 1e6, size["perim"]), (_NO_NODE, _NO_NODE, cathode, anode))
    raise UnreadableError(f"the netlist uses {cell}, whose {model} is not a device that LVS supports")
