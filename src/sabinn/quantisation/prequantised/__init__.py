"""A model that is already quantised becomes the cheapest integer model that gives its very levels.

The levels are those of exact arithmetic on the file's numbers, or of a runtime's own integer kernel where a grid names
one (`KernelGrid`). A runtime that works in 32-bit floats differs from exact arithmetic where its own rounding error
carries a value across a level's edge.

Samples are always real values, also for a model that takes int8: each input's `Measure` does the file's quantising.
To take the file's own levels instead, recognise them by an integer type whose values all lie within `Graph.input_grid`,
and pass (level - zero) × step. A `Measure` takes a value just halfway between two levels to the upper one.
"""

from sabinn.quantisation.prequantised.lowering import is_quantised, lower_exactly, needs_samples
from sabinn.quantisation.prequantised.rounding import Kernel, KernelGrid

__all__ = ["Kernel", "KernelGrid", "is_quantised", "lower_exactly", "needs_samples"]
