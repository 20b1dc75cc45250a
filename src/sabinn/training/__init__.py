"""This package trains a low-precision classifier on a user's labelled samples.

`recipe` defines the settings, `data` loads the samples, and `procedure` splits them, trains with `quantisation.qat` and
scores the result. `labelled_samples` connects these to `sabinn train` and `sabinn evaluate`.

Other kinds of recipe plug in through `interface` and `registry`. They can use the binary classification metrics, the
float network and the result tables that this package also holds.
"""

from sabinn.training.interface import TrainingMethod, TrainingResult
from sabinn.training.results import ExperimentReport, ResultTable

__all__ = ["ExperimentReport", "ResultTable", "TrainingMethod", "TrainingResult"]
