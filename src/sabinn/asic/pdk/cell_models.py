"""The foundry's Verilog models of the cells, in a form that Icarus can give delays."""

import re
from pathlib import Path

from sabinn.asic.pdk.cells import LIBRARY
from sabinn.asic.pdk.views import cell_views
from sabinn.util.files import write_text

_MODULE = re.compile(r"^module (\w+) *\(.*?^endmodule", re.MULTILINE | re.DOTALL)


def write_cell_models(netlist: Path, target: Path, *, powered: bool) -> Path:
    """Write the functional models of the cells in `netlist`, each with a delay path from every input to every output.

    The foundry's timing models need timing checks that Icarus lacks: their flip-flops give only X there.
    """
    folder = cell_views() / "verilog"
    used = set(re.findall(rf"{LIBRARY}__\w+", netlist.read_text()))
    modules = [
        _with_paths(module[0])
        for module in _MODULE.finditer((folder / f"{LIBRARY}.v").read_text())
        if module[1] in used and bool(re.search(r"input +VPWR", module[0])) == powered
    ]
    # Without a delay in the registers, a gated clock would race the data.
    preamble = "`timescale 1ns / 1ps\n`define UNIT_DELAY #0.01\n"
    primitives = (folder / "primitives.v").read_text()
    write_text(target, "\n".join([preamble, primitives, "`default_nettype wire", *modules, ""]))
    return target


def _with_paths(module: str) -> str:
    inputs, outputs = (re.findall(rf"^ *{kind} +(?!V)(\w+)", module, re.MULTILINE) for kind in ("input", "output"))
    if "CLK" in inputs:
        inputs = [pin for pin in inputs if pin in ("CLK", "RESET_B")]
    if "GATE_N" in inputs:
        # The foundry gives its latch no delay, so its output would race the clock edge that opens it.
        module = re.sub(r"(?m)^( *buf) ", r"\1 `UNIT_DELAY ", module)
    paths = "".join(f"    ({start} => {end}) = (0, 0);\n" for start in inputs for end in outputs)
    return module.replace("endmodule", f"specify\n{paths}endspecify\nendmodule") if paths else module
