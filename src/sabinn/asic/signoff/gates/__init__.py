"""The `gate_equivalence` check: the gates recovered from a GDS are proven equal to the RTL.

Registers are paired, and a clock gate becomes an enable. If paired registers hold equal values, then every output, next
state, clock and reset must be equal too, for any input; by induction the two circuits then agree in every cycle.
"""

from sabinn.asic.signoff.gates.proof import check_gates
from sabinn.asic.signoff.gates.reader import LOOP

__all__ = ["LOOP", "check_gates"]
