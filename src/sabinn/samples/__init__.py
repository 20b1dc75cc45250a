"""Load a user's samples: real inputs in the original model's units and shape, with optional labels.

`files` detects the file format and reads NumPy files. `columns` gives table files and DataFrames one interface, and
`tables` picks their input and label columns, with the help of `headings`. Both routes end in `arrays`, which
validates the values, and `labels`, which matches labels with the model's classes. `types` defines what they return.
"""

from sabinn.samples.arrays import from_arrays
from sabinn.samples.files import SamplesLike, load_samples
from sabinn.samples.types import Samples, SampleSpec

__all__ = ["SampleSpec", "Samples", "SamplesLike", "from_arrays", "load_samples"]
