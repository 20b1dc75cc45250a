"""Equivalence by a satisfiability solver, for input ranges that are too large to sweep.

Bit-level SAT cannot show that two orders of adding a dozen numbers agree. So the Verilog is executed on symbolic
integers, on which sums cancel by algebra; Z3 proves that no net overflows, and matches each neuron with the model's.
"""

from sabinn.compiler.verify.symbolic.proof import find_fault
from sabinn.compiler.verify.symbolic.theory import UndecidedError

__all__ = ["UndecidedError", "find_fault"]
