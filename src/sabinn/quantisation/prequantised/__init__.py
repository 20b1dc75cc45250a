"""Convert a model that its file already quantises into a cheap integer model with exactly the same codes.

"Exactly" means exact arithmetic on the file's numbers, or a runtime's own integer kernel where the graph carries one
(`KernelQuantParams`). A runtime that computes in 32-bit floats differs from exact arithmetic where its own rounding
error carries a value across the boundary between two codes.

- `lowering` has the entry points, and converts the graph node by node.
- `inputs` finds the file's input quantiser, or chooses one from samples.
- `accumulators` expresses a node's sums in integers, and collects the integer layers.
- `requantisation` maps accumulators to output codes, with the multipliers and shifts that `multiplier_fit` finds or
  with lookup tables.
- `output_scores` scales a last layer that no quantiser follows.

Samples are always real values, even for a model that takes int8: the integer model's input quantisers do the file's
quantising. To feed it the file's own codes, pass (code - zero point) × scale. An input quantiser rounds a value that
is exactly halfway between two codes upwards.
"""

from sabinn.quantisation.prequantised.lowering import is_quantised, lower_exactly, needs_samples

__all__ = ["is_quantised", "lower_exactly", "needs_samples"]
