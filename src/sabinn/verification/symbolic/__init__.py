"""Equivalence by a satisfiability solver, for input ranges that are too large to sweep.

Bit-level SAT cannot show that two orders of adding a dozen numbers agree. So the Verilog is executed on symbolic
integers, on which sums cancel by algebra; a clip, a table or a maximum of the same sum as one of the
model's is that one. The cost therefore grows with the weights. Z3 is asked only where that does not settle it.
"""

from sabinn.verification.symbolic.proof import prove
from sabinn.verification.symbolic.theory import UndecidedError

__all__ = ["UndecidedError", "prove"]
