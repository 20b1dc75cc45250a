import re
from dataclasses import replace

import pytest
from support import environment

from sabinn.asic.flow import drives, hardening, metrics, synthesis
from sabinn.asic.flow.engine import StepError
from sabinn.asic.flow.runs import Job, lacks_room
from sabinn.asic.pdk.cells import cell_classes
from sabinn.asic.pdk.characterise.reading import read_cells
from sabinn.asic.signoff.drc import check_drc
from sabinn.asic.signoff.transistors import check_lvs
from sabinn.util import bundled
from sabinn.util.errors import InputError
from sabinn.util.templates import render
from sabinn.util.workspace import Workspace

SHIFTER = "module top(input clk_i, rst_ni, d, output reg [11:0] q); always @(posedge clk_i) q <= {q, d}; endmodule"


def harden(folder, verilog, **changes):
    (folder / "top.v").write_text(verilog)
    job = Job("top", [folder / "top.v"], "clk_i", 400, render(bundled.FLOW / "core.sdc.j2"))
    tools = environment()
    return hardening.harden(Workspace(folder), replace(job, **changes), tools.prepare(), tools.engine)


def every_cell():
    """Each usable cell, fed by those just before it, so that the weakest have several loads."""
    names = [name for name, kind in cell_classes().items() if kind in ("logic", "adder", "register", "delay")]
    nets, lines = ["rst_ni", "d"] * 5, []
    for number, (name, cell) in enumerate(read_cells(synthesis.liberty(), names).items()):
        earlier, pins = iter(nets[::-1]), []
        for pin in cell.each("pin"):
            if pin.attributes["direction"] == "output":
                nets.append(f"n{number}_{pin.name}")
                lines.append(f"wire {nets[-1]};")
            net = {"CLK": "clk_i", "RESET_B": "rst_ni"}.get(pin.name)
            pins.append(
                f".{pin.name}({net or (next(earlier) if pin.attributes['direction'] == 'input' else nets[-1])})"
            )
        lines.append(f"(* keep *) {name} c{number} ({', '.join(pins)});")
    return "\n".join(["module top(input clk_i, rst_ni, d, output q);", *lines, f"assign q = {nets[-1]}; endmodule"])


def test_every_cell_is_routed_within_the_rules_and_slow_nets_are_mended(tmp_path, monkeypatch):
    """The cells are rated too high, so the faults show only once the wires are extracted."""
    table = drives.table
    monkeypatch.setattr(drives, "table", lambda liberty, slew_ns: table(liberty, 3 * slew_ns))
    layout = harden(tmp_path, every_cell(), utilisation=0.8)
    (log,) = layout.run.glob("*-routing/*.log")
    assert re.search(r"Mending [1-9]\d* slow nets", log.read_text())
    checks = {name: check(layout) for name, check in metrics.CHECKS.items()}
    checks["drc"] = check_drc(layout.view("gds"), "top", tmp_path)
    checks["lvs"] = check_lvs(layout.view("gds"), "top", [layout.view("pnl")], tmp_path)
    assert {name: check.evidence for name, check in checks.items() if check.status != "pass"} == {}


def test_without_a_compiler_openroad_routes(tmp_path, monkeypatch):
    monkeypatch.setenv("SABINN_ROUTER", "openroad")
    layout = harden(tmp_path, SHIFTER)
    assert list(layout.run.glob("*-detailedrouting"))
    assert metrics.room_suffices(layout)
    assert environment().engine.versions()["router"] == "OpenROAD's"


def test_a_die_that_is_too_full_names_the_setting_and_is_remembered(tmp_path):
    seen = []
    for _ in range(2):
        with pytest.raises(StepError, match=r"do not fit on the die at 90% .* set utilisation: 0\.7\d") as error:
            harden(tmp_path, SHIFTER.replace("11", "39"), utilisation=0.9, growth=0.001)
        seen.append(error.value.log.stat().st_mtime_ns)
    assert lacks_room(error.value)
    assert seen[0] == seen[1]


def test_a_block_that_is_larger_than_its_place_is_refused_before_any_placement(tmp_path):
    with pytest.raises(InputError, match=r"top: needs \d+ × \d+ µm, and its place has sides of 20 µm; use --style"):
        harden(tmp_path, SHIFTER, most_side=20)
    assert not (tmp_path / "work" / "flow").exists()
