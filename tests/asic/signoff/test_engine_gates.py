"""The folded engine's multipliers and memories, from its Verilog to its synthesised gates."""

import re
from types import SimpleNamespace

import pytest
from strategies import random_graph
from support import cores

from sabinn.asic.flow import synthesis
from sabinn.asic.signoff.gates.proof import check_gates
from sabinn.compiler import rtl


def prove_netlist(core, folder):
    sources, nets, cells, names = core.write(folder / "rtl"), {}, [], {}
    synthesis.run_recipe(synthesis.RECIPES[0], rtl.TOP, sources, folder / "run")
    text = (folder / "run" / synthesis.NETLIST).read_text()
    for number, (cell, name, body) in enumerate(re.findall(r"(sky130\w+) (\S+) +\((.*?)\);", text, re.DOTALL)):
        pins = {pin: nets.setdefault(net.strip(), len(nets)) for pin, net in re.findall(r"\.(\w+)\((.+)\)", body)}
        cells.append(((cell, number, 0), pins))
        names[cell, number, 0] = synthesis.plain_name(name.lstrip("\\"))
    ports = {
        f"{port}[{bit}]" if width > 1 else port for port, width in core.ports.widths.items() for bit in range(width)
    }
    found = SimpleNamespace(cells=cells, ports={port: {nets.setdefault(port, len(nets))} for port in ports})
    return check_gates(found, names, rtl.TOP, sources, synthesis.liberty(), folder)


@pytest.mark.parametrize("seed", [2, 4, 14])
def test_the_gates_equal_the_verilog_in_every_state(seed, tmp_path):
    check = prove_netlist(cores(random_graph(seed), "serial", serial_units=2)[0], tmp_path)
    assert check.status == "pass", check.evidence
