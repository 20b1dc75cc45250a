"""What a network's last values mean, and its finished graph."""

from dataclasses import replace
from typing import Literal

import numpy as np

from sabinn.frontends.builder.draft import Draft, Elementwise, is_in_order
from sabinn.frontends.builder.fusing import fused
from sabinn.frontends.builder.refusal import UnsupportedError
from sabinn.frontends.builder.tensor import Tensor
from sabinn.frontends.graph import Activation, Graph
from sabinn.network.wiring import PADDING


def _before_sigmoid(draft: Draft, tensor: Tensor) -> Tensor | None:
    """What went into the sigmoid that gave these values, which may have been quantised since."""
    if not tensor.is_unscaled or (tensor.index == PADDING).any() or not tensor.source:
        return None
    step = draft.steps[tensor.source - 1]
    if not isinstance(step, Elementwise):
        return None
    before = Tensor(step.sources[0], tensor.index, step.scale[tensor.index], step.offset[tensor.index])
    if step.activation == Activation("sigmoid"):
        return before
    return _before_sigmoid(draft, before) if step.activation == Activation() else None


def _is_both_chances(row: Tensor) -> bool:
    """1 - p and p, as scikit-learn gives for two classes."""
    return row.size == 2 and row.index[0] == row.index[1] and [*row.scale, *row.offset] == [-1, 1, 1, 0]


def close(draft: Draft, tensor: Tensor, sample_shape: tuple[int, ...]) -> Graph:
    row = replace(tensor, closing=None).reshape(-1)
    output: Literal["sign", "class", "numbers"] | None = "class" if tensor.closing else None
    closing: Literal["sigmoid", "softmax"] | None = "softmax" if tensor.closing == "softmax" else None
    scores = _before_sigmoid(draft, row.moved(lambda values: values[1:]) if _is_both_chances(row) else row)
    if scores and scores.size == 1:
        row, output, closing = scores, "sign", "sigmoid"
    elif scores and tensor.closing:
        row, closing = scores, closing or "sigmoid"
    elif scores:
        output = "numbers"
    if not row.size or (output == "class" and row.size == 1):
        raise UnsupportedError("is the same for every input; end the model with its scores")
    as_stored = is_in_order(draft.places(row), draft.size(row.source))
    last = draft.stored("output", row.reshape(*(draft.shape(row.source) if as_stored else (1, 1, -1))))
    nodes, input_grid = fused(draft, last)
    if not nodes:
        raise UnsupportedError("is the input itself; give a model with at least one layer")
    if not all(np.isfinite(part).all() for node in nodes for part in (node.weights, node.bias) if part is not None):
        raise UnsupportedError("comes from weights that are NaN or infinite; train the model again")
    return Graph(sample_shape, draft.shape(0), draft.order, nodes, output, closing, input_grid)
