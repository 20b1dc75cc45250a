"""This module turns the RTL into a sequential circuit in an AIG.

Yosys elaborates the RTL with its own adders, so that a fault in the synthesis script cannot appear on both sides.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from sabinn.asic.flow.synthesis import simple_identifier
from sabinn.asic.signoff.gates.aig import FALSE, TRUE, Aig, EquivalenceError, Register, SequentialCircuit, not_
from sabinn.hdl.yosys import run_yosys
from sabinn.util.files import write_text
from sabinn.util.templates import render

_SCRIPT = Path(__file__).with_name("elaborate.ys.j2")
_FLIP_FLOP_PREFIX = "$_DFF_P"
_FLIP_FLOP_RESET_TO_ONE = "$_DFF_PP1_"

# In Yosys's JSON, a bit is the number of a net, or a constant "0" or "1".
_Bit = int | str


class _YosysCell(NamedTuple):
    kind: str
    pins: dict[str, _Bit]


def elaborate(top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    """Return the module `top`, flattened to simple gates, in Yosys's JSON format."""
    write_text(folder / "rtl.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))
    run_yosys("Reading the RTL", render(_SCRIPT, top=top), folder)
    netlist_file = folder / "rtl.json"
    module: dict[str, Any] = json.loads(netlist_file.read_text(encoding="utf-8"))["modules"][top]
    netlist_file.unlink()
    return module


def port_bits(module: dict[str, Any], direction: str) -> dict[str, _Bit]:
    """Return the bits of the ports of one direction, keyed by their labels in the layout."""
    bits: dict[str, _Bit] = {}
    for name, port in module["ports"].items():
        if port["direction"] == direction:
            bits |= _labelled_bits(name, port)
    return bits


def build_circuit(module: dict[str, Any], aig: Aig, inputs: Mapping[str, int]) -> SequentialCircuit:
    """Add the elaborated module to `aig`. `inputs` has the variable of each input bit.

    Raises EquivalenceError if the module has a combinational loop or an unsupported cell.
    """
    literals: dict[_Bit, int] = {"0": FALSE, "1": TRUE}
    literals |= {bit: inputs[label] for label, bit in port_bits(module, "input").items()}
    flip_flops = []
    gate_driving = {}
    for entry in module["cells"].values():
        cell = _YosysCell(entry["type"], {pin: bits[0] for pin, bits in entry["connections"].items()})
        if cell.kind.startswith(_FLIP_FLOP_PREFIX):
            flip_flops.append(cell)
            literals[cell.pins["Q"]] = aig.new_variable()
        elif "Y" in cell.pins:
            gate_driving[cell.pins.pop("Y")] = cell
        else:
            raise _unsupported(cell.kind)

    dependencies = {bit: gate.pins.values() for bit, gate in gate_driving.items()}
    try:
        order = list(TopologicalSorter(dependencies).static_order())
    except CycleError:
        raise EquivalenceError("the RTL has a combinational loop") from None
    for bit in order:
        if bit in gate_driving:
            gate = gate_driving[bit]
            literals[bit] = _add_gate(aig, gate.kind, {pin: literals[source] for pin, source in gate.pins.items()})

    nets, register_names = _netlist_names(module, literals)
    registers = [
        Register(
            register_names[pins["Q"]] or ["a register of the RTL"],
            state=literals[pins["Q"]],
            next_state=literals[pins["D"]],
            clock=literals[pins["C"]],
            reset=literals[pins.get("R", "0")],
            reset_value=1 if kind == _FLIP_FLOP_RESET_TO_ONE else 0,
        )
        for kind, pins in flip_flops
    ]
    outputs = {label: literals[bit] for label, bit in port_bits(module, "output").items()}
    return SequentialCircuit(outputs, registers, nets)


def _labelled_bits(name: str, wire: dict[str, Any]) -> dict[str, _Bit]:
    bits = wire["bits"]
    if len(bits) == 1:
        return {name: bits[0]}
    return {f"{name}[{index}]": bit for index, bit in enumerate(bits, wire.get("offset", 0))}


def _add_gate(aig: Aig, kind: str, pins: Mapping[str, int]) -> int:
    match kind:
        case "$_NOT_":
            return not_(pins["A"])
        case "$_AND_":
            return aig.and_(pins["A"], pins["B"])
        case "$_OR_":
            return aig.or_(pins["A"], pins["B"])
        case "$_XOR_":
            return aig.xor(pins["A"], pins["B"])
        case "$_XNOR_":
            return not_(aig.xor(pins["A"], pins["B"]))
        case "$_MUX_":
            return aig.mux(pins["S"], pins["B"], pins["A"])
    raise _unsupported(kind)


def _unsupported(kind: str) -> EquivalenceError:
    return EquivalenceError(f"the RTL holds a {kind}, which the proof does not support")


def _netlist_names(
    module: dict[str, Any], literals: Mapping[_Bit, int]
) -> tuple[dict[str, int], defaultdict[_Bit, list[str]]]:
    """Return the names that synthesis would give: each net's literal by name, and each bit's names as a register."""
    nets = {}
    register_names = defaultdict[_Bit, list[str]](list)
    for name, wire in module["netnames"].items():
        if wire["hide_name"]:
            continue
        for label, bit in _labelled_bits(name, wire).items():
            if bit in literals:
                nets[simple_identifier(label)] = literals[bit]
            register_names[bit].append(simple_identifier(f"{label}_reg"))
            if label == name:
                # Synthesis gives an index even to a vector of one bit.
                register_names[bit].append(simple_identifier(f"{label}[0]_reg"))
    return nets, register_names
