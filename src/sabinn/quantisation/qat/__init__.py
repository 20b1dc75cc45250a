"""Quantisation-aware training (QAT) with TensorFlow.

`loop` is the one training loop. Its callers bring their own forward pass and loss. `classifier` is the general caller:
it trains the network that `architecture` describes, with one `layer.QatLayer` for each layer of weights, and exports
an integer model that computes exactly what was trained.

`loop`, `layer` and `classifier` import TensorFlow, so import them only after a call of `load_tensorflow`.
"""

from sabinn.quantisation.qat.architecture import ConvSpec, LayerSpec, NetworkSpec, TrainingSchedule
from sabinn.quantisation.qat.backend import load_tensorflow

__all__ = ["ConvSpec", "LayerSpec", "NetworkSpec", "TrainingSchedule", "load_tensorflow"]
