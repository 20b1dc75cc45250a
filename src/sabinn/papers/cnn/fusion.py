"""This module fuses trained branches by transfer learning: it replaces their last layers with one new, shared head."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabinn.network import Input, IntArray, Layer, Model, Window, activations, signed_range
from sabinn.training.float_layers import integer_layer

_ROWS_PER_CHUNK = 256


def features(branches: Sequence[Model], codes: IntArray) -> IntArray:
    """Return the concatenated inputs of the branches' last layers, from their concatenated input codes."""
    columns = []
    start = 0
    for branch in branches:
        branch_codes = codes[:, start : start + len(branch.inputs)]
        chunks = [branch_codes[row : row + _ROWS_PER_CHUNK] for row in range(0, len(codes), _ROWS_PER_CHUNK)]
        columns.append(np.concatenate([activations(branch, chunk)[-2] for chunk in chunks]))
        start += len(branch.inputs)
    return np.hstack(columns)


def feature_inputs(branches: Sequence[Model]) -> list[Input]:
    """Return the head's inputs, one for each column of `features`."""
    inputs = []
    for number, branch in enumerate(branches):
        low, high = branch.ops[-2].clip
        inputs += [Input(f"feature_{number}_{index}", low, high) for index in range(_feature_count(branch))]
    return inputs


def join(branches: Sequence[Model], head: Model) -> Model:
    """Return one model whose sample is the branches' samples concatenated. `head` has a single dense layer.

    The model streams its inputs in order of time, with one row for each sample of the slowest signal. The head is split
    into a partial sum for each branch, so that the chip stores accumulators instead of features.
    """
    (head_layer,) = head.layers
    order = _stream_order(branches)
    row_count, row_width = order.shape
    layers: list[Layer] = []
    partial_sums = []
    first_column = 0
    first_feature = 0
    for branch in branches:
        width = len(branch.inputs) // row_count
        weights = head_layer.weights[first_feature : first_feature + _feature_count(branch)]
        layers += [
            _column_selector(branch, row_width, first_column, width),
            Layer(kind="reshape", shape=(len(branch.inputs), 1, 1)),
            *branch.layers[:-1],
            Layer(weights, (0,) * len(head_layer.bias), name="part of the scores", clip=signed_range(head.word_bits)),
        ]
        # In `sources`, layers count from 1.
        partial_sums.append(len(layers))
        first_column += width
        first_feature += _feature_count(branch)
    layers.append(Layer(bias=head_layer.bias, kind="add", name="scores", sources=tuple(partial_sums)))

    inputs: list[Input] = []
    for branch in branches:
        inputs += branch.inputs
    return replace(
        head,
        input_bits=max(branch.input_bits for branch in branches),
        inputs=tuple(replace(inputs[index], index=index) for index in order.ravel().tolist()),
        layers=tuple(layers),
        input_shape=(row_count, 1, row_width),
    )


def _feature_count(branch: Model) -> int:
    return len(branch.layers[-1].weights)


def _stream_order(branches: Sequence[Model]) -> IntArray:
    """Return the index in the concatenated sample of each streamed value, indexed [row, column]."""
    row_count = min(len(branch.inputs) for branch in branches)
    blocks = []
    start = 0
    for branch in branches:
        blocks.append(start + np.arange(len(branch.inputs)).reshape(row_count, -1))
        start += len(branch.inputs)
    return np.hstack(blocks)


def _column_selector(branch: Model, row_width: int, first_column: int, width: int) -> Layer:
    """Return a pointwise convolution that copies one branch's columns out of each row of the model's input."""
    first_input = branch.inputs[0]
    selection = np.eye(row_width, width, -first_column, dtype=np.int64)
    return replace(
        integer_layer(selection, np.zeros(width, dtype=np.int64)),
        kind="conv",
        name=first_input.name.removesuffix("_0"),
        sources=(0,),
        window=Window((1, 1)),
        clip=(first_input.min, first_input.max),
    )
