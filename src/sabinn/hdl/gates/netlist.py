"""The cells of a flat netlist, as the flow and the extraction write it."""

import re
from collections import Counter
from dataclasses import dataclass

from sabinn.hdl.icarus import Device

_MODULE = re.compile(r"^module (\w+) *\((.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^ *(\w+) +(\S+) +\((\s*\.[^;]*)\);", re.MULTILINE)
_ALIAS = re.compile(r"^ *(?:assign +(\S+) += +(\S+) *|tran \((\S+), (\S+)\));", re.MULTILINE)
# The cells with a state that the simulator knows, by their inputs.
FLIP_FLOPS, LATCHES, CLOCK_GATE = (
    ({"CLK", "D"}, {"CLK", "D", "RESET_B"}),
    ({"D", "GATE"}, {"D", "GATE_N"}),
    {"CLK", "GATE"},
)
_CLOCKS, _MOST_INPUTS = {"CLK", "CLK_N", "GATE", "GATE_N"}, 6


@dataclass(frozen=True)
class CellType:
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: tuple[str, ...]

    @property
    def stores(self) -> bool:
        return not _CLOCKS.isdisjoint(self.inputs)

    @property
    def is_known(self) -> bool:
        if self.stores:
            return set(self.inputs) in (*FLIP_FLOPS, *LATCHES, CLOCK_GATE) and self.outputs in (("Q",), ("GCLK",))
        return len(self.inputs) <= _MOST_INPUTS


@dataclass(frozen=True)
class Instance:
    name: str
    kind: CellType
    nets: dict[str, str]


@dataclass(frozen=True)
class Netlist:
    """`aliases` gives the net of each port that is joined to another."""

    instances: list[Instance]
    aliases: dict[str, str]


def level_of(supply_pin: str) -> int:
    return int(supply_pin in ("VPWR", "VPB"))


def _cell_type(name: str, body: str) -> CellType:
    inputs, outputs = (re.findall(rf"^ *{way} +(\w+)", body, re.MULTILINE) for way in ("input", "output"))
    supplies = tuple(pin for pin in inputs if pin.startswith("V"))
    return CellType(name, tuple(pin for pin in inputs if pin not in supplies), tuple(outputs), supplies)


def read_netlist(device: Device) -> Netlist | None:
    """None unless the sources are cell models and one flat module of known, supplied cells, with a driver to a net."""
    if len(device.sources) != len(("models", "netlist")):
        return None
    models, text = (source.read_text(encoding="utf-8") for source in device.sources)
    kinds = {name: _cell_type(name, body) for name, body in _MODULE.findall(models)}
    found = _INSTANCE.findall(text)
    if len(_MODULE.findall(text)) != 1 or re.search(r"^ *always\b", text, re.MULTILINE):
        return None
    pairs = [[net for net in ends if net] for ends in _ALIAS.findall(text)]
    aliases, instances = dict[str, str](pairs), []
    for kind, name, body in found:
        if kind not in kinds or not kinds[kind].is_known:
            return None
        # A net on two pins of a cell is written as `net & net` on the second.
        nets = {pin: net.split()[0] for pin, net in re.findall(r"\.(\w+)\(([^()]+)\)", body)}
        # A tap cell drives nothing, and has pins for its wells that are left open.
        supplies = kinds[kind].supplies if kinds[kind].outputs else ()
        if any(device.supplies.get(nets.get(pin, "")) != level_of(pin) for pin in supplies):
            return None
        instances.append(Instance(name, kinds[kind], {pin: aliases.get(net, net) for pin, net in nets.items()}))
    drivers = Counter(each.nets[pin] for each in instances for pin in each.kind.outputs if pin in each.nets)
    is_plain = max(drivers.values(), default=0) == 1 and set(aliases).isdisjoint(aliases.values())
    return Netlist(instances, aliases) if is_plain else None


def read_delays(device: Device) -> dict[tuple[str, str, str], tuple[int, int]]:
    """In ps, to 0 and to 1, by instance, input and output."""
    cells = device.delays.read_text(encoding="utf-8").split("(INSTANCE ")[1:] if device.delays else []
    return {
        (cell.partition(")")[0], start, end): (max(1, round(1000 * float(fall))), max(1, round(1000 * float(rise))))
        for cell in cells
        for start, end, rise, fall in re.findall(r"\(IOPATH (\S+) (\S+) \((\S+?)\) \((\S+?)\)", cell)
    }
