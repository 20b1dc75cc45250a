"""Prove a core by word-level symbolic execution, where its inputs are too many to sweep.

Bit-level SAT cannot show that two orders of adding a dozen numbers agree. So the Verilog is executed on symbolic
integers, on which equal sums cancel by algebra, and the cost grows only with the number of weights.

- `values` defines a symbolic integer as a linear combination of atoms.
- `theory` makes an atom for each nonlinear operation. The same operation on the same operands gives the same atom
  (hash-consing), so a clip or a table in the Verilog is recognised as the model's. It asks Z3 only where that fails.
- `execution` runs the circuit on such values, and `adders` recovers the sums that its compressor trees compute.
- `proof` evaluates the model in the same theory, and compares the two.
"""

from sabinn.verification.symbolic.proof import prove
from sabinn.verification.symbolic.theory import UndecidedError

__all__ = ["UndecidedError", "prove"]
