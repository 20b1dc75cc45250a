"""A user's real inputs, in the original model's units and shape, from arrays or a file."""

from sabinn.samples.arrays import Expected, Samples, from_arrays
from sabinn.samples.files import SamplesLike, load_samples

__all__ = ["Expected", "Samples", "SamplesLike", "from_arrays", "load_samples"]
