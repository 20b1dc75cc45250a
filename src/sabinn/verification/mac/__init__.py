"""Prove a MAC engine equal to the integer model, for every input and every pattern of pauses.

No data steers the engine's sequencer, so one run of it fixes every address, weight and enable in every cycle. With
those known, the datapath is linear up to the activation function, and the proof is algebra plus a few small SAT lemmas:

1. `sequencer` runs the FSM from a reset until it repeats. The result is a `control.ControlTrace`.
2. `stores` finds the cycles in which each memory and register is written. `dataflow` labels each write with the value
   of the model that it should store, and so tells which value each read sees.
3. `units` finds which reads each accumulator adds up, with which weights, using the forms of `linear`.
4. `sums` compares those sums with the model's gather indices, weights and biases.
5. `requantiser` shows that each sum is multiplied and offset as the model says.
6. `nonlinear` proves the clamp, the activation functions and the choice of class, as `lemmas` for Z3.
7. `proof` runs these steps, and shows that a pause changes nothing stored and that the ports show the answer.

Every read sees an earlier write, so by induction over the cycles every stored word is the model's value. `numbering`
numbers those values, and `expressions` defines what each Yosys cell computes. `cut_points` finds the nets between the
steps from the Verilog's hints, which are not trusted.
"""

from sabinn.verification.mac.cut_points import nets_to_keep
from sabinn.verification.mac.proof import prove

__all__ = ["nets_to_keep", "prove"]
