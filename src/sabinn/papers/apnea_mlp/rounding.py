"""Rounding a trained dense ReLU network to the fewest weight bits that keep its answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sabinn.network import Input, IntArray, Layer, Model, classify, signed_range

Floats = NDArray[np.float64]
_LARGEST_WEIGHTS = [2**bits - 1 for bits in range(1, 13)]
_GOOD_AGREEMENT = 0.998
_SAMPLES = 20_000
_FAINT = 1e-9


@dataclass(frozen=True, eq=False)
class Affine:
    """values @ weights + bias."""

    weights: Floats
    bias: Floats

    @classmethod
    def scaling(cls, factors: Floats, offsets: Floats) -> "Affine":
        return cls(np.diag(factors), offsets)

    def then(self, other: "Affine") -> "Affine":
        return Affine(self.weights @ other.weights, self.bias @ other.weights + other.bias)


def _score(layers: Sequence[Affine], values: Floats) -> Floats:
    for layer in layers:
        sums = values @ layer.weights + layer.bias
        values = np.maximum(sums, 0)
    return sums[:, 0]


def _agreement(first: IntArray, second: IntArray) -> float:
    """The share of `first`'s answers that `second` repeats, in the class where it does worse."""
    return min(float(np.mean(second[first == value] == value)) for value in np.unique(first))


def _rounded(layers: Sequence[Affine], largest: int, word_bits: int, samples: IntArray) -> tuple[Layer, ...]:
    """A positive factor passes through ReLU, so each neuron is scaled to use the whole range of weights."""
    rounded, values, scales = [], samples, np.ones(samples.shape[1])
    for layer in layers:
        weights = layer.weights / scales[:, None]
        # A source that is always 0 must not set the scale.
        weights = np.where(values.any(axis=0, keepdims=True).T, weights, 0)
        reach = np.abs(weights).max(axis=0)
        scales = largest / np.where(reach > _FAINT * np.abs(layer.bias) + _FAINT**3, reach, 1 + np.abs(layer.bias))
        whole, exact_bias = np.rint(weights * scales).astype(np.int64), layer.bias * scales
        # Rounding the weights moves each sum; the bias takes back the mean of that.
        exact_bias = exact_bias + values.mean(axis=0) @ (weights * scales - whole)
        if layer is layers[-1]:
            bias, shift = np.floor(exact_bias + 1e-6).astype(np.int64), 0
        else:
            highest = int(max(0, (values @ whole + exact_bias).max()))
            # The samples may miss the highest sum, so a quarter of the word stays free.
            shift = max(0, (highest * 4 // 3).bit_length() - signed_range(word_bits)[1].bit_length())
            bias = np.rint(exact_bias).astype(np.int64) + (1 << shift >> 1)
            values, scales = np.maximum(values @ whole + bias >> shift, 0), scales / 2**shift
        rounded.append(Layer(tuple(map(tuple, whole.tolist())), tuple(bias.tolist()), shift))
    return tuple(rounded)


def to_integer(
    layers: Sequence[Affine], inputs: tuple[Input, ...], bits: int, largest_weight: int | None = None
) -> Model:
    """`layers` take the integer `inputs`. Weights of one size within each neuron come out as ±1."""
    low, high = np.array([[item.min, item.max] for item in inputs]).T
    samples = np.random.default_rng(0).integers(low, high + 1, (_SAMPLES, len(inputs)))
    wanted = (_score(layers, samples.astype(np.float64)) >= 0).astype(np.int64)
    tried = []
    for largest in [largest_weight] if largest_weight else _LARGEST_WEIGHTS:
        model = Model(bits, bits, inputs, _rounded(layers, largest, bits, samples))
        tried.append((_agreement(wanted, classify(model, samples)), model))
        if tried[-1][0] >= _GOOD_AGREEMENT:
            break
    return max(tried, key=lambda pair: pair[0])[1]
