"""Grows a `Graph` from the operations of any framework.

    builder = Builder()
    x = builder.start((8, 8, 1))
    x = builder.conv("edges", x, kernel, bias, Sliding(padding="same"))
    x = builder.activate("relu", x.times(gain).plus(shift), Activation("relu"))
    graph = builder.finish(builder.dense("scores", x.reshape(1, -1), weights).softmax())

Tensors keep the framework's own axes, with a batch of one first. Wrap each operation in `refusing`.
"""

from sabinn.frontends.builder.layers import Builder
from sabinn.frontends.builder.refusal import UnsupportedError, check_size, refusing
from sabinn.frontends.builder.sliding import Sliding
from sabinn.frontends.builder.tensor import Tensor

__all__ = ["Builder", "Sliding", "Tensor", "UnsupportedError", "check_size", "refusing"]
