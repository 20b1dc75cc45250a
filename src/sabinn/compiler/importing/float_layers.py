"""A dense ReLU network in floating point, whose class is 1 where its one output is 0 or more."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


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


def float_score(layers: Sequence[Affine], values: Floats) -> Floats:
    for layer in layers:
        sums = values @ layer.weights + layer.bias
        values = np.maximum(sums, 0)
    return sums[:, 0]
