"""Tests of SDF back-annotation for Icarus."""

from sabinn.asic.measure.delays import SdfDelays, with_distinct_pin_nets
from sabinn.util.process import run

CELL = """
module sky130_fd_sc_hd__nand2_1 (input A, input B, output Y);
  nand (Y, A, B);
  specify (A => Y) = (0, 0); (B => Y) = (0, 0); endspecify
endmodule
"""
NETLIST = """
module top;
  reg a;
  wire y;
  sky130_fd_sc_hd__nand2_1 gate (.A(a), .B(a), .Y(y));
  initial begin $sdf_annotate("cells.sdf"); a = 0; #10 a = 1; @(y) $display("y=%b at %0d", y, $time); end
endmodule
"""
DELAYS = """(DELAYFILE (SDFVERSION "3.0") (CELL (CELLTYPE "sky130_fd_sc_hd__nand2_1") (INSTANCE gate)
  (DELAY (ABSOLUTE (IOPATH A Y (3) (3)) (IOPATH B Y (3) (3))))))"""


def test_a_cell_with_two_pins_on_one_net_is_annotated(tmp_path):
    (tmp_path / "top.v").write_text("`timescale 1ns / 1ps" + CELL + with_distinct_pin_nets(NETLIST))
    (tmp_path / "cells.sdf").write_text(DELAYS)
    for command in (["iverilog", "-gspecify", "-o", "bench", "top.v"], ["vvp", "bench"]):
        run("Icarus", command, tmp_path / "log", cwd=tmp_path)
    assert (tmp_path / "log").read_text() == "y=0 at 13\n"


def test_two_arcs_between_the_same_pins_give_the_slower_of_each_edge(tmp_path):
    arcs = "    (IOPATH A X (0.5:0.5:0.5) (0.1:0.1:0.1))\n    (IOPATH A X (0.2:0.2:0.2) (0.3:0.3:0.3))\n"
    (tmp_path / "cell.sdf").write_text(f' (CELL\n  (CELLTYPE "sky130_fd_sc_hd__xor2_1")\n  (INSTANCE n1)\n{arcs} )\n')
    text = SdfDelays(tmp_path / "cell.sdf").icarus_sdf()
    assert [line.strip() for line in text.splitlines() if "IOPATH" in line] == ["(IOPATH A X (0.500) (0.300))"]
