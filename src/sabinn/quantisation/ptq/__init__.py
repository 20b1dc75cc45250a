"""Post-training quantisation (PTQ): turn a float graph into the cheapest integer model within an accuracy budget.

- `preparation` rewrites the graph into an equivalent one that is cheaper to quantise.
- `calibration` runs it once on the calibration data.
- `risk` then tells how much of the budget a model uses.
- `quantisers` chooses the scales of inputs and activations, and rounds weights.
- `lowering` applies them to each node at a given precision, and assembles the integer model.
- `resources` counts what the lowered layers need, for the cost model.
- `search` is the mixed-precision search, which chooses the precision of every layer.

Tensors are numbered as in the graph: 0 is the input, and n is the output of the nth node.
"""

from sabinn.quantisation.ptq.calibration import AccuracyBudget, DeclaredRanges, Strata
from sabinn.quantisation.ptq.search import PtqResult, quantise

__all__ = ["AccuracyBudget", "DeclaredRanges", "PtqResult", "Strata", "quantise"]
