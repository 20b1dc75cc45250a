# FORWARD
from sabinn.training.labelled_samples import LabelledSamples

__all__ = ["LabelledSamples"]
