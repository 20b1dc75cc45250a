"""Runs the whole flow on small blocks."""

import re
from dataclasses import replace

import pytest
from support import environment

from sabinn.asic.flow import hardening, load_limits, metrics, synthesis
from sabinn.asic.flow.runner import FlowStepError
from sabinn.asic.flow.runs import FlowJob, is_die_too_full
from sabinn.asic.pdk.cells import cell_classes
from sabinn.asic.pdk.liberty import read_cells
from sabinn.asic.signoff.drc import check_drc
from sabinn.asic.signoff.lvs import check_lvs
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

pytestmark = pytest.mark.slow


def shift_register(bits):
    ports = f"input clk_i, rst_ni, d, output reg [{bits - 1}:0] q"
    return f"module top({ports}); always @(posedge clk_i) q <= {{q, d}}; endmodule"


def harden(folder, verilog, **changes):
    (folder / "top.v").write_text(verilog)
    job = FlowJob("top", [folder / "top.v"], "clk_i", 400, render(bundled.FLOW / "core.sdc.j2"))
    toolchain = environment()
    return hardening.harden(Workspace(folder), replace(job, **changes), toolchain.prepare(), toolchain.flow)


def module_with_every_cell():
    """Return a module in which each usable cell reads the outputs just before it, so the weakest have several loads."""
    names = [name for name, kind in cell_classes().items() if kind in ("logic", "adder", "register", "delay")]
    fixed_nets = {"CLK": "clk_i", "RESET_B": "rst_ni"}
    nets = ["rst_ni", "d"] * 5
    lines = ["module top(input clk_i, rst_ni, d, output q);"]
    for number, (name, cell) in enumerate(read_cells(synthesis.liberty(), names).items()):
        latest_nets = iter(nets[::-1])
        connections = []
        for pin in cell.subgroups("pin"):
            if pin.attributes["direction"] == "output":
                net = f"n{number}_{pin.name}"
                nets.append(net)
                lines.append(f"wire {net};")
            else:
                net = fixed_nets.get(pin.name) or next(latest_nets)
            connections.append(f".{pin.name}({net})")
        lines.append(f"(* keep *) {name} c{number} ({', '.join(connections)});")
    lines.append(f"assign q = {nets[-1]}; endmodule")
    return "\n".join(lines)


def test_every_cell_is_routed_within_the_rules_and_slew_violations_are_repaired(tmp_path, monkeypatch):
    # The cells' maximum loads are set too high, so the violations show only after extraction.
    load_table = load_limits.load_table
    monkeypatch.setattr(load_limits, "load_table", lambda liberty, slew_ns: load_table(liberty, 3 * slew_ns))
    layout = harden(tmp_path, module_with_every_cell(), utilisation=0.8)
    (log,) = layout.run.glob("*-routing/*.log")
    assert re.search(r"Repairing [1-9]\d* slew", log.read_text())
    checks = {name: check(layout) for name, check in metrics.CHECKS.items()}
    checks["drc"] = check_drc(layout.view("gds"), "top", tmp_path)
    checks["lvs"] = check_lvs(layout.view("gds"), "top", [layout.view("pnl")], tmp_path)
    assert {name: check.evidence for name, check in checks.items() if check.status != "pass"} == {}


def test_without_a_compiler_openroad_routes(tmp_path, monkeypatch):
    monkeypatch.setenv("SABINN_ROUTER", "openroad")
    layout = harden(tmp_path, shift_register(12))
    assert list(layout.run.glob("*-detailedrouting"))
    assert metrics.is_cleanly_routed(layout)
    assert environment().flow.versions()["router"] == "OpenROAD's"


def test_a_die_that_is_too_full_names_the_setting_and_is_not_tried_again(tmp_path):
    log_times = []
    for _ in range(2):
        with pytest.raises(FlowStepError, match=r"do not fit on the die at 90% .* set utilisation: 0\.7\d") as error:
            harden(tmp_path, shift_register(40), utilisation=0.9, area_factor=0.001)
        log_times.append(error.value.log.stat().st_mtime_ns)
    assert is_die_too_full(error.value)
    assert log_times[0] == log_times[1]


def test_a_block_that_is_over_its_size_limit_is_refused_before_any_placement(tmp_path):
    with pytest.raises(InputError, match=r"top: needs \d+ × \d+ µm, and its sides may be at most 20 µm; use --style"):
        harden(tmp_path, shift_register(12), max_side_um=20)
    assert not (tmp_path / "work" / "flow").exists()
