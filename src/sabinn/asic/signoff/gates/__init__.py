"""This package is the `gate_equivalence` check: it proves the netlist extracted from a GDS equivalent to the RTL.

`from_rtl` and `from_layout` put both sides into one and-inverter graph (`aig`); `cell_logic` and `latches` serve the
layout's side. `register_matching` proposes which registers hold the same bit. `proof` assumes that they do, and builds
a miter that compares every output, next state, clock and reset. If no miter output can be 1, then by induction the two
circuits agree in every cycle. `solver` decides that, by `simulation`, `cut_points` and ABC.

Names and random simulation only give hints. A wrong hint can make the proof slow or make it fail, but never pass.
"""

from sabinn.asic.signoff.gates.cell_logic import COMBINATIONAL_LOOP
from sabinn.asic.signoff.gates.proof import check_gate_equivalence

__all__ = ["COMBINATIONAL_LOOP", "check_gate_equivalence"]
