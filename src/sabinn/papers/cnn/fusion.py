"""Transfer learning: trained networks, without their last layers, under one new last layer."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from sabinn.network import Input, IntArray, Layer, Model, Window, activations, signed_range

_ROWS_AT_ONCE = 256


def features(branches: Sequence[Model], rows: IntArray) -> IntArray:
    """What each branch's last layer reads, laid end to end, from their inputs laid end to end."""
    parts = np.split(rows, list(accumulate(len(branch.inputs) for branch in branches))[:-1], axis=1)
    return np.block(
        [
            [activations(branch, part[n : n + _ROWS_AT_ONCE])[-2] for branch, part in zip(branches, parts, strict=True)]
            for n in range(0, len(rows), _ROWS_AT_ONCE)
        ]
    )


def feature_inputs(branches: Sequence[Model]) -> list[Input]:
    return [
        Input(f"feature_{number}_{n}", *branch.steps[-2].clip)
        for number, branch in enumerate(branches)
        for n in range(len(branch.layers[-1].weights))
    ]


def join(branches: Sequence[Model], head: Model) -> Model:
    """One model, whose sample is the branches' samples laid end to end.

    Its stream takes the signals in order of time, a row for each sample of the slowest. The last layer is the sum of a
    part for each branch, so that the chip keeps running sums and not the features.
    """
    lengths, (last,) = [len(branch.inputs) for branch in branches], head.layers
    moments, inputs = min(lengths), [item for branch in branches for item in branch.inputs]
    starts = list(accumulate(lengths, initial=0))
    order = np.hstack([start + np.arange(n).reshape(moments, -1) for start, n in zip(starts, lengths, strict=False)])
    layers, ends, weights, column = list[Layer](), list[int](), last.weights, 0
    for branch, length in zip(branches, lengths, strict=True):
        width, first, count = length // moments, branch.inputs[0], len(branch.layers[-1].weights)
        picks = np.eye(order.shape[1], width, -column, dtype=np.int64)
        layers += [
            Layer(
                tuple(map(tuple, picks.tolist())),
                (0,) * width,
                kind="conv",
                name=first.name.removesuffix("_0"),
                sources=(0,),
                window=Window((1, 1)),
                clip=(first.min, first.max),
            ),
            Layer(kind="reshape", shape=(length, 1, 1)),
            *branch.layers[:-1],
            Layer(weights[:count], (0,) * len(last.bias), name="part of the scores", clip=signed_range(head.word_bits)),
        ]
        ends.append(len(layers))
        weights, column = weights[count:], column + width
    return replace(
        head,
        input_bits=max(branch.input_bits for branch in branches),
        inputs=tuple(replace(inputs[index], index=index) for index in order.ravel().tolist()),
        layers=(*layers, Layer(bias=last.bias, kind="add", name="scores", sources=tuple(ends))),
        input_shape=(moments, 1, order.shape[1]),
    )
