"""Quantisation-aware training of classifiers with few bits. Only `stage` and `trainer` load TensorFlow."""

from sabinn.quantisation.qat.plan import Convolution, Network, Operation, Schedule

__all__ = ["Convolution", "Network", "Operation", "Schedule"]
