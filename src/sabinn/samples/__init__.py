"""Load a user's samples: real inputs in the original model's units and shape, with optional labels.

`files` detects the file format and reads NumPy files. `tables` picks the input and label columns of a table. Both
end in `arrays`, which validates the values against the model and defines `Samples`.
"""

from sabinn.samples.arrays import Samples, SampleSpec, from_arrays
from sabinn.samples.files import SamplesLike, load_samples

__all__ = ["SampleSpec", "Samples", "SamplesLike", "from_arrays", "load_samples"]
