"""This module writes the foundry's Verilog cell models in a form that Icarus can back-annotate with delays."""

import re
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.util.files import write_text

_MODULE = re.compile(r"^module (\w+) *\(.*?^endmodule", re.MULTILINE | re.DOTALL)
# Without a delay in the registers, a gated clock would race the data.
_PREAMBLE = "`timescale 1ns / 1ps\n`define UNIT_DELAY #0.01\n"


def write_cell_models(netlist: Path, target: Path, *, powered: bool) -> Path:
    """Write the functional models of the cells in `netlist` to `target`, and return `target`.

    `powered` chooses the models with supply pins. Each model gets a `specify` block for SDF to annotate. The foundry's
    own timing models need timing checks that Icarus lacks: their flip-flops give only X there.
    """
    folder = cell_views() / "verilog"
    used = set(re.findall(rf"{LIBRARY}__\w+", netlist.read_text()))
    modules = []
    for module in _MODULE.finditer((folder / f"{LIBRARY}.v").read_text()):
        if module[1] in used and _has_supply_pins(module[0]) == powered:
            modules.append(_with_specify_block(module[0]))
    primitives = (folder / "primitives.v").read_text()
    write_text(target, "\n".join([_PREAMBLE, primitives, "`default_nettype wire", *modules, ""]))
    return target


def _has_supply_pins(module: str) -> bool:
    return re.search(r"input +VPWR", module) is not None


def _signal_pins(module: str, direction: str) -> list[str]:
    """Return the pins of one direction, without the supply pins, whose names begin with V."""
    return re.findall(rf"^ *{direction} +(?!V)(\w+)", module, re.MULTILINE)


def _with_specify_block(module: str) -> str:
    """Add a zero-delay path to every output from every input that can switch it."""
    inputs = _signal_pins(module, "input")
    outputs = _signal_pins(module, "output")
    if "CLK" in inputs:
        inputs = [pin for pin in inputs if pin in ("CLK", "RESET_B")]
    if "GATE_N" in inputs:
        # The foundry gives its latch no delay, so its output would race the clock edge that opens it.
        module = re.sub(r"(?m)^( *buf) ", r"\1 `UNIT_DELAY ", module)
    paths = "".join(f"    ({start} => {end}) = (0, 0);\n" for start in inputs for end in outputs)
    if not paths:
        return module
    return module.replace("endmodule", f"specify\n{paths}endspecify\nendmodule")
