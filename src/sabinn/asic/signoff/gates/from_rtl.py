"""The RTL as a machine. Yosys elaborates it with its own adders, and none of the synthesis recipe."""

import json
from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from sabinn.asic.flow.synthesis import plain_name
from sabinn.asic.signoff.gates.logic import FALSE, TRUE, FaultError, Logic, Machine, Register
from sabinn.hdl.yosys import run_yosys
from sabinn.util.files import write_text
from sabinn.util.templates import render

_SCRIPT = Path(__file__).with_name("elaborate.ys.j2")


def elaborate(top: str, sources: Sequence[Path], folder: Path) -> dict[str, Any]:
    write_text(folder / "rtl.v", "\n".join(source.read_text(encoding="utf-8") for source in sources))
    run_yosys("Reading the RTL", render(_SCRIPT, top=top), folder)
    module: dict[str, Any] = json.loads((folder / "rtl.json").read_text(encoding="utf-8"))["modules"][top]
    (folder / "rtl.json").unlink()
    return module


def _labels(name: str, net: dict[str, Any]) -> list[tuple[str, int | str]]:
    bits, first = net["bits"], net.get("offset", 0)
    return [(name if len(bits) == 1 else f"{name}[{first + place}]", bit) for place, bit in enumerate(bits)]


def port_bits(module: dict[str, Any], direction: str) -> dict[str, int | str]:
    ports = ((name, port) for name, port in module["ports"].items() if port["direction"] == direction)
    return {label: bit for name, port in ports for label, bit in _labels(name, port)}


def _gate(logic: Logic, kind: str, pins: dict[str, int]) -> int:
    match kind:
        case "$_NOT_":
            return pins["A"] ^ 1
        case "$_AND_":
            return logic.both(pins["A"], pins["B"])
        case "$_OR_":
            return logic.either(pins["A"], pins["B"])
        case "$_XOR_" | "$_XNOR_":
            return logic.differ(pins["A"], pins["B"]) ^ (kind == "$_XNOR_")
        case "$_MUX_":
            return logic.choose(pins["S"], pins["B"], pins["A"])
    raise FaultError(f"the RTL holds a {kind}, which the proof does not know")


def machine(module: dict[str, Any], logic: Logic, inputs: dict[str, int]) -> Machine:
    values: dict[int | str, int] = {"0": FALSE, "1": TRUE}
    values |= {bit: inputs[label] for label, bit in port_bits(module, "input").items()}
    cells = [(cell["type"], {k: v[0] for k, v in cell["connections"].items()}) for cell in module["cells"].values()]
    stored = [(kind, pins) for kind, pins in cells if kind.startswith("$_DFF_P")]
    gates = {pins.pop("Y", None): (kind, pins) for kind, pins in cells if not kind.startswith("$_DFF_P")}
    values |= {pins["Q"]: logic.variable() for _, pins in stored}
    try:
        for bit in TopologicalSorter({bit: pins.values() for bit, (_, pins) in gates.items()}).static_order():
            if bit in gates:
                kind, pins = gates[bit]
                values[bit] = _gate(logic, kind, {pin: values[source] for pin, source in pins.items()})
    except CycleError:
        raise FaultError("the RTL has a loop with no register in it") from None
    names, nets = defaultdict[int | str, list[str]](list), dict[str, int]()
    for name, net in module["netnames"].items():
        for label, bit in () if net["hide_name"] else _labels(name, net):
            if bit in values:
                nets[plain_name(label)] = values[bit]
            # Synthesis gives a vector of one bit its index.
            names[bit] += [plain_name(f"{each}_reg") for each in ([label, f"{label}[0]"] if label == name else [label])]
    registers = [
        Register(
            names[pins["Q"]] or ["a register of the RTL"],
            state=values[pins["Q"]],
            next=values[pins["D"]],
            clock=values[pins["C"]],
            reset=values[pins.get("R", "0")],
            start=int(kind == "$_DFF_PP1_"),
        )
        for kind, pins in stored
    ]
    return Machine({label: values[bit] for label, bit in port_bits(module, "output").items()}, registers, nets)
