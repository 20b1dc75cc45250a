"""This module parses a flat gate-level netlist, as the flow and the layout extraction write it."""

import re
from collections import Counter
from dataclasses import dataclass

from sabinn.hdl.icarus import DesignUnderTest

_MODULE = re.compile(r"^module (\w+) *\((.*?)^endmodule", re.MULTILINE | re.DOTALL)
_INSTANCE = re.compile(r"^ *(\w+) +(\S+) +\((\s*\.[^;]*)\);", re.MULTILINE)
_CONNECTION = re.compile(r"\.(\w+)\(([^()]+)\)")
_ALIAS = re.compile(r"^ *(?:assign +(\S+) += +(\S+) *|tran \((\S+), (\S+)\));", re.MULTILINE)
_ALWAYS = re.compile(r"^ *always\b", re.MULTILINE)

# The simulator recognises a sequential cell by its set of inputs.
_FLIP_FLOP_INPUTS = ({"CLK", "D"}, {"CLK", "D", "RESET_B"})
_LATCH_INPUTS = ({"D", "GATE"}, {"D", "GATE_N"})
_CLOCK_GATE_INPUTS = {"CLK", "GATE"}
_CLOCK_PINS = {"CLK", "CLK_N", "GATE", "GATE_N"}
# A combinational cell's truth table has 3 to the power of this many entries at most.
_MAX_INPUTS = 6


@dataclass(frozen=True)
class CellType:
    """A standard cell and the names of its pins."""

    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    supplies: tuple[str, ...]

    @property
    def is_sequential(self) -> bool:
        return not _CLOCK_PINS.isdisjoint(self.inputs)

    @property
    def is_latch(self) -> bool:
        return set(self.inputs) in _LATCH_INPUTS

    @property
    def is_clock_gate(self) -> bool:
        return set(self.inputs) == _CLOCK_GATE_INPUTS

    @property
    def is_supported(self) -> bool:
        if not self.is_sequential:
            return len(self.inputs) <= _MAX_INPUTS
        has_known_inputs = self.is_latch or self.is_clock_gate or set(self.inputs) in _FLIP_FLOP_INPUTS
        return has_known_inputs and self.outputs in (("Q",), ("GCLK",))


@dataclass(frozen=True)
class CellInstance:
    """An instance of a cell. `nets` gives the net on each connected pin."""

    name: str
    cell_type: CellType
    nets: dict[str, str]


@dataclass(frozen=True)
class GateNetlist:
    """A flat netlist. `aliases` gives the net of each port that is only another name for that net."""

    instances: list[CellInstance]
    aliases: dict[str, str]


def supply_level(supply_pin: str) -> int:
    """Return the logic level that a cell's supply pin must have."""
    return 1 if supply_pin in ("VPWR", "VPB") else 0


def read_netlist(dut: DesignUnderTest) -> GateNetlist | None:
    """Return the netlist of a design under test, or None if only Icarus can simulate it.

    The sources must be the cell models and then one flat module. Every cell must be supported and connected to its
    supplies, and no net may have two drivers.
    """
    try:
        models_file, netlist_file = dut.sources
    except ValueError:
        return None
    models = _MODULE.findall(models_file.read_text(encoding="utf-8"))
    cell_types = {name: _parse_cell_type(name, body) for name, body in models}
    text = netlist_file.read_text(encoding="utf-8")
    if len(_MODULE.findall(text)) != 1 or _ALWAYS.search(text):
        return None

    aliases = {}
    for groups in _ALIAS.findall(text):
        alias, net = filter(None, groups)
        aliases[alias] = net
    instances = []
    for type_name, name, body in _INSTANCE.findall(text):
        cell_type = cell_types.get(type_name)
        if cell_type is None or not cell_type.is_supported:
            return None
        # A net on two pins of a cell is written as `net & net` on the second.
        nets = {pin: expression.split()[0] for pin, expression in _CONNECTION.findall(body)}
        if not _is_powered(cell_type, nets, dut):
            return None
        instances.append(CellInstance(name, cell_type, {pin: aliases.get(net, net) for pin, net in nets.items()}))

    drivers = Counter[str]()
    for instance in instances:
        drivers.update(instance.nets[pin] for pin in instance.cell_type.outputs if pin in instance.nets)
    has_single_drivers = max(drivers.values(), default=0) == 1
    has_alias_chains = not set(aliases).isdisjoint(aliases.values())
    return GateNetlist(instances, aliases) if has_single_drivers and not has_alias_chains else None


def _parse_cell_type(name: str, body: str) -> CellType:
    all_inputs = re.findall(r"^ *input +(\w+)", body, re.MULTILINE)
    outputs = re.findall(r"^ *output +(\w+)", body, re.MULTILINE)
    supplies = tuple(pin for pin in all_inputs if pin.startswith("V"))
    inputs = tuple(pin for pin in all_inputs if pin not in supplies)
    return CellType(name, inputs, tuple(outputs), supplies)


def _is_powered(cell_type: CellType, nets: dict[str, str], dut: DesignUnderTest) -> bool:
    # A tap cell drives nothing, and its well pins are left unconnected.
    if not cell_type.outputs:
        return True
    return all(dut.supplies.get(nets.get(pin, "")) == supply_level(pin) for pin in cell_type.supplies)
