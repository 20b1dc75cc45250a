"""A layer's weights, and what can be folded into them from before."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sabinn.frontends.graph import Floats, Node


@dataclass(frozen=True, eq=False)
class Weights:
    """The last axis of `values` is the output channel, for each of which there is a `bias` and perhaps a `step`."""

    values: Floats
    bias: Floats
    step: Floats | None

    @classmethod
    def of(cls, values: ArrayLike, bias: ArrayLike | None, step: ArrayLike | None) -> "Weights":
        array = np.asarray(values, np.float64)
        if array.ndim < 2 or not array.size:
            raise ValueError(f"it has weights of the shape {list(array.shape)}")

        def each(given: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(given, np.float64).ravel(), array.shape[-1]).copy()

        return cls(array, each(0 if bias is None else bias), None if step is None else each(step))

    def can_absorb(self, scale: Floats) -> bool:
        """Quantised weights stay whole multiples of a step only if all their inputs are scaled alike."""
        return self.step is None or len(np.unique(np.abs(scale[scale != 0]))) <= 1

    def absorbing(self, scale: Floats, offset: Floats) -> "Weights":
        """For inputs that are yet to be scaled and shifted so. Both broadcast against `values`."""
        bias = self.bias + (self.values * offset).reshape(-1, len(self.bias)).sum(axis=0)
        step = None if self.step is None else self.step * (np.abs(scale).max() or 1)
        return Weights(self.values * scale, bias, step)

    def put(self, node: Node) -> Node:
        return replace(node, weights=self.values.reshape(-1, len(self.bias)), bias=self.bias, weight_step=self.step)
